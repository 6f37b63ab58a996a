"""LLVM, devices and the life of the process. Most of it needs a Python of its own."""

import errno
import json
import os
import signal
import subprocess
import sys
import zipfile
from datetime import date
from pathlib import Path
from types import SimpleNamespace

import drjit as dr
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from puresample.errors import PureSampleError, PureSampleWarning
from puresample.runtime import devices, llvm, probe
from puresample.runtime.failures import describe_failure
from puresample.runtime.memory import aligned

MATERIAL = Path(__file__).parents[1] / "data" / "format-1" / "mixture.puresample"
SNIPPET = """
mi.set_variant("llvm_ad_rgb")
puresample.register()
scene = mi.cornell_box()
scene["sensor"]["film"].update(width=4, height=4)
assert mi.render(mi.load_dict(scene), spp=1).numpy().max() > 0
"""


@pytest.fixture(autouse=True)
def own_cache(tmp_path_factory, monkeypatch):
    folder = tmp_path_factory.mktemp("runtime") / "cache"
    monkeypatch.setenv("PURESAMPLE_CACHE", str(folder))
    return folder


def python(*args, **variables):
    environment = {k: v for k, v in os.environ.items() if k != llvm.PATH_VARIABLE} | variables
    result = subprocess.run(
        [sys.executable, *args], env=environment, capture_output=True, text=True, timeout=120
    )
    assert "Unexpected" not in result.stdout + result.stderr, "a crash is not a refusal"
    return result


@pytest.mark.parametrize("imports", ["mitsuba as mi, puresample", "puresample, mitsuba as mi"])
def test_either_order_of_imports_renders(imports):
    result = python("-c", f"import {imports}{SNIPPET}")
    assert result.returncode == 0, result.stderr


def test_importing_is_light():
    result = python("-c", "import sys, puresample; print(*sys.modules)")
    assert not {"drjit", "mitsuba", "torch", "numpy", "platformdirs"} & set(result.stdout.split())


@pytest.fixture
def old_llvm():
    libraries = sorted(Path("/usr/lib").glob("*-linux-gnu/libLLVM-1[56].so*"))
    if not libraries:
        pytest.skip("this machine has no LLVM 15 or 16")
    return str(libraries[0])


def test_old_llvm_that_is_already_loaded_is_an_error_not_an_abort(old_llvm):
    result = python("-c", f"import mitsuba as mi, puresample{SNIPPET}", DRJIT_LIBLLVM_PATH=old_llvm)
    assert result.returncode == 1
    assert "does not work with LLVM 1" in result.stderr
    assert "Set DRJIT_LIBLLVM_PATH=" in result.stderr


@pytest.mark.parametrize("named", ["/nowhere/libLLVM.so", "/usr/lib/libLLVM-15.so"])
def test_doctor_passes_over_an_llvm_that_cannot_work(named, own_cache):
    own_cache.mkdir()
    (earlier := own_cache / f"{devices.METAL}.trial").write_text("an earlier pass")
    without_torch = "import sys; sys.modules['torch'] = None; import puresample.__main__"
    result = python("-c", without_torch, "doctor", "--no-download", DRJIT_LIBLLVM_PATH=named)
    assert result.returncode == 0
    assert "pip install torch" in result.stdout
    assert "passed its trial" in result.stdout
    assert result.stdout.endswith("Ready to render, not to bake.\n")
    assert not earlier.exists()


@pytest.mark.parametrize(
    "path, version",
    [
        ("/env/lib/libLLVM.so.20.1", 20),
        ("/usr/lib/aarch64-linux-gnu/libLLVM-15.so.1", 15),
        ("/usr/lib/x86_64-linux-gnu/libLLVM-14.0.6.so.1", 14),
        ("/opt/homebrew/Cellar/llvm@19/19.1.7/lib/libLLVM.dylib", 19),
        ("/opt/homebrew/Cellar/llvm/21.1.0/lib/libLLVM.dylib", 21),
        ("/opt/local/libexec/llvm-18/lib/libLLVM.dylib", 18),
        ("/env/share/puresample/llvm/lib/libLLVM.20.1.dylib", 20),
        ("C:/Program Files/LLVM/bin/LLVM-C.dll", None),
    ],
)
def test_version_in_name(path, version):
    assert llvm.version_in_name(Path(path)) == version


