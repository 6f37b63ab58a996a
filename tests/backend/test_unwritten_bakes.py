"""A bake whose output cannot be written is refused at once, or else kept for the next run."""

import errno
from pathlib import Path

import pytest

import puresample
from puresample.cli import main
from puresample.training import loop

BAKE = ["bake", "paint.toml", "--quality=draft", "--effort=0.01", "-o"]


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PURESAMPLE_CACHE", str(tmp_path / "cache"))
    Path("paint.toml").write_text('source = "bsdf"\nbsdf = { type = "diffuse" }\n')


def forbid_training(monkeypatch):
    monkeypatch.setattr(loop, "_optimisers", lambda *_, **__: pytest.fail("It trains."))


@pytest.mark.parametrize("output", ["paint.puresample", "library/"])
def test_a_bake_that_finds_the_disk_full_resumes_with_no_training(output, monkeypatch, capsys):
    replace = Path.replace

    def full(scratch, path):
        if path.suffix == ".puresample":
            raise OSError(errno.ENOSPC, "No space left on device")
        return replace(scratch, path)

    with monkeypatch.context() as disk:
        disk.setattr(Path, "replace", full)
        assert main([*BAKE, output]) == 1
    assert "No space left" in capsys.readouterr().err
    forbid_training(monkeypatch)
    assert main([*BAKE, output]) == 0
    assert len(list(Path().rglob("paint.puresample"))) == 1
    assert not list(Path("cache").iterdir())


def test_a_script_keeps_its_checkpoint_only_after_a_failed_save(monkeypatch):
    with pytest.raises(puresample.PureSampleError, match="absent"):
        puresample.bake("paint.toml", quality="draft", _effort=0.01).save("absent/a.puresample")
    forbid_training(monkeypatch)
    puresample.bake("paint.toml", quality="draft", _effort=0.01)
    assert not list(Path("cache").iterdir())


def test_an_output_that_plainly_cannot_be_written_is_refused_first(monkeypatch, capsys):
    def full(path, data):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(Path, "write_bytes", full)
    forbid_training(monkeypatch)
    assert main([*BAKE, "paint.puresample"]) == 1
    assert "Cannot write" in capsys.readouterr().err
