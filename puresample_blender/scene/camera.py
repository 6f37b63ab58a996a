"""The scene's camera and frame, as a `blender_camera` sensor."""

from typing import Any

import bpy
import numpy as np

from puresample.errors import PureSampleError

from ..translate.view import View


def _rendered_pixels(render: bpy.types.RenderSettings, axis: str) -> tuple[range, int]:
    """Return the pixels that are rendered along "x" or "y", and the full image's size there."""
    size = max(getattr(render, f"resolution_{axis}") * render.resolution_percentage // 100, 1)
    if not render.use_border:
        return range(size), size
    edges = (getattr(render, f"border_{end}_{axis}") for end in ("min", "max"))
    # Blender multiplies in single precision, which decides where it rounds down.
    return range(*(int(np.float32(edge) * np.float32(size)) for edge in edges)), size


def export_camera(
    scene: bpy.types.Scene, depsgraph: bpy.types.Depsgraph, obj: bpy.types.Object | None
) -> dict[str, Any]:
    if obj is None or obj.type != "CAMERA":
        raise PureSampleError(f'The scene "{scene.name}" has no camera. Add one with Add > Camera.')
    obj = obj.evaluated_get(depsgraph)
    camera, render = obj.data, scene.render
    if camera.type not in ("PERSP", "ORTHO"):
        raise PureSampleError(
            f'The camera "{obj.name}" is of a type that PureSample cannot render. '
            "Make it Perspective or Orthographic, or render with Cycles."
        )
    (columns, width), (rows, height) = (_rendered_pixels(render, axis) for axis in "xy")
    if not (columns and rows):
        raise PureSampleError("The render region is empty. Enlarge it or turn it off.")
    projection = obj.calc_matrix_camera(
        depsgraph, x=width, y=height, scale_x=render.pixel_aspect_x, scale_y=render.pixel_aspect_y
    )

    def edge(axis: int, share: float) -> float:
        row = projection[axis]
        return float((2 * share - 1 + row[2] - row[3]) / row[axis])

    return {
        "type": "blender_camera",
        "to_world": np.array(obj.matrix_world.normalized()).tolist(),
        "orthographic": camera.type == "ORTHO",
        "left": edge(0, columns.start / width),
        "right": edge(0, columns.stop / width),
        "bottom": edge(1, rows.start / height),
        "top": edge(1, rows.stop / height),
        "near_clip": camera.clip_start,
        "far_clip": camera.clip_end,
        "filter_size": render.filter_size,
        **_lens(obj),
        "film": {
            "type": "hdrfilm",
            "width": len(columns),
            "height": len(rows),
            "pixel_format": "rgba" if render.film_transparent else "rgb",
            "rfilter": {"type": "box"},
        },
        "sampler": {"type": "independent", "sample_count": scene.puresample_render.samples},
    }


def view_of(sensor: dict[str, Any]) -> View:
    pixel = abs(sensor["right"] - sensor["left"]) / sensor["film"]["width"]
    return View(tuple(row[3] for row in sensor["to_world"][:3]), pixel, sensor["orthographic"])


def _lens(obj: bpy.types.Object) -> dict[str, Any]:
    camera, dof = obj.data, obj.data.dof
    if not dof.use_dof:
        return {}
    distance = dof.focus_distance
    if target := dof.focus_object:
        matrix = target.matrix_world
        if target.pose and dof.focus_subtarget in target.pose.bones:
            matrix = matrix @ target.pose.bones[dof.focus_subtarget].matrix
        axis = obj.matrix_world.col[2].xyz.normalized()
        distance = abs(axis.dot(matrix.translation - obj.matrix_world.translation))
    focal_length = 1.0 if camera.type == "ORTHO" else camera.lens / 1000
    return {
        "aperture_radius": focal_length / (2 * max(dof.aperture_fstop, 1e-5)),
        "aperture_ratio": max(dof.aperture_ratio, 1e-5),
        "blades": dof.aperture_blades,
        "blade_rotation": dof.aperture_rotation,
        "focus_distance": max(distance, 1e-5),
    }
