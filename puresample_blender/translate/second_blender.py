"""Work for Cycles during a render. A render cannot start another, so a second Blender does it."""

import os
import pickle
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Any

import bpy
import numpy as np

import puresample
from puresample.errors import PureSampleError

from .digests import digest, node_state
from .graph import Input
from .images import raw_pixels

_CACHE_BYTES = 2**31
_TIMEOUT = 600
_POLL_SECONDS = 0.02


class Cancelled(Exception):
    """The user has stopped the render."""


class SecondBlender(ExitStack):
    """It starts with the first job that is not in the cache, and ends with its `with` block.

    The cache is in this Blender's temporary folder, which goes when Blender quits.
    """

    def __init__(
        self, frame: int, cancelled: Callable[[], bool], announce: Callable[[str], None]
    ) -> None:
        super().__init__()
        self._frame, self._cancelled, self._announce = frame, cancelled, announce
        self._cache = Path(bpy.app.tempdir or tempfile.gettempdir(), "puresample-cycles")
        self._running: tuple[subprocess.Popen, Path] | None = None

    def run(
        self,
        function: Callable[..., np.ndarray],
        owner: bpy.types.Material | bpy.types.World,
        input: Input,
        arguments: tuple = (),
        key: tuple = (),
    ) -> np.ndarray:
        """`function(a copy of owner, a scene at this frame, *arguments)`.

        The result must depend only on the nodes that feed `input`, and on `key`.
        """
        name = digest(function.__name__, node_state(input, self._frame), *key)
        result = self._cache / f"{name}.npy"
        if not result.exists():
            self._announce(f'Baking the textures of "{owner.name}" with Cycles')
            self._work(function, owner.original, input, arguments, result)
        values = np.load(result)
        result.touch()
        self._trim_cache()
        return values

    def _work(
        self, function: Callable, owner: bpy.types.ID, input: Input, arguments: tuple, result: Path
    ) -> None:
        try:
            process, folder = self._running = self._running or self._start()
            job = _write_job(folder, owner, input)
            job |= {"function": function, "arguments": arguments, "frame": self._frame}
            (folder / "job.pickle").write_bytes(pickle.dumps(job))
            assert process.stdin
            os.write(process.stdin.fileno(), b"\n")
            self._wait_for(folder / "result.npy", process)
            (folder / "result.npy").replace(result)
        except (OSError, RuntimeError) as error:
            self.close()
            self._running = None
            raise PureSampleError(f"A second Blender could not run Cycles: {error}.") from error

    def _wait_for(self, path: Path, process: subprocess.Popen) -> None:
        deadline = time.monotonic() + _TIMEOUT
        while not path.exists():
            if self._cancelled():
                raise Cancelled
            if process.poll() is not None:
                log = path.with_name("log.txt").read_text("utf-8", "replace").strip()
                raise RuntimeError(log.splitlines()[-1].rstrip(".") if log else "it ended")
            if time.monotonic() > deadline:
                raise TimeoutError(f"it took more than {_TIMEOUT} s")
            time.sleep(_POLL_SECONDS)

    def _start(self) -> tuple[subprocess.Popen, Path]:
        self._cache.mkdir(exist_ok=True)
        temporary = tempfile.TemporaryDirectory(dir=self._cache, ignore_cleanup_errors=True)
        folder = self.enter_context(temporary)
        # Without an executable, Blender is a module of this interpreter.
        blender = bpy.app.binary_path
        command = [blender, "-b", "--factory-startup"] if blender else [sys.executable]
        command += ["-P", str(Path(__file__).with_name("second_blender_script.py")), "--"]
        command += [__name__.rsplit(".", 2)[0], str(Path(puresample.__file__).parents[1])]
        # It must not touch the user's settings, or leave files behind when it is ended.
        private = dict.fromkeys(("BLENDER_USER_RESOURCES", "TMPDIR", "TEMP"), folder)
        with Path(folder, "log.txt").open("wb") as log:
            process = subprocess.Popen(
                [*command, folder],
                stdin=subprocess.PIPE,
                stdout=subprocess.DEVNULL,
                stderr=log,
                env=os.environ | private,
                creationflags=getattr(subprocess, "CREATE_NO_WINDOW", 0),
            )
        self.callback(self.enter_context(process).kill)
        return process, Path(folder)

    def _trim_cache(self) -> None:
        with suppress(OSError):
            total = 0
            for path in sorted(self._cache.glob("*.npy"), key=os.path.getmtime, reverse=True):
                total += path.stat().st_size
                if total > _CACHE_BYTES:
                    path.unlink()


def _write_job(folder: Path, owner: bpy.types.ID, input: Input) -> dict[str, Any]:
    """Where the second Blender finds `owner`, and the painting that no file holds yet."""
    path = str(folder / "nodes.blend")
    if owner.library:
        path = bpy.path.abspath(owner.library.filepath)
    else:
        bpy.data.libraries.write(path, {owner}, path_remap="ABSOLUTE")
    images = {image.original for o in input.upstream() if (image := getattr(o.node, "image", None))}
    return {
        "file": path,
        "kind": "worlds" if isinstance(owner, bpy.types.World) else "materials",
        "name": owner.name,
        "space": bpy.data.colorspace.working_space if bpy.app.version >= (5, 0) else None,
        "painted": {image.name: raw_pixels(image) for image in images if image.is_dirty},
    }
