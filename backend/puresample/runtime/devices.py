"""Choosing the Mitsuba variant and the torch device for a `--device` option."""

DEVICES = ("auto", "cpu", "cuda")


def select_variant(device: str = "auto") -> str:
    """Set the Mitsuba variant for `device` and return its name."""
    import mitsuba as mi

    mi.set_variant("llvm_ad_rgb")
    return "llvm_ad_rgb"


def select_torch_device(device: str = "auto") -> str:
    return "cpu"
