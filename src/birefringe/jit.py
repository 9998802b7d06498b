"""How every hot loop is compiled: cached on disk, releasing the GIL, dividing by zero as NumPy does."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable[..., Any])


def kernel_with(**options: Any) -> Callable[[Function], Function]:
    """A kernel decorator with further numba options, such as ``inline`` or ``fastmath``."""
    return cast(Callable[[Function], Function], numba.njit(cache=True, nogil=True, error_model="numpy", **options))


def helper_with(**options: Any) -> Callable[[Function], Function]:
    """A decorator for code that only kernels call and that allocates nothing.

    It counts no references to arrays, which would cost more than the arithmetic and stop loops from vectorising.
    """
    return kernel_with(_nrt=False, no_cpython_wrapper=True, no_cfunc_wrapper=True, **options)


def kernel(function: Function) -> Function:
    """Compile ``function`` on first use.

    Numba checks only the kernel's own file for changes: after editing a kernel that another file calls,
    run ``make clean-kernels``.
    """
    return kernel_with()(function)
