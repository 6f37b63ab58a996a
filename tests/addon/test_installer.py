"""Install Backend. No test here uses a network: pip gets tiny wheels from a folder."""

import io
import json
import os
import re
import subprocess
import sys
import tarfile
import zipfile
from pathlib import Path
from types import SimpleNamespace

import bpy
import pytest
from platformdirs.macos import MacOS
from platformdirs.unix import Unix
from platformdirs.windows import Windows

from puresample.errors import PureSampleError
from puresample_blender import installer
from puresample_blender.installer import worker
from puresample_blender.installer.plan import (
    LLVM_ARCHIVE,
    LLVM_ON_PYPI,
    TORCH,
    Gpu,
    find_gpu,
    online_plan,
    platform_problem,
    source_options,
    this_platform,
)
from puresample_blender.jobs import Job, JobQueue, State
from puresample_blender.launcher import BackendProcess, environment, interpreter
from puresample_blender.launcher.failures import explain
from puresample_blender.launcher.launching import environment_python, launch_options

TORCH_VERSION = TORCH.partition("==")[2]


@pytest.mark.parametrize(
    ("platform", "gpu", "index", "words"),
    [
        ("linux", None, "cpu", "for the CPU."),
        ("linux", Gpu(595, 8.9), None, "your NVIDIA card."),
        ("linux", Gpu(580, 7.5), None, "may need driver 595"),
        ("linux", Gpu(580, 6.1), "cpu", "newer card"),
        ("linux", Gpu(580, 7.0), "cpu", "newer card"),
        ("linux", Gpu(535, 8.9), "cu126", "your NVIDIA card"),
        ("linux", Gpu(570, 12.0), "cpu", "driver 570"),
        ("linux", Gpu(530, 7.5), "cpu", "driver 530"),
        ("linux", Gpu(565, 8.6), "cpu", "driver 565"),
        ("win32", None, None, "for the CPU."),
        ("win32", Gpu(591, 12.0), "cu130", "your NVIDIA card"),
        ("win32", Gpu(560, 8.6), "cu126", "your NVIDIA card"),
        ("win32", Gpu(566, 8.6), None, "driver 566"),
        ("darwin", None, None, "for the CPU."),
    ],
)
def test_the_torch_build_fits_the_machine(platform, gpu, index, words):
    plan = online_plan(platform, gpu, set())
    assert [attempt[1].rpartition("/")[2] for attempt in plan.torch_attempts] == [index] * bool(
        index
    )
    assert plan.summary.startswith("Downloads about")
    assert words in plan.summary


@pytest.mark.parametrize("option", ["find-links", "extra-index-url", "index-url", "no-index"])
def test_own_sources_come_first_and_an_own_index_is_the_only_one(option):
    plan = online_plan("linux", None, {option})
    assert plan.torch_attempts[0] == (f"{TORCH}+cpu",)
    is_only_source = option in ("index-url", "no-index")
    assert ("--index-url" in plan.torch_attempts[-1]) != is_only_source
    assert ("may be 3" in plan.summary) == is_only_source


@pytest.mark.parametrize(
    ("machine", "words"),
    [
        (("darwin", "x86_64", "15.1"), "Intel Macs"),
        (("darwin", "arm64", "13.6.9"), "macOS 14"),
        (("win32", "arm64", ""), "Windows on Arm"),
        (("linux", "x86_64", "2.17"), "glibc 2.28"),
        (("linux", "x86_64", ""), "glibc 2.28"),
        (("linux", "ppc64le", "2.36"), "ppc64le"),
        (("freebsd14", "amd64", ""), "only for Linux"),
    ],
)
def test_a_platform_without_wheels_is_refused_before_any_download(
    wheels, monkeypatch, machine, words
):
    release(wheels, "1")
    monkeypatch.setattr(installer, "this_platform", lambda: machine)
    with pytest.raises(PureSampleError, match=words):
        installer.install()
    assert not environment.data_folder().exists()


def test_platforms_with_wheels_are_accepted():
    macs = [("darwin", "arm64", version) for version in ("14.0", "26.1", "10.16", "")]
    for machine in [*macs, ("win32", "amd64", ""), ("linux", "aarch64", "2.28"), this_platform()]:
        assert platform_problem(*machine) is None


