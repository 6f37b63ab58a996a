"""Denoising with the Open Image Denoise library that comes with Blender."""

import ctypes
from ctypes import POINTER, c_bool, c_char_p, c_int, c_size_t, c_void_p

import numpy as np

from ..errors import PureSampleError
from .images import Image

_CPU_DEVICE, _FLOAT3 = 1, 3
_GUIDES = {"albedo": "RGB", "normal": "XYZ"}
# Name after "oidn": result, arguments.
_FUNCTIONS = {
    "NewDevice": (c_void_p, [c_int]),
    "SetDeviceBool": (None, [c_void_p, c_char_p, c_bool]),
    "CommitDevice": (None, [c_void_p]),
    "GetDeviceError": (c_int, [c_void_p, POINTER(c_char_p)]),
    "ReleaseDevice": (None, [c_void_p]),
    "NewFilter": (c_void_p, [c_void_p, c_char_p]),
    "SetSharedFilterImage": (None, [c_void_p, c_char_p, c_void_p, c_int, *[c_size_t] * 5]),
    "SetFilterBool": (None, [c_void_p, c_char_p, c_bool]),
    "CommitFilter": (None, [c_void_p]),
    "ExecuteFilter": (None, [c_void_p]),
    "ReleaseFilter": (None, [c_void_p]),
}


def denoise(image: Image, library: str) -> Image:
    """Denoise the colours, guided by the albedo and normal layers if there are any."""
    oidn = _load(library)
    planes = {"color": image.colour[..., :3]}
    if all(f"{name}.{axes[0]}" in image.layers for name, axes in _GUIDES.items()):
        for name, axes in _GUIDES.items():
            planes[name] = np.dstack([image.layers[f"{name}.{axis}"] for axis in axes])
    planes = {name: np.array(plane, np.float32, order="C") for name, plane in planes.items()}
    planes["output"] = np.empty_like(planes["color"])
    height, width, _ = image.colour.shape

    device = oidn.oidnNewDevice(_CPU_DEVICE)
    oidn.oidnSetDeviceBool(device, b"setAffinity", False)
    oidn.oidnCommitDevice(device)
    denoiser = oidn.oidnNewFilter(device, b"RT")
    for name, plane in planes.items():
        oidn.oidnSetSharedFilterImage(
            denoiser, name.encode(), plane.ctypes.data, _FLOAT3, width, height, 0, 0, 0
        )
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
    return Image(np.dstack([planes["output"], image.colour[..., 3:]]), image.layers)


def _load(library: str) -> ctypes.CDLL:
    try:
        oidn = ctypes.CDLL(library)
        for name, (result, arguments) in _FUNCTIONS.items():
            function = getattr(oidn, f"oidn{name}")
            function.restype, function.argtypes = result, arguments
    except (OSError, AttributeError) as error:
        raise PureSampleError(f"Open Image Denoise 2 cannot be loaded: {error}.") from error
    return oidn
