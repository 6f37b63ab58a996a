"""Denoising with the Open Image Denoise library that comes with Blender."""

import ctypes
from ctypes import c_char_p, c_size_t, c_void_p

import numpy as np

from ..errors import PureSampleError
from .images import Image

_CPU_DEVICE, _FLOAT3 = 1, 3
_GUIDES = {"albedo": "RGB", "normal": "XYZ"}


def denoise(image: Image, library: str) -> Image:
    """Denoise the colours, guided by the albedo and normal layers if there are any."""
    planes = {"color": image.colour[..., :3]}
    if all(f"{name}.{axes[0]}" in image.layers for name, axes in _GUIDES.items()):
        for name, axes in _GUIDES.items():
            planes[name] = np.dstack([image.layers[f"{name}.{axis}"] for axis in axes])
    planes = {name: np.array(plane, np.float32, order="C") for name, plane in planes.items()}
    planes["output"] = np.empty_like(planes["color"])
    try:
        _run_filter(ctypes.CDLL(library), planes)
    except (OSError, AttributeError) as error:
        raise PureSampleError(f"Open Image Denoise 2 cannot be loaded: {error}.") from error
    return Image(np.dstack([planes["output"], image.colour[..., 3:]]), image.layers)


def _run_filter(oidn: ctypes.CDLL, planes: dict[str, np.ndarray]) -> None:
    """Fill the plane named `output`."""
    height, width, _ = planes["color"].shape
    # The offset and the strides are 0 for a packed image.
    layout = [c_size_t(number) for number in (width, height, 0, 0, 0)]
    oidn.oidnNewDevice.restype = oidn.oidnNewFilter.restype = c_void_p
    device = c_void_p(oidn.oidnNewDevice(_CPU_DEVICE))
    oidn.oidnSetDeviceBool(device, b"setAffinity", False)
    oidn.oidnCommitDevice(device)
    denoiser = c_void_p(oidn.oidnNewFilter(device, b"RT"))
    for name, plane in planes.items():
        oidn.oidnSetSharedFilterImage(denoiser, name.encode(), plane.ctypes, _FLOAT3, *layout)
    oidn.oidnSetFilterBool(denoiser, b"hdr", True)
    # The network for noisy guides leaves speckles on plain surfaces beside a weave of pixel size.
    # Filtering the guides first, as Cycles does, would blur that weave.
    oidn.oidnSetFilterBool(denoiser, b"cleanAux", "albedo" in planes)
    oidn.oidnCommitFilter(denoiser)
    oidn.oidnExecuteFilter(denoiser)
    message = c_char_p()
    failed = oidn.oidnGetDeviceError(device, ctypes.byref(message))
    cause = (message.value or b"").decode(errors="replace")
    oidn.oidnReleaseFilter(denoiser)
    oidn.oidnReleaseDevice(device)
    if failed:
        raise PureSampleError(f"Open Image Denoise failed: {cause}.")
