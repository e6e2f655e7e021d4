"""How kernels are compiled: once for each machine, and without holding the GIL when they run.

A kernel allocates nothing: Python hands it its scratch arrays. Every kernel lives under
`planning`, where `compiled_sources` finds it for the disk cache's key. Some of the options here
are private to numba, so setup.py bounds its version.
"""

from __future__ import annotations

import contextlib
import fcntl
import hashlib
import os
import sys
from collections.abc import Callable, Iterator
from functools import cache, partial
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core import caching, cgutils, sigutils
from numba.extending import intrinsic

Function = TypeVar("Function", bound=Callable[..., Any])

# No kernel allocates, so none needs numba's reference counts, which are slow to compile and to run.
_njit: Any = partial(numba.njit, nogil=True, error_model="numpy", no_cfunc_wrapper=True, _nrt=False)


uint: Any = numba.uint64  # as an index it spares the test for a negative one, in the hottest loops


_COMPLETE = "complete"
_PLANNING = Path(__file__).parent
_BUILT_IN = (  # files with no kernel, whose constants or tuples are compiled into some
    "jit.py",
    "../model/falloff.py",
    "problem/schedule.py",
    "search/fast/settings.py",
)


def compiled_sources() -> list[Path]:
    """Every file that compiled code depends on."""
    kernels = [path for path in _PLANNING.rglob("*.py") if b"jit import" in path.read_bytes()]
    return sorted({path.resolve() for path in (*kernels, *map(_PLANNING.joinpath, _BUILT_IN))})


def _cache_folder() -> str:
    """A folder named after the kernels' source, and the Python and numba that compile it.

    numba by itself would keep a stale kernel after a change to a callee or a constant in another
    file. Where the home folder is read-only, as for many services, ROS's own will do.
    """
    digest = hashlib.sha256(b"".join(path.read_bytes() for path in compiled_sources()))
    digest.update(f"{sys.version} {numba.__version__}".encode())
    home = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    bases = [os.environ.get("NUMBA_CACHE_DIR") or os.path.join(home, "sdppm_ros")]
    if ros_home := os.environ.get("ROS_HOME"):
        bases.append(os.path.join(ros_home, "sdppm_ros", "kernels"))
    folders = [os.path.join(base, digest.hexdigest()[:16]) for base in bases]
    for folder in folders:
        with contextlib.suppress(OSError):
            os.makedirs(folder, exist_ok=True)
        if os.access(folder, os.W_OK) or os.path.exists(os.path.join(folder, _COMPLETE)):
            return folder
    return folders[0]


CACHE_FOLDER = _cache_folder()
COMPLETE = Path(CACHE_FOLDER, _COMPLETE)  # is there once every kernel is
_LOCK = Path(CACHE_FOLDER, "lock")


@contextlib.contextmanager
def turn_to_compile() -> Iterator[None]:
    """Unless the cache is complete, wait for any process that is filling it, and hold others up.

    The system takes the lock from a process that is killed.
    """
    with contextlib.ExitStack() as stack:
        if not COMPLETE.exists():
            with contextlib.suppress(OSError):  # with no cache to share, each compiles its own
                fcntl.flock(stack.enter_context(_LOCK.open("a")), fcntl.LOCK_EX)
        yield


def is_compiling() -> bool:
    """Whether any process has its `turn_to_compile`."""
    try:
        with _LOCK.open() as lock:
            fcntl.flock(lock, fcntl.LOCK_SH | fcntl.LOCK_NB)
    except OSError as error:
        return isinstance(error, BlockingIOError)
    return False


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
        return cls(function)


class _CacheImpl(caching.CompileResultCacheImpl):
    _locator_classes: Any = (_Locator,)


class _Cache(caching.FunctionCache):
    """A file that is damaged, or that cannot be written, only costs a compile."""

    _impl_class = _CacheImpl

    def load_overload(self, *arguments: Any) -> Any:
        try:
            return super().load_overload(*arguments)  # type: ignore[no-untyped-call]
        except Exception:  # a power cut leaves files short, and pickle has many errors for that
            with contextlib.suppress(OSError):
                self.flush()  # type: ignore[no-untyped-call]
            return None

    def save_overload(self, *arguments: Any) -> None:
        with contextlib.suppress(OSError):
            super().save_overload(*arguments)  # type: ignore[no-untyped-call]


def _compiled(function: Callable[..., Any], **options: Any) -> Any:
    compiled = _njit(function, **options)
    # numba would compile the function afresh for each constant that it is called with. This hook
    # is not public, and without it the result is the same, though compiling takes longer.
    if usual := getattr(compiled, "get_call_template", None):
        compiled.get_call_template = lambda args, keywords: usual(
            tuple(map(numba.types.unliteral, args)), keywords
        )
    return compiled


def kernel(function: Function) -> Function:
    """Compile a function that Python calls, and keep the result on disk."""
    compiled = _compiled(function)
    compiled._cache = _Cache(function)  # type: ignore[no-untyped-call]
    return cast(Function, compiled)


def inner(function: Function, **options: Any) -> Function:
    """Compile a function that only other kernels call."""
    return cast(Function, _compiled(function, no_cpython_wrapper=True, **options))


def vectorized(function: Function) -> Function:
    """As `inner`, and free to reorder sums so that they use the processor's vector units."""
    return inner(function, fastmath={"reassoc", "contract"})


def inlined(function: Function) -> Function:
    """As `inner`, and always inlined: where passing its arrays would take as long as its work."""
    return inner(function, forceinline=True)


def by_address(function: Callable[..., Any], signature: str) -> tuple[Callable[[], int], Any]:
    """A large kernel's `address()`, and `call(address, arguments)` for other kernels to run it by.

    numba copies a callee into each caller, and into the callers of those, and optimises every copy
    anew. A kernel that is called by its address is compiled only once.
    """
    compiled: Any = kernel(function)
    kinds, result = sigutils.normalize_signature(signature)

    @cache
    def address() -> int:
        compiled.compile(kinds)
        found = compiled.overloads[kinds]
        return int(found.library.get_pointer_to_function(found.fndesc.llvm_func_name))

    def call(_: Any, where: Any, arguments: Any) -> Any:
        def emit(context: Any, builder: Any, _: Any, values: Any) -> Any:
            shape = context.call_conv.get_function_type(result, kinds)
            given = zip(cgutils.unpack_tuple(builder, values[1]), arguments, kinds, strict=True)
            passed = [context.cast(builder, *each) for each in given]
            pointer = builder.inttoptr(values[0], shape.as_pointer())
            return context.call_conv.call_function(builder, pointer, result, kinds, passed)[1]

        return result(where, arguments), emit

    return address, intrinsic(call)
