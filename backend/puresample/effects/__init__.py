"""Variation and sparkle, written once for Dr.Jit and for Blender's nodes. This needs only numpy.

The formulas work on single numbers. `xp` is Dr.Jit, or anything else that has its functions, and
`read` looks up the images of `noise`. So both renderers show the same threads in the same places.
"""