def test_the_environment_is_in_the_platforms_data_folder(tmp_path, monkeypatch):
    monkeypatch.delenv("PURESAMPLE_HOME")
    monkeypatch.setattr("platformdirs.windows.get_win_folder", lambda _: str(tmp_path / "Local"))
    for folders, xdg, parent in [
        (Windows, "", tmp_path / "Local"),
        (Unix, str(tmp_path / "share"), tmp_path / "share"),
        (Unix, "", Path.home() / ".local/share"),
        (MacOS, "", Path.home() / "Library/Application Support"),
    ]:
        monkeypatch.setattr("platformdirs.PlatformDirs", folders)
        monkeypatch.setenv("XDG_DATA_HOME", xdg)
        assert environment.data_folder().parent == parent / "puresample"
    monkeypatch.setenv("PURESAMPLE_HOME", str(tmp_path))
    assert environment.data_folder().parent == tmp_path


def test_the_certificate_advice_names_every_variable_that_counts(tmp_path, monkeypatch):
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path))
    message = explain("The installer", 1, ["Retrying (Retry( [SSL: CERTIFICATE_VERIFY_FAILED]"])
    for name in ("PIP_CERT", "REQUESTS_CA_BUNDLE", "CURL_CA_BUNDLE", "SSL_CERT_FILE"):
        assert name in message


@pytest.mark.skipif(os.name != "posix", reason="stands in for nvidia-smi with a shell script")
@pytest.mark.parametrize(
    ("script", "gpu"),
    [
        ("echo 580.65.06, 6.1; echo 580.65.06, 8.9", Gpu(580, 8.9)),
        ("echo 580.65, [N/A]", None),
        ("echo No devices were found; exit 6", None),
        ("", None),
    ],
)
def test_the_drivers_answer_is_read(tmp_path, monkeypatch, script, gpu):
    (tmp_path / "nvidia-smi").write_text(f"#!/bin/sh\n{script}\n")
    (tmp_path / "nvidia-smi").chmod(0o755)
    monkeypatch.setenv("PATH", str(tmp_path))
    assert find_gpu() == gpu


@pytest.mark.parametrize(
    ("platform", "variable", "file"),
    [
        ("win32", "APPDATA", "pip/pip.ini"),
        ("darwin", "HOME", "Library/Application Support/pip/pip.conf"),
        ("darwin", "XDG_CONFIG_HOME", "pip/pip.conf"),
    ],
)
def test_a_users_own_index_is_noticed(tmp_path, platform, variable, file):
    variables = {variable: str(tmp_path), "XDG_CONFIG_DIRS": str(tmp_path / "none")}
    (tmp_path / file).parent.mkdir(parents=True)
    for text, expected in [
        ("[global]\ntimeout = 9", set()),
        ("not a configuration", set()),
        ("[install]\nindex_url = file:///wheels", {"index-url"}),
    ]:
        (tmp_path / file).write_text(text)
        assert source_options(variables, platform) == expected
    without_files = variables | {"PIP_CONFIG_FILE": os.devnull}
    assert not source_options(without_files, platform)
    assert source_options(without_files | {"PIP_FIND_LINKS": "/w"}, platform) == {"find-links"}


@pytest.mark.parametrize("failing", ["", "A", "AB"])
def test_the_fitting_torch_is_looked_for_in_turn(capsys, failing):
    installation, tried = worker.Installation({"folder": "env", "torch_attempts": "AB"}), []
    installation.pip = lambda *words: tried.append(words[-1]) or words[-1] in failing
    installation.install_fitting_torch()
    assert tried == list("AB"[: len(failing) + 1])
    assert ("warning" in capsys.readouterr().out) == (failing == "AB")


def test_each_platform_starts_python_in_its_own_way():
    assert environment_python(Path("env"), "win32") == Path("env/Scripts/python.exe")
    assert environment_python(Path("env"), "darwin") == Path("env/bin/python")
    windows = launch_options("win32", {"PYTHONHOME": "Blender's", "SYSTEMROOT": "C:"})
    assert windows["creationflags"]
    assert "start_new_session" not in windows
    assert "PYTHONHOME" not in windows["env"]
    assert windows["env"]["SYSTEMROOT"] == "C:"
    assert windows["env"]["PYTHONIOENCODING"] == windows["encoding"]
    assert launch_options("darwin", {})["start_new_session"]


