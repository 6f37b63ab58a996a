"""The panel's sources other than modelled tiles, as the recipes that the command line takes."""

from dataclasses import replace
from pathlib import Path
from typing import Any, TypeAlias

import bpy
import numpy as np

from puresample.errors import PureSampleError
from puresample.material.primaries import REC709, Primaries, converted

from ..nodes.primaries import working_primaries
from ..translate import write_recipe
from ..translate.assets import store_pixels
from ..translate.images import linear_pixels, raw_pixels
from .options import BakeOptions

Settings: TypeAlias = bpy.types.PropertyGroup
Surface: TypeAlias = bpy.types.PropertyGroup

_FILES = {"HEIGHTFIELD": "height_file", "MEASURED": "measured_file", "RECIPE": "recipe_file"}
_PICTURES = (".png", ".tif", ".tiff", ".exr", ".jpg", ".jpeg", ".bmp", ".tga", ".pgm")
_MESHES = (".obj", ".ply", ".stl", ".gltf", ".glb")
_SMOOTHEST_ALPHA = 1e-3


def default_name(settings: Settings) -> str:
    """A name that no material has yet."""
    stem = _file(settings).stem[:50] if settings.source in _FILES else settings.source.title()
    names = (f"{stem}.{n:03}" if n else stem for n in range(len(bpy.data.materials) + 1))
    return next(name for name in names if name not in bpy.data.materials)


def is_mesh_file(settings: Settings) -> bool:
    return bool(settings.source == "RECIPE" and settings.recipe_file.lower().endswith(_MESHES))


def source_options(settings: Settings) -> BakeOptions:
    """The scene's, without those that the panel hides for this source."""
    options = settings.options()
    return replace(
        options,
        up=options.up if is_mesh_file(settings) else "auto",
        transmission=options.transmission and settings.source != "MEASURED",
    )


def write_source(settings: Settings, folder: Path) -> Path:
    """The file to hand to `puresample bake`."""
    if settings.source in ("MEASURED", "RECIPE"):
        return _file(settings)
    # Mitsuba knows the colours of metals in Rec. 709 alone.
    surfaces = settings.layers if settings.source == "LAYERS" else [settings.surface]
    has_metal = any(each.kind == "METAL" and each.metal != "none" for each in surfaces)
    primaries = REC709 if has_metal else working_primaries()
    recipe: dict[str, Any] = {"source": settings.source.lower(), "primaries": primaries}
    if settings.source == "LAYERS":
        recipe["layer"] = _layers(settings, folder, primaries)
    else:
        recipe["bsdf"] = _bsdf(settings.surface, folder, primaries)
    if settings.source == "MICROFACET":
        recipe["alpha"] = [max(alpha, _SMOOTHEST_ALPHA) for alpha in settings.alpha]
    elif settings.source == "HEIGHTFIELD":
        path = _file(settings)
        # A picture lies as it does in Blender, with its last row at the tile's origin.
        recipe |= {"file": str(path), "flip_y": path.suffix.lower() in _PICTURES}
        recipe["remove_tilt"] = settings.remove_tilt
        if settings.use_height_width:
            recipe["size"] = settings.height_width
    path = folder / f"{recipe['source']}.toml"
    write_recipe(recipe, path)
    return path


def _file(settings: Settings) -> Path:
    text = getattr(settings, _FILES[settings.source])
    if not text:
        raise PureSampleError("There is no file to bake. Choose one in the panel's File field.")
    path = Path(bpy.path.abspath(text)).absolute()
    if not path.is_file():
        raise PureSampleError(f"{path} is not a file. Correct the panel's File field.")
    return path


def _layers(settings: Settings, folder: Path, primaries: Primaries) -> list[dict[str, Any]]:
    if not settings.layers:
        raise PureSampleError("There are no layers to bake. Add one with the + button.")
    tables, ior_above = [], 1.0
    for layer in settings.layers:
        if layer.kind == "MEDIUM":
            medium = {"albedo": _color(layer.color[:], primaries).tolist(), "g": layer.g}
            tables.append({"medium": medium | {"optical_depth": list(layer.optical_depth)}})
        else:
            tables.append({"bsdf": _bsdf(layer, folder, primaries, ior_above)})
        if layer.kind == "CLEAR":
            ior_above = layer.ior
    return tables


def _color(values: Any, primaries: Primaries) -> np.ndarray:
    return converted(values, working_primaries(), primaries).clip(0, 1)


def _bsdf(
    surface: Surface, folder: Path, primaries: Primaries, ior_above: float = 1.0
) -> dict[str, Any]:
    color: Any = _color(surface.color[:], primaries).tolist()
    if (pixels := _map(surface, "color_map")) is not None:
        color = _bitmap(_color(pixels * surface.color[:], primaries), folder)
    bsdf: dict[str, Any]
    if surface.kind == "DIFFUSE":
        bsdf = {"type": "diffuse", "reflectance": color}
    elif surface.kind == "METAL":
        bsdf = {"type": "conductor", "material": surface.metal, "specular_reflectance": color}
    else:
        bsdf = {"type": "dielectric", "int_ior": surface.ior, "ext_ior": ior_above}
        bsdf["specular_transmittance"] = color
    # Between equal indices there is no surface to be rough, and Mitsuba refuses one.
    matched = surface.kind == "CLEAR" and surface.ior == ior_above
    if surface.kind != "DIFFUSE" and not matched and (alphas := _alphas(surface, folder)):
        bsdf |= {"type": f"rough{bsdf['type']}", "distribution": "ggx", **alphas}
    if (pixels := _map(surface, "normal_map")) is not None:
        bsdf = {"type": "normalmap", "normalmap": _bitmap(pixels, folder), "bsdf": bsdf}
    return bsdf


def _alphas(surface: Surface, folder: Path) -> dict[str, Any]:
    """Mitsuba's alpha is the square of Blender's roughness. Empty for a smooth surface."""
    x, y = surface.roughness, surface.roughness_y
    sliders = {"alpha_u": x, "alpha_v": y} if surface.anisotropic else {"alpha": x}
    if (pixels := _map(surface, "roughness_map")) is None:
        alphas = {key: max(value**2, _SMOOTHEST_ALPHA) for key, value in sliders.items()}
        return alphas if any(sliders.values()) else {}
    # The map replaces the greater roughness; the other keeps its proportion.
    grey, greatest = pixels.mean(axis=-1, keepdims=True).repeat(3, -1), max(sliders.values())
    shares = {key: value / greatest if greatest else 1 for key, value in sliders.items()}
    return {
        key: _bitmap(np.clip((grey * share) ** 2, _SMOOTHEST_ALPHA, 1), folder)
        for key, share in shares.items()
    }


def _map(surface: Surface, name: str) -> np.ndarray | None:
    image = getattr(surface, name, None)
    if not image:
        return None
    # Roughness and normals are data, whichever colour space the image was opened with.
    pixels = linear_pixels(image) if name == "color_map" else raw_pixels(image)
    if pixels is None:
        raise PureSampleError(
            f'The image "{image.name}" cannot be read from {image.filepath}. '
            "Find the missing file, or remove the map from its layer."
        )
    return pixels[..., :3]


def _bitmap(pixels: np.ndarray, folder: Path) -> dict[str, Any]:
    filename = store_pixels(folder, pixels.astype(np.float32))
    return {"type": "bitmap", "filename": filename, "raw": True}
