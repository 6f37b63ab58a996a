"""The zip that `make extension` builds, in a Blender with an empty user folder."""

import os
import subprocess
import sys
from pathlib import Path

import bpy
import pytest

import stored_materials
from tools.build_extension import build_extension

pytest.importorskip("hatchling", reason="builds the backend's wheel, which needs the dev extra")

SESSION = """
import importlib.machinery, os, sys, bpy, addon_utils
archive, material = sys.argv[1:]
module = "bl_ext.user_default.puresample"

def traces():
    handlers = [getattr(bpy.app.handlers, name) for name in dir(bpy.app.handlers)]
    menus = [getattr(getattr(bpy.types, n), "draw", 0) for n in dir(bpy.types) if "_MT_" in n]
    lists = [*handlers, *(getattr(draw, "_draw_funcs", []) for draw in menus)]
    names = [f.__module__ for each in lists if isinstance(each, list) for f in each]
    names += dir(bpy.types) + dir(bpy.ops)
    for owner in (bpy.types.Scene, bpy.types.Object, bpy.types.Material):
        names += owner.bl_rna.properties.keys()
    return [name for name in names if "puresample" in name.lower()]

install = bpy.ops.extensions.package_install_files
install(filepath=archive, repo="user_default", enable_on_install=True)
assert traces()
addon_utils.disable(module, default_set=True)
assert not traces(), traces()
addon_utils.enable(module, default_set=True)
earlier = sys.modules["puresample"]
install(filepath=archive, repo="user_default", enable_on_install=True)
assert sys.modules["puresample"] is not earlier, "an update must load its own wheel"
cube = bpy.data.objects["Cube"]
bpy.ops.puresample.add_material(name="satin")
assert cube.active_material.name == "Satin" and cube["puresample_uv_size"]
bpy.ops.puresample.import_material(filepath=material)
bpy.ops.puresample.add_pyramids()
bpy.ops.puresample.assign()
own_packages = [path for path in sys.path if path.startswith(bpy.utils.user_resource("EXTENSIONS"))]
for name in ("charset_normalizer", "dtx_to_wif", "platformdirs", "tomli_w"):
    assert importlib.machinery.PathFinder.find_spec(name, own_packages)
assert not {"torch", "mitsuba", "drjit"} & set(sys.modules)
assert "Online Access" in sys.modules[module].installer.obstacle()
if bpy.app.version < (4, 3):
    os._exit(0)  # See conftest.py on bpy 4.2.
"""


def test_the_zip_validates_installs_and_registers_cleanly_twice(tmp_path):
    archive = build_extension(tmp_path, tmp_path)
    scripts = Path(bpy.utils.system_resource("SCRIPTS"))
    validator = scripts / "addons_core" / "bl_pkg" / "cli" / "blender_ext.py"
    subprocess.run([sys.executable, validator, "validate", archive], check=True)
    subprocess.run(
        [sys.executable, "-c", SESSION, archive, stored_materials.path("mixture")],
        env=os.environ
        | {"BLENDER_USER_RESOURCES": str(tmp_path), "PURESAMPLE_HOME": str(tmp_path)},
        cwd=tmp_path,
        check=True,
    )
