"""An object and its children as a recipe for the backend.

The tile is seen in the object's own axes, with lengths as they are in the world: its position,
rotation and mirroring do not count, but an uneven scale does. The recipe is then moved and scaled
so that the tile's corner is the origin and its longer side is 1.
"""

import hashlib
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import bpy
import numpy as np

from puresample.errors import PureSampleError

from ..nodes.primaries import working_primaries
from .assets import store_array, write_recipe
from .bounds import find_rectangle
from .dyes import with_dyes
from .parts import Part, PartWriter
from .purpose import Purpose, ThisBlender
from .scratch import evaluate_for_render, object_mode
from .shapes import Shape, gather_shapes, rendered_objects
from .sliders import check_sliders

TILE_PROPERTY = "puresample_tile"
EFFECT_PROPERTIES = {"variation": "puresample_variation", "sparkle": "puresample_sparkle"}
"""A tile's custom properties of these names become these keys of its recipe."""
_NOT_GEOMETRY = {"LIGHT", "CAMERA", "SPEAKER", "LIGHT_PROBE"}


@dataclass
class TileExport:
    recipe: Path
    warnings: list[str]
    fingerprint: str
    """The same for an unchanged tile."""


def export_tile(
    obj: bpy.types.Object,
    depsgraph: bpy.types.Depsgraph,
    folder: Path,
    dyes: bool = False,
    sliders: bool = False,
    roughness: bool = False,
) -> TileExport:
    """Write recipe.toml and its files into `folder`. It runs operators: use the main thread.

    With `dyes`, the constant base colours of the most visible materials stay editable. So do
    marked Value nodes with `sliders`, and a factor on every shader's roughness with `roughness`.
    """
    obj, folder, scene = _check_kind(obj), Path(folder), depsgraph.scene
    members = _members(obj, depsgraph.view_layer)
    warnings: list[str] = []
    with object_mode(members):
        shapes, stretch = evaluate_for_render(
            members, scene, lambda graph: _gather(obj, members, graph, warnings)
        )
        low, high = _rectangle(obj, shapes, stretch)
        size = (high - low).max()
        _check_precision(obj, shapes, size, warnings)
        to_tile = np.diag([1 / size, 1 / size, 1 / size, 1])
        to_tile[:3, 3] = -np.append(low, min(map(_height, shapes))) / size
        folder.mkdir(parents=True, exist_ok=True)
        cycles = ThisBlender(scene) if "cycles" in bpy.context.preferences.addons else None
        purpose = Purpose(
            is_tile=True, cycles=cycles, has_sliders=sliders, scales_roughness=roughness
        )
        writer = PartWriter(folder, warnings, purpose)
        parts = []
        for shape in shapes:
            shape.matrices = to_tile @ shape.matrices
            parts += writer.write(shape)
    if not parts:
        raise PureSampleError(f'All faces of "{obj.name}" have zero area. Model a surface first.')

    check_sliders([part.bsdf for part in parts])
    if dyes:
        parts = with_dyes(parts, (high - low) / size)
    tables = sorted((_part_table(part, folder, size) for part in parts), key=repr)
    recipe = folder / "recipe.toml"
    tile = [0, 0, *((high - low) / size).tolist()]
    head = {"source": "mesh", "up": "z", "tile": tile, "primaries": working_primaries()}
    write_recipe({**head, **stated_effects(obj), "part": tables}, recipe)
    fingerprint = hashlib.sha256(recipe.read_bytes()).hexdigest()
    return TileExport(recipe, list(dict.fromkeys(warnings)), fingerprint)


def tile_bounds(
    obj: bpy.types.Object, depsgraph: bpy.types.Depsgraph
) -> tuple[float, float, float, float]:
    """(x0, y0, x1, y1) in the object's local coordinates, as `depsgraph` shows the tile."""
    obj = _check_kind(obj)
    if TILE_PROPERTY in obj:
        rectangle = _stated_rectangle(obj)
    else:
        shapes, stretch = _gather(obj, _members(obj, depsgraph.view_layer), depsgraph, [])
        rectangle = _rectangle(obj, shapes, stretch) / stretch.diagonal()[:2]
    x0, y0, x1, y1 = rectangle.ravel().tolist()
    return x0, y0, x1, y1


def tile_shapes(obj: bpy.types.Object, depsgraph: bpy.types.Depsgraph) -> list[Shape]:
    """Give the tile's shapes in the object's local coordinates, as `depsgraph` shows them."""
    obj = _check_kind(obj)
    shapes, stretch = _gather(obj, _members(obj, depsgraph.view_layer), depsgraph, [])
    for shape in shapes:
        shape.matrices = np.linalg.pinv(stretch) @ shape.matrices
    return shapes


def stated_effects(obj: bpy.types.Object) -> dict[str, Any]:
    values = {key: obj[name] for key, name in EFFECT_PROPERTIES.items() if name in obj}
    return {
        key: value.to_dict() if hasattr(value, "to_dict") else value
        for key, value in values.items()
    }


def _check_kind(obj: bpy.types.Object | None) -> bpy.types.Object:
    if obj is None:
        raise PureSampleError("There is no active object. Select the tile that you want to bake.")
    if obj.type in _NOT_GEOMETRY:
        kind = obj.type.lower().replace("_", " ")
        raise PureSampleError(f'"{obj.name}" is a {kind}, not a tile. Select a mesh.')
    return obj.original


