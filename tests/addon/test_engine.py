"""The render engine, through Blender's own operator and a real backend."""

from types import SimpleNamespace

import bpy
import numpy as np
import pytest

from addon.drawn_panels import draw
from addon.rendered_scenes import (
    add_lamp,
    add_plane,
    add_world,
    assert_alike,
    baked_material,
    material,
    read_pixels,
    render_with,
    set_up,
)
from puresample.errors import PureSampleError
from puresample_blender import engine
from puresample_blender.engine import render, viewport
from puresample_blender.engine.denoiser import find_denoiser
from puresample_blender.engine.panels import PURESAMPLE_PT_render_warnings as WarningsPanel
from puresample_blender.launcher.process import ReportingProcess


def add_scene(**settings):
    scene = set_up(**settings)
    add_plane(size=2, location=(0.5, 0.8, 0))
    add_lamp("POINT")
    add_world((0.1, 0.2, 0.3, 1))
    return scene


def test_transparent_film_in_a_render_region():
    scene = add_scene(width=64, height=48)
    scene.render.film_transparent = scene.render.use_border = True
    scene.render.border_min_x, scene.render.border_max_x = 0.3, 0.9
    scene.render.border_min_y, scene.render.border_max_y = 0.2, 0.7
    ours, theirs = render_with("PURESAMPLE"), render_with("CYCLES")
    assert_alike(ours, theirs)
    assert np.abs(ours[..., 3] - theirs[..., 3]).mean() < 0.005
    assert not ours[ours[..., 3] == 0].any()


def test_animation_follows_markers(tmp_path):
    scene = add_scene()
    scene.timeline_markers.new("first", frame=1).camera = scene.camera
    bpy.ops.object.camera_add(location=(1, 1, 4))
    scene.timeline_markers.new("cut", frame=2).camera = bpy.context.object
    scene.frame_end = 2
    for name in ("CYCLES", "PURESAMPLE"):
        scene.render.engine, scene.render.filepath = name, str(tmp_path / f"{name}#")
        bpy.ops.render.render(animation=True)
    for frame in (1, 2):
        ours, theirs = (read_pixels(tmp_path / f"{n}{frame}.exr") for n in ("PURESAMPLE", "CYCLES"))
        assert_alike(ours, theirs)


def test_later_frames_compile_nothing(tmp_path, monkeypatch):
    kernels = tmp_path / "kernels"
    monkeypatch.setenv("DRJIT_CACHE_DIR", str(kernels))
    scene = add_scene(samples=2)
    camera, lamp = scene.camera, add_lamp("AREA")
    camera.data.dof.use_dof = True
    sheet = add_plane(baked_material(), size=1)
    bpy.ops.object.duplicate(linked=True)
    glow = add_plane(material("BsdfPrincipled", **{"Emission Strength": 1}), size=0.3)
    shader = glow.active_material.node_tree.get_output_node("ALL").inputs[0].links[0].from_node
    compiled, images = [], []
    for step in (0.1, 0.2, 0.3):
        camera.location.x = sheet.rotation_euler.z = glow.location.z = sheet.location.z = step
        camera.data.lens = lamp.data.energy = 40 + step
        camera.data.dof.focus_distance = lamp.location.z = 1 + step
        shader.inputs["Roughness"].default_value = step
        sheet.active_material.node_tree.nodes["PureSample"].inputs["Rotation"].default_value = step
        shader.inputs["Emission Color"].default_value = (step, 1, 1, 1)
        images.append(render_with("PURESAMPLE"))
        compiled.append(set(kernels.rglob("*")))
    assert compiled[0]
    assert compiled[2] == compiled[0]
    assert not np.allclose(images[1], images[2])


@pytest.mark.skipif(not find_denoiser(), reason="this Blender has no Open Image Denoise")
def test_denoising_removes_noise_and_keeps_brightness(tmp_path):
    scene = add_scene(samples=256, location=(0.5, 0.8, 2))
    bpy.data.lights[0].shadow_soft_size = 1.5
    add_plane(size=0.7, location=(1, 0.3, 0.4))
    converged = render_with("CYCLES")
    scene.puresample_render.samples = 2
    noisy = render_with("PURESAMPLE")
    scene.puresample_render.denoise = True
    denoised = render_with("PURESAMPLE")
    assert np.abs(denoised - converged).mean() < 0.5 * np.abs(noisy - converged).mean()
    assert denoised.mean() == pytest.approx(converged.mean(), rel=0.03)