def test_candidates_put_known_versions_first_and_leave_out_old_ones(tmp_path, monkeypatch):
    prefix = tmp_path / "env [1]"
    (prefix / "lib").mkdir(parents=True)
    for name in ("libLLVM-15.so", "libLLVM-18.so", "libLLVM.so.19.1"):
        (prefix / "lib" / name).touch()
    monkeypatch.setattr(sys, "prefix", str(prefix))
    monkeypatch.setattr(llvm.site, "getuserbase", lambda: None)
    monkeypatch.setattr(llvm, "_SYSTEM_PATTERNS", {})
    assert [path.name for path in llvm.candidates()] == ["libLLVM.so.19.1", "libLLVM-18.so"]


@pytest.mark.parametrize(
    "platform, words", [("linux", "apt install"), ("darwin", "brew"), ("win32", "win64.exe")]
)
def test_without_llvm_the_remedy_fits_the_platform(platform, words, monkeypatch):
    monkeypatch.setattr(sys, "platform", platform)
    monkeypatch.setattr(llvm, "loaded_version", lambda: 0)
    monkeypatch.setattr(llvm, "candidates", list)
    assert words in llvm.llvm_problem()


@pytest.mark.parametrize(
    "device, working, expected, warns",
    [
        ("auto", "llvm cuda", "cuda", False),
        ("auto", "llvm metal", "llvm", False),
        ("metal", "llvm metal", "metal", False),
        ("metal", "llvm", "llvm", True),
        ("cpu", "llvm cuda", "llvm", False),
        ("cpu", "cuda", "cuda", True),
        ("cuda", "llvm", "llvm", True),
    ],
)
def test_next_device_that_works(device, working, expected, warns, monkeypatch, recwarn):
    monkeypatch.setattr(sys, "platform", "darwin" if "metal" in working else "linux")
    monkeypatch.setattr(
        devices, "variant_problem", lambda name: None if name[:4] in working else "Broken."
    )
    assert devices.choose_variant(device) == f"{expected}_ad_rgb"
    assert [warning.category for warning in recwarn] == [PureSampleWarning] * warns


def test_no_device_says_what_to_install(monkeypatch):
    monkeypatch.setattr(devices, "variant_problem", lambda name: f"Install {name}.")
    with pytest.raises(PureSampleError, match="Install llvm"):
        devices.choose_variant("auto")


def test_a_mac_without_llvm_is_offered_metal_and_not_given_it(monkeypatch):
    monkeypatch.setattr(sys, "platform", "darwin")
    monkeypatch.setattr(
        devices, "variant_problem", lambda name: None if name == devices.METAL else "No LLVM."
    )
    with pytest.raises(PureSampleError, match=r"No LLVM.*Metal.*choose"):
        devices.choose_variant("auto")


def test_the_trial_notices_a_device_that_computes_wrongly(monkeypatch):
    from puresample.rendering import trial

    trial.run_trial()
    monkeypatch.setattr(dr, "copysign", lambda magnitude, sign: magnitude * sign)
    with pytest.raises(RuntimeError, match="white groove"):
        trial.run_trial()


def test_the_trial_notices_a_device_that_gets_only_our_bsdf_wrong(monkeypatch):
    from puresample.models import drjit_network
    from puresample.rendering import trial

    monkeypatch.setattr(drjit_network, "_hard_swish", lambda rows: [[0 * x for x in rows[0]]])
    with pytest.raises(RuntimeError, match="wrong colour"):
        trial.run_trial()


@pytest.fixture
def trials(tmp_path, monkeypatch):
    """Make the trial a quick one, and give a function that counts its runs."""
    runs = tmp_path / "runs"
    runs.touch()
    monkeypatch.setattr(probe, "_TRIAL", f"open({str(runs)!r}, 'a').write('.')")
    monkeypatch.setattr(dr, "has_backend", lambda backend: True)
    return lambda: len(runs.read_text())


def gpu_problem():
    return devices.variant_problem.__wrapped__(devices.CUDA)


@pytest.mark.parametrize(
    "name, value",
    [
        ("puresample.runtime.probe.__version__", "99"),
        ("mitsuba.__version__", "99"),
        ("drjit.__version__", "99"),
        ("drjit.detail.llvm_version", lambda: (99, 0, 0)),
        ("drjit.detail.cuda_version", lambda: (99, 0)),
        ("platform.node", lambda: "another machine with the same home"),
        ("puresample.runtime.probe.date", SimpleNamespace(today=lambda: date.max)),
    ],
)
def test_a_passed_trial_holds_until_something_changes(name, value, trials, monkeypatch):
    assert (gpu_problem(), gpu_problem(), trials()) == (None, None, 1)
    monkeypatch.setattr(name, value)
    assert (gpu_problem(), gpu_problem(), trials()) == (None, None, 2)


