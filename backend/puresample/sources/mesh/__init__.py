"""Periodic tiles of triangle meshes."""

from .geometry import MAX_TRIANGLES
from .parts import MAX_INSTANCES, MAX_PARTS, Mesh, Part
from .source import mesh_source

__all__ = ["MAX_INSTANCES", "MAX_PARTS", "MAX_TRIANGLES", "Mesh", "Part", "mesh_source"]
