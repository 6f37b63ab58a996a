"""A material as a sum of Blender's stock closures, for Cycles and EEVEE.

`fit` runs in the backend and stores a small network in the material. `maps` turns that network
into images, with numpy alone, for the add-on.
"""
