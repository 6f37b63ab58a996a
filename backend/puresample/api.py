"""The public interface. Each function imports what it needs, so that the package loads quickly."""

from __future__ import annotations

import os
import weakref
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from . import material as stored
from . import models  # noqa: F401  (a file can be read only once its model is registered)
from .errors import PureSampleError
from .files import check_writable
from .material.measurements import MeasuredError
from .runtime.cache import remove_checkpoints

if TYPE_CHECKING:
    import mitsuba as mi

    from .onlooker import Onlooker
    from .sources.base import Source

Progress = Callable[[str, float, "float | None"], None]


class Material:
    """A baked material, from `bake` or `load`.

    >>> material = puresample.load("twill.puresample")
    >>> isinstance(material, puresample.Material)
    True
    """

    def __init__(
        self,
        contents: stored.Material,
        checkpoints: Sequence[Path] = (),
        inputs: Sequence[Path] = (),
        origin: Path | None = None,
    ) -> None:
        self._contents, self._checkpoints = contents, checkpoints
        self._inputs, self._origin = inputs, origin and origin.absolute()
        # A material that nobody tries to save leaves no checkpoints behind.
        self._cleanup = weakref.finalize(self, remove_checkpoints, checkpoints)

    @property
    def error(self) -> MeasuredError:
        """What the bake measured against fresh walks, such as `lobe`, `noise_floor` and `albedo`.

        >>> error = puresample.load("twill.puresample").error
        >>> 0 < error.noise_floor < error.lobe < 1
        True
        """
        return self._contents.header.error

    @property
    def dyes(self) -> dict[str, tuple[float, float, float]]:
        """The colours that can be changed without a bake, by their names.

        >>> sorted(puresample.load("twill.puresample").dyes)
        ['warp', 'weft']
        """
        return {dye.name: dye.colour for dye in self._contents.header.dyes}

    @property
    def sliders(self) -> dict[str, float]:
        """The numbers that can be changed without a bake, by their names, with their own values.

        >>> puresample.load("twill.puresample").sliders
        {}
        """
        return {slider.name: slider.value for slider in self._contents.header.sliders}

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write a `.puresample` file, whole or not at all.

        If that fails, the same `bake` resumes with no new training, also in another process.

        >>> puresample.load("twill.puresample").save("copy.puresample")
        """
        self._cleanup.detach()
        check_writable(Path(path), self._inputs)
        stored.write_material(self._contents, path)
        remove_checkpoints(self._checkpoints)

    def bsdf(self, **parameters: Any) -> mi.BSDF:
        """A Mitsuba BSDF, in the current variant. It takes the plugin's parameters.

        >>> material = puresample.load("twill.puresample")
        >>> bsdf = material.bsdf(dye_warp={"type": "rgb", "value": [0.1, 0.2, 0.6]})
        >>> ball = mi.load_dict({"type": "sphere", "bsdf": bsdf})
        """
        from .bsdf import load_bsdf

        register()
        return load_bsdf(self._contents, **parameters)

    def export(
        self,
        path: str | os.PathLike[str],
        *,
        spectral: bool = False,
        dyes: Mapping[str, Sequence[float]] | None = None,
        sliders: Mapping[str, float] | None = None,
    ) -> str:
        """Write a `.bsdf` file, a `.glb` file or a folder of maps, as `puresample export` does.

        Returns the export's measured error and what it leaves out, in words.

        >>> material = puresample.load("twill.puresample")
        >>> "Left out" in material.export("twill.glb", dyes={"warp": (0.1, 0.2, 0.6)})
        True
        """
        from .export import Request, choose_format, export

        if not isinstance(path, str | os.PathLike):
            raise PureSampleError(f"Give the path to export to, not {type(path).__name__}.")
        if not isinstance(dyes, Mapping | None):
            raise PureSampleError('Give the dyes by their names, as in {"warp": (0.1, 0.2, 0.6)}.')
        if not isinstance(sliders, Mapping | None):
            raise PureSampleError('Give the sliders by their names, as in {"rough": 0.3}.')
        suffix = choose_format(os.fspath(path), spectral)
        material = self._contents.in_colours(dyes or {}).with_sliders(sliders or {})
        request = Request(material, spectral, origin=self._origin, inputs=self._inputs)
        return export(request, Path(path), suffix)

    def __str__(self) -> str:
        return stored.describe_error(self._contents.header)

    def __repr__(self) -> str:
        return f"<puresample.Material {self._contents.header.source.name!r}>"


def load(path: str | os.PathLike[str]) -> Material:
    """Read a `.puresample` file of any release. This needs neither torch nor Mitsuba.

    >>> puresample.load("twill.puresample")
    <puresample.Material 'twill'>
    """
    if not isinstance(path, str | os.PathLike):
        raise PureSampleError(f"Give the path of a .puresample file, not {type(path).__name__}.")
    return Material(stored.read_material(path), origin=Path(path))


def bake(
    source: str | os.PathLike[str] | Mapping[str, Any] | Source,
    *,
    model: str = "mixture",
    quality: str = "standard",
    texture: int = 0,
    transmission: bool = False,
    up: str | None = None,
    device: str = "auto",
    seed: int = 0,
    progress: Progress | None = None,
    _effort: float = 1.0,
    _output: Path | None = None,
    _onlooker: Onlooker | None = None,
) -> Material:
    """Bake a recipe, mesh, height map or measured BRDF; a recipe as a dict; or a `Source`.

    The options are those of `puresample bake`. Paths in a dict are relative to the working folder.
    `progress` is called with the stage's name, the share that is done, and the seconds left or
    None. What is doubtful about the source comes as a `PureSampleWarning`.

    >>> paint = {"source": "bsdf", "bsdf": {"type": "diffuse", "reflectance": [0.8, 0.2, 0.1]}}
    >>> material = puresample.bake(paint, quality="draft")
    >>> material.error.albedo < 0.01
    True
    """
    from .progress import Reporter
    from .runtime.devices import require_torch
    from .training.settings import BakeSettings

    class Listener(Reporter):
        def progress(self, stage: str, fraction: float, seconds_left: float | None = None) -> None:
            if progress:
                progress(stage, fraction, seconds_left)

    settings = BakeSettings(model, quality, texture, device, seed, _effort, transmission)
    reporter = Listener()
    reporter.progress("Reading the source", 0)
    loaded = _as_source(source, up, device)
    inputs, origin = [], None
    if loaded is not source:
        inputs, origin = loaded.inputs.paths, loaded.inputs.path
    if _output:
        check_writable(_output, inputs)
    # torch takes seconds to import, so a bad recipe is refused first.
    require_torch()
    from . import baking

    checkpoints: list[Path] = []
    contents = baking.bake(loaded, settings, reporter, checkpoints.extend, _onlooker)
    return Material(contents, checkpoints, inputs, origin)


def _as_source(source: Any, up: str | None, device: str) -> Source:
    import warnings

    from .errors import PureSampleWarning
    from .runtime.devices import select_variant
    from .sources.base import Source

    if isinstance(source, Source):
        if up is not None:
            raise PureSampleError("`up` turns a mesh file. A Source always has Z up.")
        # Its arrays belong to the variant that it was made in.
        register()
    elif isinstance(source, Mapping | str | os.PathLike):
        select_variant(device)
        from .recipes import load_source, source_from_dict

        if isinstance(source, Mapping):
            source = source_from_dict(dict(source), ".", up)
        else:
            source = load_source(os.fspath(source), up)
    else:
        raise PureSampleError(
            f"Cannot bake a {type(source).__name__}. Give a path, a recipe as a dict, or a Source."
        )
    for message in source.warnings:
        warnings.warn(message, PureSampleWarning, stacklevel=3)
    return source


def register() -> None:
    """Add the `puresample` BSDF to the current Mitsuba variant, choosing one if none is set.

    >>> puresample.register()
    >>> bsdf = mi.load_dict({"type": "puresample", "filename": "twill.puresample"})
    """
    from .runtime.devices import check_current_variant

    check_current_variant()

    from .bsdf import register_plugin

    register_plugin()
