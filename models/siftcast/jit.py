"""The one way in which siftcast compiles a function with numba."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any, TypeVar, cast

import numba
from numba.core.caching import FunctionCache
from numba.core.runtime import rtsys

Function = TypeVar("Function", bound=Callable[..., Any])

# Reordering sums lets LLVM vectorise them. NaN and infinity keep their meaning: learners test for them.
_FAST_MATH = {"reassoc", "contract", "nsz", "arcp"}
_OPTIONS = {"fastmath": _FAST_MATH, "error_model": "numpy", "no_cfunc_wrapper": True}


def kernel(function: Function) -> Function:
    """Compile `function` on its first call, and cache the result on disk where some folder is writable.

    numba's cache notices a change only in the file that defines a kernel, so a kernel calls
    subroutines of its own file only.
    """
    compiled = numba.njit(**_OPTIONS)(function)
    with suppress(RuntimeError):  # neither the install nor the user's cache folder can be written
        compiled._cache = _QuickCache(function)
    return cast(Function, compiled)


def subroutine(function: Function) -> Function:
    """Compile a part of a kernel, which only kernels call and which makes no array.

    It needs no wrapper for Python and counts no references, so it compiles and runs faster.
    It is always inlined. Otherwise the process that compiled it would run its first copy, and those that
    load the cache the kernel's copy, which is optimised again and rounds differently.
    """
    options = {"no_cpython_wrapper": True, "_nrt": False, "forceinline": True}
    return cast(Function, numba.njit(**_OPTIONS, **options)(function))


class _QuickCache(FunctionCache):  # type: ignore[misc]
    """numba 0.68 imports its whole compiler, and SciPy, before it reads a cached function. This does not."""

    def load_overload(self, signature: Any, context: Any) -> Any:
        try:
            rtsys.initialize(context)
            return self._load_overload(signature, context)
        except (AttributeError, OSError):
            return super().load_overload(signature, context)
