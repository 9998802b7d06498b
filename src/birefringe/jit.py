"""How every hot loop is compiled: cached on disk, releasing the GIL, dividing by zero as NumPy does."""

import hashlib
import re
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable[..., Any])

_OWN_IMPORT = re.compile(rb"^from birefringe\.([\w.]+) import (\w*)", re.MULTILINE)


def kernel_with(**options: Any) -> Callable[[Function], Function]:
    """A kernel decorator with further numba options, such as ``inline`` or ``fastmath``."""

    def decorate(function: Function) -> Function:
        compiled: Any = numba.njit(cache=True, nogil=True, error_model="numpy", **options)(function)
        # Numba checks only the kernel's own file, so after an upgrade it would run old copies of what that calls.
        if hasattr(compiled, "_cache"):
            compiled._cache._cache_file._source_stamp = _fingerprint(Path(function.__code__.co_filename))
        return cast(Function, compiled)

    return decorate


def helper_with(**options: Any) -> Callable[[Function], Function]:
    """A decorator for code that only kernels call and that allocates nothing.

    It counts no references to arrays, which would cost more than the arithmetic and stop loops from vectorising.
    """
    return kernel_with(_nrt=False, no_cpython_wrapper=True, no_cfunc_wrapper=True, **options)


def kernel(function: Function) -> Function:
    """Compile ``function`` on first use."""
    return kernel_with()(function)


@cache
def _fingerprint(path: Path) -> str:
    """A hash of a source file, and of every file of this package that it imports, directly or not."""
    if not path.is_file():
        return ""
    source = path.read_bytes()
    digest = hashlib.sha256(source)
    for module, name in _OWN_IMPORT.findall(source):
        imported = Path(__file__).parent.joinpath(*module.decode().split("."))
        digest.update(
            _fingerprint((imported / name.decode() if imported.is_dir() else imported).with_suffix(".py")).encode()
        )
    return digest.hexdigest()