def test_interpreters_are_tried_in_order(monkeypatch, tmp_path):
    preferences = bpy.context.preferences.addons["puresample_blender"].preferences
    monkeypatch.setattr(interpreter, "ADDON_FOLDER", tmp_path / "addon")
    monkeypatch.delenv("PURESAMPLE_PYTHON", raising=False)
    assert interpreter.chosen_python() is None
    checkout = environment_python(tmp_path / ".venv")
    checkout.parent.mkdir(parents=True)
    checkout.touch()
    assert interpreter.backend_python() == checkout
    try:
        preferences.python = str(tmp_path)
        assert interpreter.chosen_python()[0] == environment_python(tmp_path)
        monkeypatch.setenv("PURESAMPLE_PYTHON", str(tmp_path / "named"))
        assert interpreter.chosen_python()[0] == tmp_path / "named"
    finally:
        preferences.python = ""


def write_wheel(folder, name, version, requires="", code=""):
    name = name.replace("-", "_")
    info = f"{name}-{version}.dist-info"
    with zipfile.ZipFile(folder / f"{name}-{version}-py3-none-any.whl", "w") as wheel:
        wheel.writestr(f"{name}/__main__.py", code)
        wheel.writestr(
            f"{info}/METADATA",
            f"Metadata-Version: 2.1\nName: {name}\nVersion: {version}\n{requires}",
        )
        wheel.writestr(f"{info}/WHEEL", "Wheel-Version: 1.0\nRoot-Is-Purelib: true\n")
        wheel.writestr(f"{info}/RECORD", "")


@pytest.fixture
def wheels(tmp_path, monkeypatch):
    """The add-on as an extension with an empty user folder. Returns its folder of wheels."""
    (folder := tmp_path / "wheels").mkdir()
    monkeypatch.setattr(environment, "WHEELS", folder)
    monkeypatch.setenv("PURESAMPLE_HOME", str(tmp_path / "user é"))
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path))
    monkeypatch.setattr(interpreter, "chosen_python", lambda: None)
    monkeypatch.setenv("PIP_CONFIG_FILE", os.devnull)
    monkeypatch.setenv("PIP_NO_INDEX", "1")
    monkeypatch.delenv("PIP_FIND_LINKS", raising=False)
    installer.plan.cache_clear()
    yield folder
    installer.queue.close()
    installer.plan.cache_clear()


# It has LLVM if some package or archive brought it, and reads a scan only with its extra.
BACKEND = """
import importlib.util, json, os, sys
has = importlib.util.find_spec
if "bake" in sys.argv and not has("reader"):
    print(json.dumps({"event": "error", "message": "Use pip.", "extra": "instruments"}))
    sys.exit(1)
llvm = bool(has("karellen_llvm_core")) or os.path.exists(sys.prefix + "/llvm")
print(json.dumps({"event": "done", "ok": llvm, "llvm": llvm, "message": "%s", "words": sys.argv}))
"""


def release(wheels, version, *requirements):
    for old in wheels.glob("puresample-*"):
        old.unlink()
    requires = "".join(f"Requires-Dist: {line}\n" for line in requirements or ["mitsuba"])
    write_wheel(wheels, "puresample", version, requires, BACKEND % version)


def installed(name):
    return [path.stem for path in environment.installed_folder().rglob(f"{name}-*.dist-info")]


def test_nothing_is_downloaded_without_online_access(wheels):
    release(wheels, "1")
    assert not bpy.app.online_access
    assert not bpy.ops.puresample.install_backend.poll()
    with pytest.raises(PureSampleError, match="Allow Online Access"):
        installer.install()


def test_offline_from_installation_through_updates_to_removal(wheels, tmp_path, monkeypatch):
    monkeypatch.setenv("PIP_TARGET", str(tmp_path / "elsewhere"))
    write_wheel(wheels, "torch", TORCH_VERSION)
    write_wheel(wheels, "mitsuba", "1")
    with tarfile.open(wheels / LLVM_ARCHIVE, "w:gz") as archive:
        archive.addfile(tarfile.TarInfo("llvm"), io.BytesIO())
    release(wheels, "1")
    assert not interpreter.has_backend()
    bpy.ops.puresample.install_backend()
    reply = installer.queue.jobs[-1].reply
    assert (reply["message"], reply["llvm"], reply["words"][-1]) == ("1", True, "--no-download")
    python = interpreter.backend_python()
    assert python.is_relative_to(tmp_path / "user é")
    assert not (tmp_path / "elsewhere").exists()

    job = installer.install()
    while job.active and job.stage == "Starting":
        installer.queue.advance()
    bpy.ops.puresample.cancel_install()
    assert job.state is State.CANCELLED
    assert sorted(os.listdir(environment.data_folder())) == ["env1", "installed.json"]

    release(wheels, "2")
    assert interpreter.backend_python() == python
    assert b'"2"' in subprocess.check_output([python, "-I", "-m", "puresample"])

    release(wheels, "3", "mitsuba>=2")
    write_wheel(wheels, "mitsuba", "2")
    with pytest.raises(PureSampleError, match="out of date"):
        interpreter.backend_python()
    bpy.ops.puresample.install_backend()
    assert installer.queue.jobs[-1].reply["message"] == "3"
    assert interpreter.backend_python() == python
    assert installed("mitsuba") == ["mitsuba-2"]

    bpy.ops.puresample.remove_backend()
    assert not interpreter.has_backend()
    assert not os.listdir(environment.data_folder())


