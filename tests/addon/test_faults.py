"""What may go wrong in mid-bake. The backend is the real one unless a test says otherwise."""

import os
import re
import signal
import subprocess
import sys
import time
from pathlib import Path
from types import SimpleNamespace

import bpy
import pytest

import stored_materials
from puresample import PureSampleError, __version__
from puresample_blender import baking, storage
from puresample_blender.baking import results
from puresample_blender.jobs import Job, State
from puresample_blender.launcher import run_backend
from puresample_blender.launcher.failures import explain
from puresample_blender.launcher.interpreter import backend_python
from puresample_blender.launcher.process import ReportingProcess
from puresample_blender.starters import add_starter

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="looks at processes through /proc")

EARLIER = stored_materials.path("mixture").read_bytes()


@pytest.fixture(autouse=True)
def logs_in_tmp_path(tmp_path, monkeypatch):
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path))


def is_alive(pid):
    try:
        return Path(f"/proc/{pid}/stat").read_text().rpartition(") ")[2][0] != "Z"
    except (FileNotFoundError, ProcessLookupError):
        return False


def holds_within(seconds, condition):
    deadline = time.monotonic() + seconds
    while not condition() and time.monotonic() < deadline:
        time.sleep(0.01)
    return condition()


@pytest.fixture
def running(tmp_path):
    """A long bake of a tile that was baked before: its job, and the backend's process id."""
    tile = add_starter("pyramids")
    results.store_for_tile(tile, tile.name, EARLIER)
    job = baking.bake_tile(tile, baking.BakeOptions(quality="high"), tmp_path / "out.puresample")
    assert holds_within(60, lambda: baking.queue.advance() or job.stage != "Starting")
    return job, baking.queue.process._process.pid


def assert_nothing_changed(tmp_path):
    assert storage.material_data(bpy.context.scene.puresample.material) == EARLIER
    assert not list(tmp_path.glob("*.puresample"))


def press_esc(region=None, tab=None):
    """Without a window Blender sends no events, so this calls what it would call."""
    operator = SimpleNamespace(execute=lambda _: bpy.ops.puresample.cancel())
    under = region and SimpleNamespace(type=region, active_panel_category=tab)
    context, event = SimpleNamespace(region=under), SimpleNamespace(type="ESC")
    return bpy.types.PURESAMPLE_OT_cancel.invoke(operator, context, event)


def test_esc_over_the_tab_alone_ends_the_backend_and_keeps_the_earlier_material(running, tmp_path):
    job, pid = running
    keymap = bpy.context.window_manager.keyconfigs.addon.keymaps["Window"]
    assert keymap.keymap_items["puresample.cancel"].type == "ESC"
    for elsewhere in ((), ("WINDOW", ""), ("UI", "Item")):
        assert press_esc(*elsewhere) == {"PASS_THROUGH"}
    assert job.state is State.RUNNING
    press_esc("UI", "PureSample")
    assert not bpy.ops.puresample.cancel.poll(), "with no bake, Esc is left to others"
    assert not is_alive(pid)
    assert job.state is State.CANCELLED
    assert_nothing_changed(tmp_path)


def test_cancel_ends_a_backend_that_does_not_answer(running):
    _, pid = running
    os.kill(pid, signal.SIGSTOP)
    bpy.ops.puresample.cancel()
    assert holds_within(1, lambda: not is_alive(pid))


def test_opening_another_file_ends_the_backend(running):
    bpy.ops.wm.read_homefile(use_empty=True)
    assert not is_alive(running[1])
    assert not baking.queue.jobs


def test_disabling_the_addon_ends_the_backend(running, addon):
    addon.unregister()
    addon.register()
    assert not is_alive(running[1])


@pytest.mark.parametrize(
    ("number", "cause"), [(signal.SIGSEGV, "crashed"), (signal.SIGKILL, "out of memory")]
)
def test_a_crash_names_its_cause_and_its_log(running, tmp_path, number, cause):
    job, pid = running
    os.kill(pid, number)
    baking.queue.wait()
    assert job.state is State.FAILED
    assert cause in job.message
    assert f"Exit status: {-number}" in Path(job.message.split("The log is ")[1]).read_text()
    assert_nothing_changed(tmp_path)


@pytest.mark.parametrize("ending", [signal.SIGINT, signal.SIGTERM, signal.SIGKILL])
def test_the_backend_ends_with_blender(tmp_path, ending):
    add_starter("pyramids").name = "Tile"
    bpy.ops.wm.save_as_mainfile(filepath=str(tmp_path / "in.blend"))
    script = (
        "import bpy, os, runpy; bpy.ops.wm.open_mainfile(filepath=os.path.abspath('in.blend'));"
        f"runpy.run_path({str(Path(__file__).parents[2] / 'bake.py')!r}, run_name='__main__')"
    )
    arguments = ["--", "--object", "Tile", "--output", "out.puresample"]
    with subprocess.Popen(
        [sys.executable, "-c", script, *arguments],
        cwd=tmp_path,
        env=os.environ | {"TMPDIR": str(tmp_path)},
        stderr=subprocess.PIPE,
        text=True,
    ) as blender:
        next(line for line in blender.stderr if "Reading" in line)
        [backend] = Path(f"/proc/{blender.pid}/task/{blender.pid}/children").read_text().split()
        blender.send_signal(ending)
        assert holds_within(2, lambda: not is_alive(backend))
        assert "Traceback" not in blender.stderr.read()
    assert blender.returncode
    assert not list(tmp_path.rglob("*.puresample"))


