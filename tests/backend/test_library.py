"""Libraries, in this process and on a real Dask cluster on the loopback."""

import os
import shutil
import socket
import subprocess
import sys
import sysconfig
import threading
import time
from pathlib import Path

import distributed
import numpy as np
import psutil
import pytest
from hypothesis import given
from hypothesis import strategies as st
from PIL import Image

from puresample.cli import main
from puresample.errors import PureSampleError
from puresample.library import cluster
from puresample.library.entries import Entry
from puresample.library.parcel import Parcel
from puresample.library.shelf import Shelf, name_sources
from puresample.material import read_material
from puresample.recipes import load_source
from puresample.training.settings import BakeSettings
from puresample.version import __version__

OPTIONS = ["--quality=draft", "--effort=0.01", "--seed=5"]
ODD = "R&D #1 é"
SQUARE = "v 0 0 0\nv 1 0 0.2\nv 1 1 0.2\nv 0 1 0\n"


@pytest.fixture(scope="module")
def sources(tmp_path_factory):
    """A recipe with an absolute path and one that climbs, a mesh with a side file, a bad one."""
    root = tmp_path_factory.mktemp("sources")
    (root / "recipes").mkdir()
    (root / "plain.obj").write_text(SQUARE + "f 1 2 3 4\n")
    (root / "red.mtl").write_text("newmtl red\nKd 0.8 0.1 0.1\n")
    (root / "painted.obj").write_text(f"mtllib red.mtl\n{SQUARE}usemtl red\nf 1 2 3 4\n")
    (root / "recipes" / f"{ODD}.toml").write_text(
        f"source = 'mesh'\n[[part]]\nfile = '../plain.obj'\n"
        f"[[part]]\nfile = '{root}/painted.obj'\n",
        encoding="utf-8",
    )
    (root / "bad.toml").write_text("source = '<b>'")
    return [root / "bad.toml", root / "recipes" / f"{ODD}.toml", root / "painted.obj"]


def bake(sources, folder, *more):
    return main(["bake", *map(str, sources), "-o", str(folder), *OPTIONS, *more])


@pytest.fixture(scope="module")
def library(sources, tmp_path_factory):
    folder = tmp_path_factory.mktemp("libraries") / "here"
    assert bake(sources, folder) == 1
    return folder


def test_a_failure_stops_no_other_bake_and_the_page_shows_all(library):
    assert sorted(path.stem for path in library.glob("*.puresample")) == [ODD, "painted"]
    page = (library / "index.html").read_text(encoding="utf-8")
    assert "cannot be &#x27;&lt;b&gt;&#x27;" in page
    assert 'src="thumbnails/R%26D%20%231%20%C3%A9.jpg"' in page
    assert f"{read_material(library / 'painted.puresample').header.error.lobe:.3f}" in page
    red, green, _ = Image.open(library / "thumbnails" / "painted.jpg").getpixel((70, 70))
    assert red > 1.5 * green


def test_a_second_run_bakes_nothing_and_mends_a_thumbnail(library, sources, tmp_path, capsys):
    folder = Path(shutil.copytree(library, tmp_path / "copy"))
    (folder / "thumbnails" / "painted.jpg").unlink()
    assert bake(sources[2:], folder) == 0
    assert "Baked: 0. Up to date: 1." in capsys.readouterr().out
    assert (folder / "thumbnails" / "painted.jpg").is_file()
    assert "R&amp;D" in (folder / "index.html").read_text(encoding="utf-8")


def test_every_setting_and_every_file_outdates_a_material(library, sources, tmp_path):
    def is_up_to_date(source, **changes):
        settings = BakeSettings(**{"quality": "draft", "effort": 0.01, "seed": 5} | changes)
        return Shelf(library).is_up_to_date("painted", load_source(source).fingerprint, settings)

    moved = Path(shutil.copytree(sources[2].parent, tmp_path / "moved")) / "painted.obj"
    assert is_up_to_date(moved, device="cpu")
    changes = {"model": "flow", "quality": "high", "texture": 8, "seed": 6, "transmission": True}
    assert not any(is_up_to_date(moved, **{key: value}) for key, value in changes.items())
    moved.with_name("red.mtl").write_text("newmtl red\nKd 0.1 0.1 0.8\n")
    assert not is_up_to_date(moved)


