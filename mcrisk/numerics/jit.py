"""The one set of numba options that every kernel is compiled with."""

import contextlib
from collections.abc import Callable, Mapping
from typing import Any

import numba
import numpy as np
from numba.extending import overload

from mcrisk.numerics.kernel_cache import KernelCache, source_digest

# Full fastmath would assume that there are no NaNs or infinities; the kernels use both.
_OPTIONS: dict[str, Any] = {"nogil": True, "error_model": "numpy", "fastmath": {"contract"}}


def kernel(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compile on first use, and keep the machine code on disk where a folder is writable."""
    compiled = _compiled(function)
    with contextlib.suppress(RuntimeError):
        compiled._cache = KernelCache(function, source_digest(__file__))
    return compiled


def inlined(function: Callable[..., Any]) -> Callable[..., Any]:
    """Make a scalar helper that is expanded inside kernels, so that their loops still vectorise."""
    return _compiled(function, forceinline=True)


def borrowing(function: Callable[..., Any]) -> Callable[..., Any]:
    """Make a helper for kernels that neither creates nor returns an array. It then counts no
    references to those that it is given, which can cost as much as a short loop over them."""
    return _compiled(function, _nrt=False)


def by_type(versions: Mapping[type, Callable[..., Any]]) -> Callable[..., Any]:
    """Make a helper for kernels that is one of these, by the class of its first argument: an
    array, a float or a named tuple. The choice is made when the kernel is compiled."""

    def helper(*arguments: Any) -> Any:
        return versions[type(arguments[0])](*arguments)

    def choose(*kinds: Any) -> Any:
        plain = np.ndarray if isinstance(kinds[0], numba.types.Array) else float
        return versions[getattr(kinds[0], "instance_class", plain)]

    options: Any = {"forceinline": True, **_OPTIONS}
    overload(helper, jit_options=options, strict=False)(choose)
    helper.versions = tuple(versions.values())  # type: ignore[attr-defined]
    for version in versions.values():
        source_digest(version.__code__.co_filename)
    return helper


def _compiled(function: Callable[..., Any], **options: Any) -> Any:
    # The file is read now, since an upgrade may replace it before the first call.
    source_digest(function.__code__.co_filename)
    return numba.njit(**options, **_OPTIONS)(function)
