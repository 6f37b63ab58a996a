"""A script that builds a private environment. Blender's Python runs it as a subprocess.

It uses the standard library alone, and keeps the backend's rules: JSON lines on standard output,
and an end, with all that it started, when standard input closes.
"""

import contextlib
import json
import os
import re
import shutil
import signal
import sqlite3
import subprocess
import sys
import tarfile
import tempfile
import threading
import time
import venv
from collections.abc import Iterator
from pathlib import Path
from typing import Any

# These would send the packages somewhere other than the environment.
_REDIRECTIONS = ("PIP_TARGET", "PIP_PREFIX", "PIP_ROOT", "PIP_PYTHON")
_PIP_NEWS = re.compile(r"\s*(Downloading|Using cached|Processing) \S*?(\w+)-\d[^\s/\\]*\.whl(\s|$)")


def emit(event: str, **fields: Any) -> None:
    # One write a line, because two threads report.
    sys.stdout.write(json.dumps({"event": event, **fields}) + "\n")


def folder_bytes(folder: str | Path) -> int:
    total = 0
    with contextlib.suppress(OSError), os.scandir(folder) as entries:
        for entry in entries:
            size = entry.stat(follow_symlinks=False).st_size
            total += folder_bytes(entry.path) if entry.is_dir(follow_symlinks=False) else size
    return total


@contextlib.contextmanager
def interpreter_in(folder: Path) -> Iterator[Path]:
    if sys.platform != "win32":
        yield folder / "bin" / "python"
        return
    # With a long user name, PyTorch's deepest files (licences and headers) pass Windows' limit
    # of 260 characters. So pip reaches the folder by a shorter name.
    import _winapi

    junction = Path(tempfile.gettempdir(), f"ps{os.getpid()}")
    try:
        _winapi.CreateJunction(str(folder), str(junction))
    except OSError:
        junction = folder
    try:
        yield junction / "Scripts" / "python.exe"
    finally:
        if junction != folder:
            junction.rmdir()


class Installation:
    def __init__(self, order: dict[str, Any]) -> None:
        self.order = order
        self.folder = Path(order["folder"])
        # The system's own is often a RAM disk, too small for PyTorch.
        self.scratch = self.folder / "tmp"
        self.interpreter = Path()
        self.stage = "Making the environment"
        self.child: subprocess.Popen[str] | None = None
        self.may_start = threading.Lock()

    def run(self) -> int:
        if not self.order["update"]:
            venv.create(self.folder, symlinks=sys.platform != "win32")
        self.scratch.mkdir(exist_ok=True)
        threading.Thread(target=self.report_progress, daemon=True).start()
        with interpreter_in(self.folder) as self.interpreter:
            status = 0 if self.order["update"] else self.python("-m", "ensurepip")
            status = status or self.install_packages()
        if not status and self.order["llvm_archive"]:
            self.stage = "Unpacking LLVM"
            with tarfile.open(self.order["llvm_archive"]) as archive:
                archive.extractall(self.folder, filter="data")
        shutil.rmtree(self.scratch, ignore_errors=True)
        return status

    def install_packages(self) -> int:
        torch, wheel = self.order["torch"], self.order["wheel"]
        offline = ["--no-index", "--find-links", str(Path(wheel).parent)]
        if not self.has(torch):
            self.install_fitting_torch()
        status = self.pip(*offline * self.order["offline"], torch, *self.order["requirements"])
        return status or self.pip("--no-index", "--no-deps", "--force-reinstall", wheel)

    def has(self, pinned: str) -> bool:
        name = pinned.replace("==", "-")
        packages = ("Lib/site-packages", "lib/python*/site-packages")
        return any(any(self.folder.glob(f"{place}/{name}[.+]*dist-info")) for place in packages)

    def install_fitting_torch(self) -> None:
        attempts = self.order["torch_attempts"]
        if attempts and all(self.pip("--no-deps", "--retries", "2", *each) for each in attempts):
            emit(
                "warning",
                message="The build of PyTorch that fits this machine was not found, so pip chooses "
                "one. From PyPI that is about 3 GB on Linux, and cannot use the GPU on Windows.",
            )

    def pip(self, *arguments: str) -> int:
        self.stage = "Looking for packages"
        options = ["--no-user", "--no-input", "--only-binary", ":all:", "--progress-bar", "off"]
        return self.python("-m", "pip", "install", *options, *arguments)

    def python(self, *arguments: str) -> int:
        environment = {k: v for k, v in os.environ.items() if k not in _REDIRECTIONS}
        environment |= {"TMPDIR": str(self.scratch), "PIP_DISABLE_PIP_VERSION_CHECK": "1"}
        with self.may_start:
            child = self.child = subprocess.Popen(
                [self.interpreter, *arguments],
                stdin=subprocess.DEVNULL,
                stdout=subprocess.PIPE,
                stderr=subprocess.STDOUT,
                env=environment,
                encoding="utf-8",
                errors="replace",
                start_new_session=True,
            )
        for line in child.stdout or ():
            sys.stdout.write(line)
            if "ensurepip" in arguments:
                continue
            if news := _PIP_NEWS.match(line):
                self.stage = f"Fetching {news[2]}"
            elif line.startswith("Installing collected packages"):
                self.stage = "Unpacking"
        return child.wait()

    def report_progress(self) -> None:
        """Downloads and unpacked files both land in the folder, so its size tracks them both."""
        expected = max(self.order["download_mb"] + self.order["disk_mb"], 1) * 1e6
        fraction, before = 0.0, folder_bytes(self.folder)
        while True:
            fraction = min(max(fraction, (folder_bytes(self.folder) - before) / expected), 0.99)
            emit("progress", stage=self.stage, fraction=fraction)
            time.sleep(1)

    def end_with_parent(self) -> None:
        while os.read(sys.stdin.fileno(), 4096):
            pass
        self.may_start.acquire()
        if self.child and self.child.poll() is None:
            if sys.platform == "win32":
                subprocess.call(["taskkill", "/T", "/F", "/PID", str(self.child.pid)])
            else:
                os.killpg(self.child.pid, signal.SIGKILL)
            self.child.wait()
        shutil.rmtree(self.scratch if self.order["update"] else self.folder, ignore_errors=True)
        os._exit(1)


if __name__ == "__main__":
    installation = Installation(json.loads(sys.argv[1]))
    # This reader's lock keeps other Blenders out until the process has ended.
    lock = sqlite3.connect(installation.order["lock"])
    lock.executescript("BEGIN; SELECT * FROM sqlite_master")
    threading.Thread(target=installation.end_with_parent).start()
    try:
        status = installation.run()
    except OSError as error:
        emit("error", message=f"Cannot make {installation.folder}: {error.strerror}.")
        status = 1
    installation.may_start.acquire()
    os._exit(status)