def test_a_refusal_of_the_backend_is_one_message_and_no_material(quick_bakes, tmp_path):
    (tmp_path / "bad.toml").write_text('source = "microfacet"\nalfa = 0.5\n')
    quick_bakes.source, quick_bakes.recipe_file = "RECIPE", str(tmp_path / "bad.toml")
    with pytest.raises(RuntimeError, match=r"alfa.*alpha") as raised:
        bpy.ops.puresample.bake()
    assert not re.search("Traceback|Unexpected|Internal error", str(raised.value))
    assert not bpy.data.materials


def test_without_a_backend_the_message_says_what_to_install(monkeypatch, tmp_path):
    monkeypatch.setenv("PURESAMPLE_HOME", str(tmp_path))
    monkeypatch.setattr("puresample_blender.launcher.interpreter.chosen_python", lambda: None)
    add_starter("pyramids")
    with pytest.raises(RuntimeError, match=r"not installed.*Install Backend"):
        bpy.ops.puresample.bake()


@pytest.mark.parametrize(
    ("script", "message"),
    [
        (None, "PURESAMPLE_PYTHON, does not exist"),
        ("not a program", "Cannot run"),
        ('#!/bin/sh\nexec "{backend}" -S "$@"', "is incomplete"),
    ],
)
def test_a_wrong_interpreter_is_explained(monkeypatch, tmp_path, script, message):
    python = tmp_path / "python"
    if script:
        python.write_text(script.format(backend=backend_python()))
        python.chmod(0o755)
    monkeypatch.setenv("PURESAMPLE_PYTHON", str(python))
    with pytest.raises(RuntimeError, match=message) as raised:
        bpy.ops.puresample.check_backend()
    assert not re.search("Unexpected|Internal error", str(raised.value))


LATER_RELEASE = "import puresample.cli as c; c.__version__ = '9.0'; raise SystemExit(c.main())"


@pytest.mark.parametrize("arguments", [["doctor"], ["doctor", "--new-option"], ["new-command"]])
def test_a_backend_of_another_release_is_noticed(monkeypatch, tmp_path, arguments):
    (tmp_path / "backend.py").write_text(LATER_RELEASE)
    python = tmp_path / "python"
    python.write_text(f'#!/bin/sh\nshift 2; exec "{backend_python()}" "{tmp_path}/backend.py" "$@"')
    python.chmod(0o755)
    monkeypatch.setenv("PURESAMPLE_PYTHON", str(python))
    expected = f"^The backend is release 9.0, and the add-on is {__version__}.*Install Backend"
    with pytest.raises(PureSampleError, match=expected):
        run_backend(arguments)


def test_a_full_disk_fails_one_job_and_not_the_next():
    def fill_disk(job):
        yield ReportingProcess([sys.executable, "-c", "open('/dev/full', 'wb', 0).write(b'1')"])

    def fill_disk_from_blender(job):
        Path("/dev/full").write_bytes(b"1")
        yield

    works = (fill_disk, fill_disk_from_blender, lambda job: (step for step in ()))
    jobs = [baking.queue.add(Job("Job", work)) for work in works]
    baking.queue.wait()
    assert [job.state for job in jobs] == [State.FAILED, State.FAILED, State.DONE]
    assert re.search(r"out of disk space.*The log is", jobs[0].message)
    assert jobs[1].message.startswith("[Errno 28] No space left")


@pytest.mark.parametrize(
    ("status", "output", "cause"),
    [
        (-6, ["terminate called after throwing 'std::bad_alloc'"], "ran out of memory"),
        (1, ["torch.OutOfMemoryError: CUDA out of memory."], "GPU memory"),
        (0xC0000005, [], "Windows exception"),
        (0xC0000017, [], "ran out of memory"),
        (1, ["Something odd", ""], "Something odd"),
        (3, [], "status 3"),
    ],
)
def test_endings_that_cannot_be_provoked_here_are_explained(status, output, cause):
    assert cause in explain("The backend", status, output)


def test_events_are_found_among_stray_and_undecodable_output():
    stray = rb"""b'\xff\xfe\n{"event": broken\nnoise{"event": "done", "message": "\\u00e9"}\n'"""
    process = ReportingProcess([sys.executable, "-c", f"import os; os.write(1, {stray.decode()})"])
    events = []
    assert holds_within(30, lambda: events.extend(process.poll()) or process.finished)
    assert events == [{"event": "done", "message": "é"}]
    assert process.failure is None
