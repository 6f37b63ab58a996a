"""What the panel stores in the scene. A .blend holds an enum's number: never change one."""

# Blender declares properties by calls in annotations.
# mypy: disable-error-code="valid-type"

import bpy
from bpy.props import (
    BoolProperty,
    CollectionProperty,
    EnumProperty,
    FloatProperty,
    FloatVectorProperty,
    IntProperty,
    PointerProperty,
    StringProperty,
)

from .. import storage
from ..baking.options import SCENE, BakeOptions, declarations, from_properties, make_property

SOURCES = [
    ("TILE", "Modelled Tile", "The active object with its children", "MESH_GRID", 0),
    ("LAYERS", "Layers", "A stack of coats, media and a base", "RENDERLAYERS", 1),
    ("MICROFACET", "Microfacet", "A generated rough surface, with all bounces", "MOD_NOISE", 2),
    ("HEIGHTFIELD", "Height Field", "A height map or an instrument's scan", "MOD_DISPLACE", 3),
    ("MEASURED", "Measured BRDF", "An RGL .bsdf or a MERL .binary file", "SHADING_RENDERED", 4),
    (
        "RECIPE",
        "Recipe or Mesh File",
        "A .toml recipe, or an OBJ, PLY, STL or glTF mesh",
        "FILE_TEXT",
        5,
    ),
]
SURFACES = [
    ("METAL", "Metal", "An opaque conductor", "SHADING_SOLID", 0),
    ("DIFFUSE", "Diffuse", "An opaque, matte surface", "MATSPHERE", 1),
    ("CLEAR", "Clear", "The top of a coat, of glass or of water", "SHADING_WIRE", 2),
]
LAYERS = [*SURFACES, ("MEDIUM", "Medium", "Pigment that scatters and absorbs", "VOLUME_DATA", 3)]
_METALS = [
    ("Al", "Aluminium", "", 0),
    ("Cr", "Chromium", "", 1),
    ("Cu", "Copper", "", 2),
    ("Au", "Gold", "", 3),
    ("Ag", "Silver", "", 4),
    ("none", "Perfect Mirror", "Takes its colour from the tint alone", 5),
]
# From Blender 4.5, a path that starts with // is shown as an error without this option.
_PATH = {
    "subtype": "FILE_PATH",
    "options": {"PATH_SUPPORTS_BLEND_RELATIVE"} if bpy.app.version >= (4, 5) else set(),
}
_FACTOR = {"min": 0, "max": 1, "subtype": "FACTOR"}


class _Surface:
    metal: EnumProperty(name="Metal", items=_METALS)
    color: FloatVectorProperty(name="Color", subtype="COLOR", default=(1, 1, 1), min=0, max=1)
    roughness: FloatProperty(name="Roughness", description="As in Blender's shaders", **_FACTOR)
    anisotropic: BoolProperty(name="Anisotropic", description="Another roughness along Y")
    roughness_y: FloatProperty(name="Roughness Y", default=0.3, **_FACTOR)
    ior: FloatProperty(
        name="IOR", description="Index of refraction below the surface", default=1.5, min=1, max=5
    )


class PureSampleSurface(_Surface, bpy.types.PropertyGroup):
    kind: EnumProperty(name="Surface", items=SURFACES)


class PureSampleLayer(_Surface, bpy.types.PropertyGroup):
    kind: EnumProperty(name="Layer", items=LAYERS)
    optical_depth: FloatVectorProperty(
        name="Optical Depth",
        description="Thickness in mean free paths, for red, green and blue",
        default=(1, 1, 1),
        min=0,
        soft_max=100,
    )
    g: FloatProperty(
        name="Anisotropy", description="Scatters backward at -1, forward at 1", min=-0.99, max=0.99
    )
    color_map: PointerProperty(name="Color Map", type=bpy.types.Image)
    roughness_map: PointerProperty(name="Roughness Map", type=bpy.types.Image)
    normal_map: PointerProperty(name="Normal Map", type=bpy.types.Image)


class _Options:
    __annotations__ = {name: make_property(**how) for name, how in declarations(SCENE).items()}


class PureSampleSettings(_Options, bpy.types.PropertyGroup):
    source: EnumProperty(name="Source", description="What to bake", items=SOURCES)
    material_name: StringProperty(
        name="Name",
        description="The material to make, or the PureSample material to replace. "
        "If empty, every bake makes a new one",
    )
    layers: CollectionProperty(type=PureSampleLayer)
    layer_index: IntProperty(name="Active Layer", min=0)
    surface: PointerProperty(type=PureSampleSurface)
    alpha: FloatVectorProperty(
        name="Slopes",
        description="Beckmann alpha along X and Y: how steep the facets are",
        size=2,
        subtype="XYZ",
        default=(0.5, 0.5),
        min=0.001,
        soft_max=1,
        max=4,
    )
    height_file: StringProperty(name="File", description="An image, a table or a scan", **_PATH)
    use_height_width: BoolProperty(
        name="Set Width", description="Give the width here. Otherwise the file's own is used"
    )
    height_width: FloatProperty(
        name="Width",
        description="The longer side, in the unit of the heights. An image is 1 high at white",
        default=20,
        min=1e-12,
        precision=4,
    )
    remove_tilt: BoolProperty(name="Remove Tilt", description="Level a scan of a sloping sample")
    measured_file: StringProperty(name="File", description="A .bsdf or .binary file", **_PATH)
    recipe_file: StringProperty(name="File", description="A recipe or a mesh", **_PATH)

    material: PointerProperty(
        name="Material",
        description="The material that Assign puts on objects",
        type=bpy.types.Material,
        poll=lambda _, material: storage.find_group_node(material) is not None,
    )

    def options(self) -> BakeOptions:
        return from_properties({name: getattr(self, name) for name in declarations(SCENE)})
