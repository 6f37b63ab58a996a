"""The `.puresample` file and what it holds. Needs numpy alone, so Blender can import it."""

from .contents import Material, latents
from .file import material_bytes, read_material, write_material
from .summary import describe_error

__all__ = [
    "Material",
    "describe_error",
    "latents",
    "material_bytes",
    "read_material",
    "write_material",
]
