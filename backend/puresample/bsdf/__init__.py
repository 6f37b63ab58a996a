"""A material as a Mitsuba BSDF. Needs no torch."""

from __future__ import annotations

from functools import cache
from typing import TYPE_CHECKING, Any

from ..errors import PureSampleError
from ..material import Material
from ..runtime.devices import select_variant
from .loading import lending
from .refusals import LoadError, mitsuba_cause, wrap_loaders

if TYPE_CHECKING:
    import mitsuba as mi


def register_plugin() -> None:
    import mitsuba as mi

    plugin = _plugin_class(mi.variant() or select_variant())
    mi.register_bsdf("puresample", plugin)
    wrap_loaders()


def load_bsdf(material: Material, /, parallax: bool = True, **parameters: Any) -> mi.BSDF:
    """Make the BSDF of a material in memory. Without `parallax`, each texel stays in place."""
    import mitsuba as mi

    register_plugin()
    with lending(material, parallax) as described:
        try:
            return mi.load_dict({**parameters, "type": "puresample", **described}, parallel=False)
        except PureSampleError:
            raise
        except (RuntimeError, TypeError) as error:
            raise LoadError(f"Cannot make the BSDF: {mitsuba_cause(error)}") from error


@cache
def _plugin_class(variant: str) -> type:
    if variant.startswith("scalar") or not variant.endswith("_rgb"):
        raise PureSampleError(
            f"PureSample cannot render in Mitsuba's variant {variant}. Call "
            'mi.set_variant("llvm_ad_rgb"), or "cuda_ad_rgb", before puresample.register().'
        )
    from .plugin import define_plugin

    return define_plugin()
