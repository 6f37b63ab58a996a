"""Neural materials learned by sampling microgeometry.

>>> import mitsuba as mi, puresample
>>> mi.set_variant("llvm_ad_rgb")
>>> puresample.register()
>>> bsdf = mi.load_dict({"type": "puresample", "filename": "velvet.puresample"})

The names in `__all__` are the public interface; every submodule is internal.
"""

from .errors import PureSampleError
from .runtime.llvm import use_best_llvm
from .version import __version__

__all__ = ["PureSampleError", "__version__", "register"]

use_best_llvm()


def register() -> None:
    """Add the `puresample` BSDF to the current Mitsuba variant, choosing one if none is set."""
    from .runtime.devices import check_current_variant

    check_current_variant()

    from .bsdf import register_plugin

    register_plugin()