@pytest.mark.parametrize("trial, words", [("1 / 0", "division"), ("input()", "did not end")])
def test_a_failed_trial_is_tried_again(trial, words, trials, monkeypatch):
    with monkeypatch.context() as failing:
        failing.setattr(probe, "_TRIAL", trial)
        failing.setattr(probe, "_TIMEOUT", 0.2 if trial == "input()" else 60)
        assert words in gpu_problem()
    assert (gpu_problem(), trials()) == (None, 1)


def test_a_cache_that_cannot_be_written_costs_only_time(trials, own_cache):
    own_cache.write_text("a file in the folder's place")
    assert (gpu_problem(), gpu_problem(), trials()) == (None, None, 2)


@pytest.mark.parametrize("version, runs", [(20, 0), (21, 1)])
def test_only_an_unknown_llvm_is_tried_and_only_once(version, runs, trials, monkeypatch):
    monkeypatch.setattr(llvm, "loaded_version", lambda: version)
    assert (llvm.llvm_problem(), llvm.llvm_problem(), trials()) == (None, None, runs)


@pytest.mark.parametrize(("platform", "calls"), [("win32", [".UTF-8"]), ("linux", [])])
def test_windows_is_told_that_file_names_are_utf8(platform, calls, monkeypatch):
    made = []
    monkeypatch.setattr(sys, "platform", platform)
    monkeypatch.setattr("locale.setlocale", lambda category, name: made.append(name))
    devices.check_current_variant()
    assert made == calls


def test_gpu_whose_trial_aborts_is_a_problem_with_a_remedy(monkeypatch):
    monkeypatch.setattr(dr, "has_backend", lambda backend: True)
    trial = "import os; print('a\\nCOMPILE ERROR: copysign\\nret;', flush=True); os.abort()"
    monkeypatch.setattr(probe, "_TRIAL", trial)
    problem = devices.variant_problem.__wrapped__(devices.CUDA)
    assert "(COMPILE ERROR: copysign)" in problem
    assert "driver" in problem


@pytest.mark.parametrize("available", [False, True])
def test_torch_leaves_a_gpu_that_does_not_work(available, monkeypatch):
    import torch

    def no_kernel(*args, **keywords):
        raise RuntimeError("CUDA error: no kernel image is available\nmore")

    monkeypatch.setattr(torch.version, "cuda", "12.8")
    monkeypatch.setattr(torch.cuda, "is_available", lambda: available)
    monkeypatch.setattr(torch, "ones", no_kernel)
    with pytest.warns(PureSampleWarning, match="no kernel" if available else "driver"):
        assert devices.select_torch_device("cuda") == "cpu"


def test_real_allocation_failures_read_as_out_of_memory():
    import numpy as np
    import torch

    for allocate in (np.empty, torch.empty):
        with pytest.raises((MemoryError, RuntimeError)) as caught:
            allocate(2**55)
        assert describe_failure(caught.value).startswith("Out of memory")


def test_full_disk_and_faults_of_our_own(tmp_path, monkeypatch):
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path))
    assert "disk ran full" in describe_failure(OSError(errno.ENOSPC, "No space left on device"))
    assert describe_failure(PureSampleError("out of memory.obj")) == "out of memory.obj"
    message = describe_failure(ZeroDivisionError("first\nsecond"))
    (log,) = tmp_path.iterdir()
    assert str(log) in message
    assert "\n" not in message
    assert "second" in log.read_text()


@pytest.mark.skipif(not hasattr(os, "sched_setaffinity"), reason="needs Linux")
def test_one_core_and_no_torch_renders_a_material(tmp_path):
    confined = (
        "import os, sys; os.sched_setaffinity(0, [min(os.sched_getaffinity(0))]); "
        "sys.modules['torch'] = None; import puresample.__main__"
    )
    result = python("-c", confined, "preview", MATERIAL, "-o", tmp_path / "a.exr", "--size", "16")
    assert result.returncode == 0, result.stderr
    assert (tmp_path / "a.exr").stat().st_size > 16 * 16


