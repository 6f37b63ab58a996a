"""blender -b FILE.blend -P bake.py -- --object NAME [OPTIONS]; `-- --help` lists the options.

In a checkout this runs the add-on beside it. A copy elsewhere runs the installed extension.
"""

import importlib
import os
import sys
import traceback
from pathlib import Path

import bpy  # isort: skip  (with the bpy module, addon_utils exists only after it)
import addon_utils


def enable_addon() -> str:
    addons = bpy.context.preferences.addons
    extension = next((addon for addon in addons if addon.module.endswith(".puresample")), None)
    checkout = Path(__file__).resolve().parent
    if not (checkout / "puresample_blender").is_dir():
        return extension.module if extension else sys.exit("error: enable PureSample in Blender.")
    if extension:
        # Two copies cannot be registered at once. The saved preferences are not changed.
        if python := getattr(extension.preferences, "python", ""):
            os.environ.setdefault("PURESAMPLE_PYTHON", python)
        addon_utils.disable(extension.module)
        for name in [name for name in sys.modules if name.split(".")[0] == "puresample"]:
            del sys.modules[name]
    sys.path[:0] = [str(checkout), str(checkout / "backend")]
    if not hasattr(bpy.types.Scene, "puresample"):
        importlib.import_module("puresample_blender").register()
    return "puresample_blender"


if __name__ == "__main__":
    try:
        command_line = importlib.import_module(f"{enable_addon()}.command_line")
        sys.exit(command_line.main(sys.argv[[*sys.argv, "--"].index("--") + 1 :]))
    except Exception:
        # Left to itself, Blender prints an exception and exits with 0.
        traceback.print_exc()
        sys.exit(1)
