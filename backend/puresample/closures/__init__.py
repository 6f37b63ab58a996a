"""This package approximates a material by Blender's stock closures, for Cycles and EEVEE.

A closure is one BSDF node, such as Glossy or Diffuse. `fit` runs in the backend and stores small
networks in the material. `maps` turns those into images, with numpy alone, for the add-on.
docs/cycles.md describes both.

Each side of each level of detail is fitted apart, in a frame whose Z is on the viewer's side. A
group is a set of samples that share a view direction `wi`, a position on the tile and a colourway,
which is one choice of colours for all the dyes.
"""
