"""Fetching conda-forge's build of LLVM, with no conda on the machine."""

import asyncio
import os
import shutil
import sys
from pathlib import Path

from ..errors import PureSampleError
from ..files import scratch_folder

# On Windows only LLVM's C interface is a shared library, in a package of its own.
_PACKAGE = "libllvm-c20 20.1.*" if sys.platform == "win32" else "libllvm20 20.1.*"


def download_llvm(folder: Path) -> None:
    """Make `folder` hold LLVM and the libraries that it needs: all of them, or what it held."""
    try:
        folder.parent.mkdir(parents=True, exist_ok=True)
        with scratch_folder(folder.parent) as scratch:
            asyncio.run(_install(scratch / "llvm", scratch / "cache"))
            shutil.rmtree(folder, ignore_errors=True)
            (scratch / "llvm").rename(folder)
    except OSError as error:
        raise PureSampleError(f"Cannot write LLVM to {folder}: {error.strerror}.") from error
    # Rattler's exceptions have no base class of their own.
    except Exception as error:
        cause = " ".join(str(error).split()).rstrip(".")
        raise PureSampleError(
            f"LLVM could not be fetched from conda-forge ({cause}). Check the connection. Behind "
            "a proxy, set HTTPS_PROXY and SSL_CERT_FILE, or name a mirror in CONDA_CHANNEL_ALIAS."
        ) from error


async def _install(prefix: Path, cache: Path) -> None:
    import rattler

    mirror = os.environ.get("CONDA_CHANNEL_ALIAS")
    where = rattler.ChannelConfig(mirror.rstrip("/") + "/") if mirror else rattler.ChannelConfig()
    records = await rattler.solve(
        [rattler.Channel("conda-forge", where)],
        [_PACKAGE],
        gateway=rattler.Gateway(cache_dir=cache / "index"),
        virtual_packages=rattler.VirtualPackage.detect(),
    )
    await rattler.install(
        records, prefix, cache_dir=cache, execute_link_scripts=False, show_progress=False
    )