PARTS = ("", "a/", "A/", "b/a/"), ("a", "A", "a-a", "a-obj"), (".obj", ".png")


@given(st.lists(st.tuples(*map(st.sampled_from, PARTS)).map("".join)))
def test_no_two_sources_share_a_name(texts):
    named = name_sources(list(map(Path, texts)))
    assert sorted(map(str, named.values())) == sorted(set(texts))
    assert len({name.casefold() for name in named}) == len(named)


@pytest.mark.parametrize(
    "output, words",
    [("index.html", "names a file"), ("a.puresample", "names a file"), ("", "Move it")],
)
def test_nothing_of_the_users_is_replaced(sources, tmp_path, capsys, output, words):
    (tmp_path / "index.html").write_text("mine")
    assert bake(sources, tmp_path / output) == 1
    assert words in capsys.readouterr().err
    assert [path.read_text() for path in tmp_path.iterdir()] == ["mine"]


def test_a_parcel_needs_none_of_the_files_that_it_came_from(sources, tmp_path):
    original = Path(shutil.copytree(sources[2].parent, tmp_path / "original"))
    recipe = original / "recipes" / sources[1].name
    text = recipe.read_text(encoding="utf-8").replace(str(sources[2].parent), str(original))
    recipe.write_text(text, encoding="utf-8")
    parcels = [Parcel.of(load_source(path)) for path in (recipe, original / "painted.obj")]
    shutil.rmtree(original)
    for parcel in parcels:
        assert parcel.unpack(tmp_path / "worker").fingerprint == parcel.fingerprint
    with pytest.raises(PureSampleError, match="same release"):
        Parcel("", {}, {}, "", "0.0.1").unpack(tmp_path)


def test_without_a_scheduler_dask_is_not_imported():
    check = "import sys, puresample.library; sys.exit('dask' in sys.modules)"
    subprocess.run([sys.executable, "-c", check], check=True)


def test_a_missing_scheduler_or_dask_is_named(sources, tmp_path, capsys, monkeypatch):
    monkeypatch.setattr(cluster, "_CONNECTING_SECONDS", 0.3)
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        for address in (f"tcp://127.0.0.1:{closed.getsockname()[1]}", "", "nonsense://"):
            assert bake(sources, tmp_path, f"--scheduler={address}") == 1
            assert "No Dask scheduler answers" in capsys.readouterr().err
        address = f"tls://127.0.0.1:{closed.getsockname()[1]}"
        assert bake(sources, tmp_path, f"--scheduler={address}") == 1
        assert "distributed.comm.tls" in capsys.readouterr().err
    monkeypatch.setitem(sys.modules, "distributed", None)
    assert bake(sources, tmp_path, "--scheduler=") == 1
    assert 'pip install "dask[distributed]"' in capsys.readouterr().err


def test_a_clusters_result_that_cannot_be_written_is_not_baked_again(
    library, sources, tmp_path, monkeypatch
):
    output, material = tmp_path / "out" / "a.puresample", library / "painted.puresample"
    baked = []

    def bake_there(self, sources, settings, reporter):
        for name, _ in sources:
            baked.append(name)
            output.parent.rmdir()
            yield name, Entry(material.read_bytes())

    monkeypatch.setenv("PURESAMPLE_CACHE", str(tmp_path / "cache"))
    monkeypatch.setattr(cluster.Cluster, "__init__", lambda *_: None)
    monkeypatch.setattr(cluster.Cluster, "close", lambda _: None)
    monkeypatch.setattr(cluster.Cluster, "bake", bake_there)
    for status in (1, 0):
        output.parent.mkdir()
        assert bake(sources[2:], output, "--scheduler=") == status
    assert baked == ["painted"] and output.is_file()
    assert not list((tmp_path / "cache").iterdir())