def _members(root: bpy.types.Object, view_layer: bpy.types.ViewLayer) -> list[bpy.types.Object]:
    """The object, and those of its children that belong in the picture."""
    rendered = set(rendered_objects(view_layer.layer_collection))

    def belongs(child: bpy.types.Object) -> bool:
        if child in rendered or root in rendered:
            return child in rendered
        # The tile as a whole is kept out of the render, so the viewport says what is part of it.
        is_helper = child.hide_render and child.display_type in ("WIRE", "BOUNDS")
        is_hidden = child.hide_render and not root.hide_render
        return bool(child.users_collection) and not (is_helper or is_hidden or child.hide_viewport)

    return [root, *filter(belongs, root.children_recursive)]


def _gather(
    root: bpy.types.Object,
    members: list[bpy.types.Object],
    depsgraph: bpy.types.Depsgraph,
    warnings: list[str],
) -> tuple[list[Shape], np.ndarray]:
    """The shapes in the tile's axes, and the matrix from the root's local space to those."""
    root_world = np.array(root.evaluated_get(depsgraph).matrix_world, float)
    if not np.isfinite(root_world).all():
        raise PureSampleError(f'The transform of "{root.name}" is not a number. Clear it.')
    triangular = np.linalg.qr(root_world[:3, :3])[1]
    stretch = np.eye(4)
    stretch[:3, :3] = triangular * np.where(triangular.diagonal() < 0, -1, 1)[:, None]

    def local(obj: bpy.types.Object) -> np.ndarray:
        # World matrices are single precision, so far from the origin the parents know better.
        if obj.original == root:
            return np.eye(4)
        is_plain = obj.parent_type == "OBJECT" and obj.parent.type != "CURVE"
        if is_plain and not obj.constraints and not obj.rigid_body:
            own = np.array(obj.matrix_parent_inverse, float) @ np.array(obj.matrix_basis, float)
            return local(obj.parent) @ own
        return _relative(root_world, np.array(obj.matrix_world, float))

    def place(owner: bpy.types.Object, matrices: np.ndarray) -> np.ndarray:
        return stretch @ local(owner) @ _relative(np.array(owner.matrix_world, float), matrices)

    shapes = gather_shapes(depsgraph, warnings, set(members), place)
    shapes = [shape for shape in shapes if len(shape.mesh.triangles) and len(shape.matrices)]
    if not shapes:
        raise PureSampleError(
            f'"{root.name}" and its children have no faces to bake. Select a modelled tile.'
        )
    for shape in shapes:
        if not (np.isfinite(shape.mesh.positions).all() and np.isfinite(shape.matrices).all()):
            raise PureSampleError(
                f'"{shape.name}" has positions that are not numbers (NaN or infinite). '
                "Delete those vertices, or mend the modifier that makes them."
            )
        shape.materials = [material and material.original for material in shape.materials]
    return shapes, stretch


def _relative(frame: np.ndarray, matrices: np.ndarray) -> np.ndarray:
    """`matrices` as seen from `frame`, and exactly the identity where they equal it."""
    inverse = np.eye(4)
    inverse[:3, :3] = np.linalg.pinv(np.nan_to_num(frame[:3, :3]))
    return inverse @ (matrices - frame) + np.eye(4)


def _stated_rectangle(obj: bpy.types.Object) -> np.ndarray:
    try:
        rectangle = np.array(list(obj[TILE_PROPERTY]), float).reshape(2, 2)
        if np.isfinite(rectangle).all() and (rectangle[1] > rectangle[0]).all():
            return rectangle
    except (TypeError, ValueError):
        pass
    raise PureSampleError(
        f'The custom property "{TILE_PROPERTY}" of "{obj.name}" must be four numbers x0, y0, x1, '
        "y1, with x0 < x1 and y0 < y1. Correct or delete it."
    )


def _rectangle(obj: bpy.types.Object, shapes: list[Shape], stretch: np.ndarray) -> np.ndarray:
    if TILE_PROPERTY in obj:
        rectangle = _stated_rectangle(obj) * stretch.diagonal()[:2]
    else:
        rectangle = find_rectangle(shapes)
    sides = rectangle[1] - rectangle[0]
    if sides.min() <= 1e-6 * sides.max():
        raise PureSampleError(
            f'"{obj.name}" covers no area when seen along its Z axis. '
            "Lay the tile in the object's XY plane, and give it a scale that is not zero."
        )
    return rectangle


def _height(shape: Shape) -> float:
    """The height of some point of the shape."""
    point = shape.mesh.positions[int(shape.mesh.corner_vertices[0])]
    return float(shape.matrices[0, 2] @ np.append(point, 1))


def _check_precision(
    obj: bpy.types.Object, shapes: list[Shape], size: float, warnings: list[str]
) -> None:
    instanced = [shape for shape in shapes if len(shape.matrices) > 1]
    distance = max((np.abs(shape.to_world[:3, 3]).max() for shape in instanced), default=0)
    if distance * np.finfo(np.float32).eps > 2e-3 * size:
        warnings.append(
            f'"{obj.name}" is so far from the origin that Blender rounds the positions of its '
            "instances. Move it nearer."
        )


def _part_table(part: Part, folder: Path, size: float) -> dict[str, Any]:
    table: dict[str, Any] = {"file": part.file, "bsdf": part.bsdf}
    if len(part.matrices) > 1:
        table["instances"] = store_array(folder, part.matrices[:, :3].astype(np.float32))
    if part.medium:
        density = [float(f"{value * size:.7g}") for value in part.medium["density"]]
        table["medium"] = {**part.medium, "density": density}
    return table
