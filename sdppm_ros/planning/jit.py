"""How kernels are compiled: once for each machine, and without holding the GIL when they run.

A kernel allocates nothing: Python hands it its scratch arrays. Every kernel lives under
`planning`, where `compiled_sources` finds it for the disk cache's key. Some of the options here
are private to numba, so setup.py bounds its version.
"""

from __future__ import annotations

import contextlib
import hashlib
import os
import sys
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core import caching

Function = TypeVar("Function", bound=Callable[..., Any])

# No kernel allocates, so none needs numba's reference counts, which are slow to compile and to run.
_njit: Any = partial(numba.njit, nogil=True, error_model="numpy", no_cfunc_wrapper=True, _nrt=False)


uint: Any = numba.uint64  # as an index it spares the test for a negative one, in the hottest loops


_PLANNING = Path(__file__).parent
_BUILT_IN = (  # files with no kernel, whose constants, tuples or functions are compiled into some
    "jit.py",
    "../model/falloff.py",
    "constraints/endurance.py",
    "problem/schedule.py",
    "search/fast/settings.py",
    "search/incumbent.py",
)


def compiled_sources() -> list[Path]:
    """Every file that compiled code depends on."""
    kernels = [path for path in _PLANNING.rglob("*.py") if b"jit import" in path.read_bytes()]
    return sorted({path.resolve() for path in (*kernels, *map(_PLANNING.joinpath, _BUILT_IN))})


def _cache_folder() -> str:
    """A folder named after the kernels' source, and the Python and numba that compile it.

    numba by itself would keep a stale kernel after a change to a callee or a constant in another
    file.
    """
    digest = hashlib.sha256(b"".join(path.read_bytes() for path in compiled_sources()))
    digest.update(f"{sys.version} {numba.__version__}".encode())
    home = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    base = os.environ.get("NUMBA_CACHE_DIR") or os.path.join(home, "sdppm_ros")
    return os.path.join(base, digest.hexdigest()[:16])


CACHE_FOLDER = _cache_folder()


class _Locator(caching._CacheLocator):
    """Puts a kernel in `CACHE_FOLDER`, which every installation of the same source shares."""

    def __init__(self, function: Any) -> None:
        self._module: str = function.__module__

    def get_cache_path(self) -> str:
        return os.path.join(CACHE_FOLDER, self._module)

    def get_source_stamp(self) -> str:
        return os.path.basename(CACHE_FOLDER)

    def get_disambiguator(self) -> str:
        return ""

    @classmethod
    def from_function(cls, function: Any, _: str) -> Any:
        locator: Any = cls(function)
        try:
            locator.ensure_cache_path()
        except OSError:
            return None
        return locator


class _CacheImpl(caching.CompileResultCacheImpl):
    _locator_classes: Any = (_Locator,)


class _Cache(caching.FunctionCache):
    _impl_class = _CacheImpl


def kernel(function: Function) -> Function:
    """Compile a function that Python calls, and keep the result on disk."""
    compiled = _njit(function)
    with contextlib.suppress(RuntimeError):  # nowhere is writable, so compile in every process
        compiled._cache = _Cache(function)  # type: ignore[no-untyped-call]
    return cast(Function, compiled)


def inner(function: Function, **options: Any) -> Function:
    """Compile a function that only other kernels call."""
    compiled = _njit(function, no_cpython_wrapper=True, **options)
    # numba would compile the function afresh for each constant that it is called with. This hook
    # is not public, and without it the result is the same, though compiling takes longer.
    if usual := getattr(compiled, "get_call_template", None):
        compiled.get_call_template = lambda args, keywords: usual(
            tuple(map(numba.types.unliteral, args)), keywords
        )
    return cast(Function, compiled)


def vectorized(function: Function) -> Function:
    """As `inner`, and free to reorder sums so that they use the processor's vector units."""
    return inner(function, fastmath={"reassoc", "contract"})


def inlined(function: Function) -> Function:
    """As `inner`, and always inlined: where passing its arrays would take as long as its work."""
    return inner(function, forceinline=True)