def test_an_exr_file_is_read_though_drjit_has_lent_all_but_one_thread(tmp_path):
    script = """
import sys, time
from concurrent.futures import ThreadPoolExecutor
import drjit as dr, mitsuba as mi, numpy as np
from puresample.runtime.devices import lend_a_core, select_variant
select_variant("cpu")
dr.set_thread_count(2)
mi.Bitmap(np.ones((256, 256, 3), "f4")).write(sys.argv[1])
with ThreadPoolExecutor(1) as pool:
    lend_a_core(pool.submit(time.sleep, 0.3))
    width = mi.Bitmap(sys.argv[1]).width()
print(width, dr.thread_count())
"""
    result = python("-c", script, tmp_path / "a.exr")
    assert result.stdout.split() == ["256", "2"], result.stderr


def test_a_missing_extra_is_named_to_the_addon(tmp_path):
    with zipfile.ZipFile(tmp_path / "scan.x3p", "w") as scan:
        scan.writestr("main.xml", "<ISO5436_2/>")
    (tmp_path / "scan.toml").write_text('source = "heightfield"\nfile = "scan.x3p"')
    script = (
        "import sys; sys.modules['SurfaceTopography'] = None; from puresample import cli; "
        "cli.end_with_parent = list; sys.exit(cli.main())"
    )
    output = tmp_path / "a.puresample"
    result = python("-c", script, "bake", "--subprocess", tmp_path / "scan.toml", "-o", output)
    assert json.loads(result.stdout.splitlines()[-1])["extra"] == "instruments"


# A command that is inside a kernel for ever, with a file half written.
STUCK = """
import sys
from puresample import cli, files
from puresample.commands import preview

def run(args, reporter):
    import drjit as dr
    from drjit.llvm import UInt64
    with files.atomic_output(args.output) as scratch:
        scratch.write_text("half")
        start = dr.opaque(UInt64, 1, 64)
        (endless,) = dr.while_loop((start,), lambda x: x != 0, lambda x: (x * 3,))
        dr.eval(endless)
        reporter.progress("stuck", 0)
        endless.numpy()

preview.run = run
sys.exit(cli.main())
"""


@pytest.mark.skipif(sys.platform == "win32", reason="sends POSIX signals")
@pytest.mark.parametrize("ending", ["SIGINT", "SIGTERM", "parent"])
def test_ends_inside_a_kernel_and_keeps_the_earlier_file(ending, tmp_path):
    output = tmp_path / "image.png"
    output.write_text("earlier")
    command = [sys.executable, "-c", STUCK, "preview", "none", "-o", output, "--subprocess"]
    with subprocess.Popen(
        command,
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        try:
            assert json.loads(process.stdout.readline())["stage"] == "stuck"
            with pytest.raises(subprocess.TimeoutExpired):
                process.wait(0.2)
            if ending == "parent":
                process.stdin.close()
            else:
                process.send_signal(getattr(signal, ending))
            assert process.wait(2) != 0
        finally:
            process.kill()
    assert list(tmp_path.iterdir()) == [output]
    assert output.read_text() == "earlier"


HOLDING_THE_GIL = """
import ctypes, pathlib, sys
from puresample import files
from puresample.runtime.lifetime import end_with_parent

end_with_parent()
with files.atomic_output(pathlib.Path(sys.argv[1])) as scratch:
    scratch.write_text("half")
    library = ctypes.PyDLL(None)
    library.write(1, b"stuck\\n", 6)
    library.sleep(600)
"""


@pytest.mark.skipif(sys.platform == "win32", reason="calls the POSIX C library")
def test_ends_with_its_parent_while_native_code_holds_the_gil(tmp_path):
    command = [sys.executable, "-c", HOLDING_THE_GIL, tmp_path / "image.png"]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as process:
        try:
            assert process.stdout.readline() == b"stuck\n"
            process.stdin.close()
            assert process.wait(2) != 0
        finally:
            process.kill()
    assert not list(tmp_path.iterdir())


@given(st.integers(0, 500), st.integers(0, 15), st.sampled_from(["f4", "u4"]))
def test_an_aligned_copy_is_aligned_wherever_the_array_lies(size, offset, kind):
    values = np.arange(size + offset + 1, dtype=kind)[offset:]
    copy = aligned(values)
    assert copy.ctypes.data % 64 == 0
    np.testing.assert_array_equal(copy, values)