@pytest.mark.skipif(this_platform()[:2] != ("linux", "x86_64"), reason="takes LLVM from a wheel")
def test_online_from_own_sources_then_an_extra_then_a_new_blender(wheels, tmp_path, monkeypatch):
    (sources := tmp_path / "sources").mkdir()
    for build in ("", "+cpu", "+cu130"):
        write_wheel(sources, "torch", TORCH_VERSION + build)
    for name in ("mitsuba", "reader", "tool", LLVM_ON_PYPI):
        write_wheel(sources, name, "1")
    monkeypatch.setenv("PIP_FIND_LINKS", str(sources))
    monkeypatch.setitem(online_plan.__globals__, "find_gpu", lambda: None)
    network = SimpleNamespace(online_access=True)
    monkeypatch.setattr(installer, "bpy", SimpleNamespace(app=network))
    extras = ["reader; extra == 'instruments'", "tool; extra == 'dev'"]
    release(wheels, "1", "mitsuba", LLVM_ON_PYPI, *extras)

    bpy.ops.puresample.install_backend()
    assert installer.queue.jobs[-1].warnings == ["LLVM was taken from PyPI instead."]
    assert installer.queue.jobs[-1].reply["ok"]
    assert installed("torch") == [f"torch-{TORCH_VERSION}+cpu"]
    assert environment.installed_folder().is_relative_to(tmp_path / "user é")

    def bake():
        work = lambda job: installer.run_with_extras(job, lambda: BackendProcess(["bake"]))  # noqa: E731
        job = installer.queue.add(Job("scan", work))
        installer.queue.wait()
        return job

    network.online_access = False
    assert re.match("scan needs .*instruments.*Allow Online Access", bake().message)
    assert not installed("reader")
    network.online_access = True
    assert bake().state is State.DONE
    assert (installed("reader"), installed("tool")) == (["reader-1"], [])

    record = environment.data_folder() / "installed.json"
    record.write_text(record.read_text().replace(json.dumps(sys.executable), '"/gone/python"'))
    python = environment_python(environment.installed_folder())
    python.unlink()
    python.symlink_to("/gone/python")
    assert bake().state is State.DONE


OTHER_BLENDER = """
import pathlib, runpy, sys
with runpy.run_path(sys.argv[1])["locked"](pathlib.Path(sys.argv[2])):
    print(flush=True)
    input()
"""


def test_only_one_blender_at_a_time_changes_the_folder(wheels, monkeypatch):
    monkeypatch.setattr(installer, "obstacle", lambda: None)
    release(wheels, "1")
    first = installer.install()
    installer.queue.advance()
    (theirs := environment.spare_folder() / "theirs").touch()
    queue = JobQueue()
    second = queue.add(Job("Install Backend", first.work))
    queue.advance()
    queue.close()
    assert "Another Blender" in second.message and theirs.exists()

    # An installer that has lost its Blender still keeps the others out.
    while first.stage == "Starting":
        installer.queue.advance()
    installer.queue._steps.close()
    with pytest.raises(PureSampleError, match="Another Blender"):
        environment.locked(environment.data_folder()).__enter__()
    installer.queue.close()

    script = Path(environment.__file__).with_name("lock.py")
    command = [sys.executable, "-c", OTHER_BLENDER, script, environment.data_folder()]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as other:
        other.stdout.readline()
        with pytest.raises(PureSampleError, match="Another Blender"):
            installer.remove()
        other.kill()
    installer.remove()


@pytest.mark.parametrize("record", [b"", b"[]", b'{"folder": 1}', b'{"folder": "../.."}', b"\xff"])
def test_a_damaged_record_means_no_backend(wheels, record):
    environment.data_folder().mkdir(parents=True)
    (environment.data_folder() / "installed.json").write_bytes(record)
    assert not interpreter.has_backend()
