"""A material in the formats of other programs. It is seen only through its BSDF, with no torch.

A format is a module with `write(request, path) -> Outcome`, and a line in `FORMATS`.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from importlib import import_module
from pathlib import Path

from ..errors import PureSampleError
from ..files import check_writable
from ..runtime.devices import check_current_variant, select_variant
from .request import Outcome, Request

FOLDER = ""
FORMATS = {".bsdf": ".rgl.file", ".glb": ".pbr.glb", FOLDER: ".pbr.folder"}

__all__ = ["FORMATS", "Request", "choose_format", "export"]


def choose_format(name: str, spectral: bool) -> str:
    """The key in `FORMATS` of an output's name. It is refused now if it cannot be written."""
    if not name:
        raise PureSampleError("The output has no name. Give a file or a folder.")
    path = Path(name)
    suffix = path.suffix.lower()
    if name.endswith(("/", "\\")) or (path.is_dir() and suffix not in FORMATS):
        suffix = FOLDER
    if suffix not in FORMATS:
        raise PureSampleError(
            f"Cannot export to {path}: its name must end in {' or '.join(filter(None, FORMATS))}, "
            "or be a folder for texture maps. End a new folder's name with / if it has a dot."
        )
    if spectral and suffix != ".bsdf":
        raise PureSampleError("Only a .bsdf file can be spectral. Leave that option out.")
    if suffix == FOLDER and path.is_file():
        raise PureSampleError(f"Cannot write maps into {path}: it is a file. Name a folder.")
    check_writable(path / "map.png" if suffix == FOLDER and path.is_dir() else path)
    return suffix


def export(request: Request, path: Path, suffix: str) -> str:
    """Returns the measured error and what is left out, in words."""
    if suffix != FOLDER:
        request.check_output(path)
    with _variant_of_the_plugin():
        outcome: Outcome = import_module(FORMATS[suffix], __name__).write(request, path)
    afar = ", seen from afar" if request.material.textured else ""
    return (
        f"Against the baked material{afar}, the lobe error is {outcome.error.lobe:.3f} "
        f"(noise alone would measure {outcome.error.noise_floor:.3f}) "
        f"and the albedo error {outcome.error.albedo:.3f}. "
        f"Left out: {'; '.join(outcome.left_out) or 'nothing'}."
    )


@contextmanager
def _variant_of_the_plugin() -> Iterator[None]:
    """A script may work in any variant, which is why it exports. It gets that one back."""
    import mitsuba as mi

    earlier = mi.variant()
    if earlier and earlier.endswith("_ad_rgb"):
        check_current_variant()
    else:
        select_variant()
    try:
        yield
    finally:
        mi.set_variant(earlier or mi.variant())
