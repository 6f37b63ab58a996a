"""Framing and depth of field, with Cycles as the judge."""

import bpy
import numpy as np
import pytest

from addon.rendered_scenes import (
    add_plane,
    assert_alike,
    material,
    render_export,
    render_with,
    set_up,
)
from puresample.errors import PureSampleError

FRAMINGS = {
    "portrait": ({}, {}),
    "horizontal fit": ({"sensor_fit": "HORIZONTAL", "sensor_width": 30}, {}),
    "vertical fit": ({"sensor_fit": "VERTICAL", "sensor_height": 42}, {}),
    "shift": ({"shift_x": 0.08, "shift_y": -0.12}, {}),
    "vertical fit, shift": ({"sensor_fit": "VERTICAL", "sensor_height": 45, "shift_x": 0.1}, {}),
    "orthographic, shift": ({"type": "ORTHO", "ortho_scale": 5, "shift_y": 0.1}, {}),
    "percentage": ({}, {"resolution_x": 131, "resolution_y": 174, "resolution_percentage": 37}),
    "pixel aspect": ({"shift_x": 0.05}, {"pixel_aspect_x": 1.6}),
}


def add_markers():
    """Red, green and blue squares at three depths, seen by a turned and scaled camera."""
    scene = set_up(48, 64, location=(0.5, -0.6, 6))
    scene.camera.rotation_euler, scene.camera.scale = (0.1, 0.08, 0.3), (2, 2, 2)
    places = [(-0.6, 0.7, 0), (0.6, 0.2, 1), (0, -0.7, -2)]
    for colour, location in zip(np.eye(3), places, strict=True):
        add_plane(material("Emission", Color=(*colour, 1)), size=0.5, location=location)
    return scene


def centres(image):
    """Of each marker, in pixels."""
    weights = image[..., :3] / image[..., :3].sum((0, 1))
    return np.einsum("ayx,yxc->ac", np.indices(image.shape[:2]), weights)


@pytest.mark.parametrize("name", FRAMINGS)
def test_framing(name):
    scene = add_markers()
    for owner, settings in zip((scene.camera.data, scene.render), FRAMINGS[name], strict=True):
        for key, value in settings.items():
            setattr(owner, key, value)
    ours, theirs = render_export(), render_with("CYCLES")
    assert_alike(ours, theirs)
    assert np.abs(centres(ours) - centres(theirs)).max() < 0.2


@pytest.mark.parametrize("blades, ratio", [(0, 1), (3, 1.5)])
def test_depth_of_field_with_shift(blades, ratio):
    scene = add_markers()
    scene.cycles.samples = scene.puresample_render.samples = 256
    scene.camera.data.shift_x = 0.05
    dof = scene.camera.data.dof
    dof.use_dof, dof.aperture_fstop, dof.focus_object = True, 0.02, bpy.data.objects["Plane.001"]
    dof.aperture_blades, dof.aperture_ratio, dof.aperture_rotation = blades, ratio, 0.4
    ours = render_export()
    assert_alike(ours, render_with("CYCLES"), brightness=0.04, pattern=0.08)
    # Out of focus and in focus.
    assert ours[..., 2].max() < 0.9
    assert ours[..., 1].max() == pytest.approx(1, abs=0.01)


def test_clipping_distances():
    scene = add_markers()
    scene.camera.data.clip_start, scene.camera.data.clip_end = 5.5, 7
    assert list(render_export().max((0, 1)) > 0) == [True, False, False]


@pytest.mark.parametrize("fault, words", [("none", "no camera"), ("PANO", "Perspective")])
def test_camera_that_cannot_render_is_refused(fault, words):
    scene = set_up()
    if fault == "none":
        bpy.data.objects.remove(scene.camera)
    else:
        scene.camera.data.type = fault
    with pytest.raises(PureSampleError, match=words):
        render_export()
