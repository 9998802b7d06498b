"""Points numba at the kernels that were compiled into the image, for the best CPU level that this machine has.

Numba keys its cache by the exact CPU model, so a pod on another model would compile everything again. This module is
imported by a .pth file rather than run by the entry point, because KubeRay replaces the entry point.
"""

import os
import shutil
import sys
import tempfile
from pathlib import Path

_V3 = {"avx", "avx2", "bmi1", "bmi2", "f16c", "fma", "abm", "movbe", "xsave"}
LEVELS = {
    "x86-64-v4": _V3 | {"avx512f", "avx512bw", "avx512cd", "avx512dq", "avx512vl"},
    "x86-64-v3": _V3,
    "generic": set(),
}


def supported_levels(cpuinfo: str) -> list[str]:
    """From the best down."""
    flags = set(cpuinfo.split())
    return [level for level, needed in LEVELS.items() if needed <= flags]


def activate(kernels: Path = Path(sys.prefix) / "kernels") -> None:
    if "NUMBA_CPU_NAME" in os.environ or "NUMBA_CACHE_DIR" in os.environ:
        return
    levels = [level for level in supported_levels(Path("/proc/cpuinfo").read_text()) if (kernels / level).is_dir()]
    if not levels:
        return
    # Numba ignores a cache that it cannot write to, and the image is read-only.
    cache = Path(tempfile.gettempdir()) / f"birefringe-kernels-{os.getuid()}-{levels[0]}"
    if not cache.exists():
        with tempfile.TemporaryDirectory(dir=cache.parent) as staging:
            copy = shutil.copytree(kernels / levels[0], Path(staging) / "cache")
            try:
                copy.rename(cache)
            except OSError:
                if not cache.exists():  # otherwise another process was first
                    raise
    os.environ.update(NUMBA_CPU_NAME=levels[0], NUMBA_CPU_FEATURES="", NUMBA_CACHE_DIR=str(cache))