def test_passes_show_and_escape_ends_the_backend(monkeypatch):
    add_scene(samples=2**16)
    shown, processes = [], []
    render_in, start = render.PureSampleEngine._render_in, render.BackendProcess

    class Impatient:
        """The engine, for a user who presses Esc after the second pass."""

        def __init__(self, real):
            self.real = real

        def __getattr__(self, name):
            return getattr(self.real, name)

        def _handle(self, event):
            self.real._handle(event)
            shown.extend([event] if event["event"] == "pass" else [])

        def test_break(self):
            return len(shown) > 1

    def start_and_note(args):
        processes.append(start(args))
        return processes[0]

    monkeypatch.setattr(render, "BackendProcess", start_and_note)
    monkeypatch.setattr(
        render.PureSampleEngine, "_render_in", lambda self, *args: render_in(Impatient(self), *args)
    )
    image = render_with("PURESAMPLE")
    assert image[..., :3].min() > 0
    assert processes[0].cancelled
    assert processes[0]._process.poll() is not None


def test_the_last_renders_warnings_stay_in_the_panel(monkeypatch, tmp_path):
    scene = add_scene()
    scene.render.engine, scene.render.filepath = engine.ENGINE, str(tmp_path / "#")
    failures = []

    def render_at_once(args):
        process = SimpleNamespace(finished=False, failure=failures.pop() if failures else None)

        def poll():
            process.finished = True
            np.save(args[3], np.zeros((32, 32, 3), np.float32))
            return [] if process.failure else [{"event": "done", "output": args[3]}]

        process.poll = poll
        process.follow = lambda cancelled: ReportingProcess.follow(process, cancelled)
        return process

    monkeypatch.setattr(render, "BackendProcess", render_at_once)
    for frame in (1, 2):
        bpy.ops.object.volume_add()
        fog = bpy.context.object
        fog.name = f"Fog {frame}"
        for keyed in (1, 2):
            fog.hide_render = keyed != frame
            fog.keyframe_insert("hide_render", frame=keyed)
    scene.frame_end = 2
    bpy.ops.render.render(animation=True)
    assert all(name in draw(WarningsPanel) for name in ("Fog 1", "Fog 2"))

    failures.append("It ran out of memory.")
    with pytest.raises(RuntimeError):
        bpy.ops.render.render(animation=True)
    shown = draw(WarningsPanel)
    assert ("Fog 1" in shown, "Fog 2" in shown, "memory" in shown) == (True, False, True)

    bpy.data.objects.remove(bpy.data.objects["Fog 1"])
    bpy.ops.render.render()
    assert not WarningsPanel.poll(bpy.context)


def test_the_rendered_viewport_is_eevee_with_the_scenes_lighting():
    bpy.context.scene.render.engine = engine.ENGINE
    areas = bpy.context.window_manager.windows[0].screen.areas
    shading = next(area for area in areas if area.type == "VIEW_3D").spaces[0].shading
    shading.type = "RENDERED"
    viewport.hand_over()
    assert shading.type == "MATERIAL"
    assert shading.use_scene_lights
    assert shading.use_scene_world
    shading.type = "SOLID"
    assert viewport.hand_over() is None
    assert not (shading.use_scene_lights or shading.use_scene_world)


def test_still_leaves_the_settings_as_they_were(tmp_path):
    scene = add_scene()
    scene.render.image_settings.color_depth = "32"
    before = scene.render.engine
    engine.render_still(scene, tmp_path / "frame #1.jpg")
    assert [path.name for path in tmp_path.iterdir()] == ["frame #1.jpg"]
    assert (tmp_path / "frame #1.jpg").read_bytes().startswith(b"\xff\xd8")
    settings = scene.render.image_settings
    assert scene.render.engine == before
    assert (settings.file_format, settings.color_mode) == ("OPEN_EXR", "RGBA")
    assert settings.color_depth == "32"


@pytest.mark.parametrize("fault", ["no backend", "no camera", "panorama", "suffix"])
def test_still_that_fails_says_why_and_writes_nothing(fault, tmp_path, monkeypatch):
    scene = add_scene()
    words = {"no backend": "missing-python", "suffix": r"\.png"}.get(fault, "camera")
    if fault == "no backend":
        monkeypatch.setenv("PURESAMPLE_PYTHON", str(tmp_path / "missing-python"))
    elif fault == "no camera":
        bpy.data.objects.remove(scene.camera)
    elif fault == "panorama":
        scene.camera.data.type = "PANO"
    with pytest.raises(PureSampleError, match=words):
        engine.render_still(scene, tmp_path / ("image.gif" if fault == "suffix" else "image.png"))
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    "name",
    [
        "EEVEE_MATERIAL_PT_context_material",
        "EEVEE_MATERIAL_PT_surface",
        "EEVEE_WORLD_PT_surface",
        "DATA_PT_EEVEE_light",
        "DATA_PT_lens",
        "DATA_PT_camera_dof",
        "DATA_PT_uv_texture",
        "RENDER_PT_output",
    ],
)
def test_usual_panels_stay_visible(name):
    assert engine.ENGINE in getattr(bpy.types, name).COMPAT_ENGINES