def wait_for(condition):
    deadline = time.monotonic() + 600
    while not (found := condition()):
        assert time.monotonic() < deadline
        time.sleep(0.1)
    return found


def has_ended(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def test_a_worker_without_puresample_is_named_and_lives(sources, tmp_path, capsys):
    place = {"host": "127.0.0.1", "dashboard_address": None, "scheduler_port": 0}
    quiet = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
    with distributed.LocalCluster(n_workers=0, scheduler_kwargs=quiet, **place) as dask:
        statuses, option = [], f"--scheduler={dask.scheduler_address}"
        client = threading.Thread(
            target=lambda: statuses.append(bake(sources[2:], tmp_path / "out", option)), daemon=True
        )
        client.start()
        wait_for(lambda: dask.scheduler.tasks or statuses)
        # With -S it has our packages, but does not follow the link to this checkout.
        command = [sys.executable, "-S", "-m", "distributed.cli.dask_worker", "--host=127.0.0.1"]
        command += ["--no-nanny", "--no-dashboard", "--dashboard-address=127.0.0.1:0"]
        packages = os.environ | {"PYTHONPATH": sysconfig.get_path("purelib")}
        worker = subprocess.Popen([*command, dask.scheduler_address], env=packages, cwd=tmp_path)
        try:
            # It joins after the check, and gets the task that was waiting.
            client.join(120)
            assert statuses == [1]
            assert "No module named 'puresample'" in "".join(capsys.readouterr())
            (address,), sent = dask.scheduler.workers, dask.scheduler.n_tasks
            assert bake(sources[2:], tmp_path / "out", option) == 1
            assert f"lack PureSample {__version__}: {address}" in capsys.readouterr().err
            assert dask.scheduler.n_tasks == sent
            with distributed.Client(dask, set_as_default=False) as other:
                assert other.submit(abs, -1).result(60) == 1 and worker.poll() is None
        finally:
            worker.kill()
            worker.wait()


def test_a_worker_that_is_killed_in_mid_bake_loses_nothing(library, sources, tmp_path, monkeypatch):
    monkeypatch.setenv("PURESAMPLE_CACHE", str(tmp_path / "cache"))
    place = {"host": "127.0.0.1", "dashboard_address": None, "scheduler_port": 0}
    quiet = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
    with distributed.LocalCluster(
        n_workers=2, threads_per_worker=4, scheduler_kwargs=quiet, local_directory=tmp_path, **place
    ) as dask:
        workers = [psutil.Process(nanny.pid) for nanny in dask.workers.values()]
        statuses, option = [], f"--scheduler={dask.scheduler_address}"
        client = threading.Thread(
            target=lambda: statuses.append(bake(sources[1:], tmp_path / "there", option)),
            daemon=True,
        )
        client.start()
        wait_for(lambda: all(worker.children() for worker in workers) or statuses)
        (doomed,), (_,) = (worker.children() for worker in workers)
        # It imports torch once it has read its source.
        wait_for(lambda: any("torch" in each.path for each in doomed.memory_maps()))
        workers[0].kill()
        wait_for(lambda: has_ended(doomed))
        assert not list((tmp_path / "there").glob("*.puresample"))
        client.join(600)
    assert statuses == [0]
    for path in library.glob("*.puresample"):
        here, there = read_material(path), read_material(tmp_path / "there" / path.name)
        assert there.with_header(seconds=0).header == here.with_header(seconds=0).header
        assert here.arrays.keys() == there.arrays.keys()
        assert all(np.array_equal(here.arrays[key], there.arrays[key]) for key in here.arrays)
        assert (tmp_path / "there" / "thumbnails" / f"{path.stem}.jpg").is_file()
