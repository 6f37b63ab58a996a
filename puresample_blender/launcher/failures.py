"""Saying why a subprocess ended when it did not say so itself."""

import re
import signal
import tempfile
from collections.abc import Sequence

_OUT_OF_MEMORY = "ran out of memory. Close other programs, or use a smaller tile, texture or image"
# Each cause is found by a regular expression in the last lines of output.
_SYMPTOMS = {
    "No space left on device|Disk quota exceeded|not enough space on the disk": (
        "ran out of disk space. Free some space and try again"
    ),
    "CUDA out of memory": "ran out of GPU memory. Choose the CPU as the device",
    "MemoryError|bad_alloc|out of memory|can't allocate memory": _OUT_OF_MEMORY,
    "No module named ensurepip": (
        "needs Python's venv module. Install your distribution's python3-venv package"
    ),
    "Long Path support": "met a path that is too long. Turn on long paths in Windows and try again",
    "CERTIFICATE_VERIFY_FAILED": (
        "does not trust the package index's certificate. Behind a company's proxy, name its "
        "certificate bundle in PIP_CERT and SSL_CERT_FILE, and also in REQUESTS_CA_BUNDLE and "
        "CURL_CA_BUNDLE if those are set, since they override PIP_CERT"
    ),
    r"Retrying \(Retry\(|Read timed out|Connection broken": (
        "could not reach the package index. Check the connection and any proxy, and try again"
    ),
    "No module named": (
        "is incomplete. Press Install Backend in the add-on's preferences, or install the "
        "puresample package for your own interpreter"
    ),
}
_SIGKILL = 9
_WINDOWS_NO_MEMORY = 0xC0000017
_WINDOWS_EXCEPTIONS = 0xC0000000


def explain(subject: str, status: int, output: Sequence[str]) -> str:
    """One message for an exit status and the lines that the process printed."""
    message = f"{subject} {_cause(status, output)}."
    try:
        with tempfile.NamedTemporaryFile(
            "w", encoding="utf-8", prefix="puresample-", suffix=".log", delete=False
        ) as log:
            log.write("\n".join([*output, f"Exit status: {status}\n"]))
    except OSError as error:
        return f"{message} No log could be written: {error.strerror}."
    return f"{message} The log is {log.name}"


def _cause(status: int, output: Sequence[str]) -> str:
    for pattern, cause in _SYMPTOMS.items():
        if re.search(pattern, "\n".join(output[-20:])):
            return cause
    if status == _WINDOWS_NO_MEMORY:
        return _OUT_OF_MEMORY
    if status == -_SIGKILL:
        return f"was killed, most likely because it {_OUT_OF_MEMORY}"
    if status < 0:
        return f"crashed ({signal.strsignal(-status)})"
    if status >= _WINDOWS_EXCEPTIONS:
        return f"crashed (Windows exception {status:#X})"
    last = next((line.strip() for line in reversed(output) if line.strip()), None)
    return f"stopped with: {last[:200].rstrip('.')}" if last else f"ended with status {status}"
