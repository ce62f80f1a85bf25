"""The decorators that compile the model, and where their machine code is cached."""

import functools
import hashlib
import inspect
import os
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.extending import register_jitable

Function = TypeVar("Function", bound=Callable[..., Any])
CORE = Path(__file__).parent
# Without Numba's runtime (_nrt) there are no reference counts for threads to fight over.
# No fast-math flag here may change a rounding: previews must equal the real step bit for bit.
OPTIONS = {"error_model": "numpy", "fastmath": {"nnan"}, "_nrt": False, "no_cfunc_wrapper": True}


def kernel(function: Function) -> Function:
    """Compile a function that Python calls. It releases the GIL and cannot allocate."""
    folder = _cache_folder(Path(inspect.getfile(function)).parent)
    # Numba reads CACHE_DIR while it decorates, so other users of Numba never see this value.
    configured, numba.config.CACHE_DIR = numba.config.CACHE_DIR, folder or ""
    try:
        decorate = numba.njit(cache=folder is not None, nogil=True, **OPTIONS)
        return cast(Function, decorate(function))
    finally:
        numba.config.CACHE_DIR = configured


def inline_kernel(function: Function) -> Function:
    """Compile a function into the kernels that call it. From Python it runs as written."""
    return cast(Function, register_jitable(forceinline=True, **OPTIONS)(function))


def bind(function: Function, arguments: tuple[Any, ...]) -> Function:
    """Return a kernel's machine code for arguments of exactly these types.

    Calling it skips Numba's type lookup, which costs more than a step.
    """
    return cast(Function, cast(Any, function).compile(tuple(map(numba.typeof, arguments))))


@functools.cache
def _cache_folder(source_folder: Path) -> str | None:
    """Return a writable folder named after the sources, or None where nothing is writable.

    Numba notices edits to a function's own file only, and would keep running a stale callee.
    """
    digest = hashlib.sha256()
    for folder in sorted({CORE, source_folder}):
        for source in sorted(folder.glob("*.py")):
            digest.update(source.read_bytes())
    user_cache = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")  # noqa: PTH111
    roots = (numba.config.CACHE_DIR, source_folder / "__pycache__", Path(user_cache, "pinch-env"))
    for root in filter(None, roots):
        candidate = Path(root, f"numba-{digest.hexdigest()[:16]}")
        try:
            candidate.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=candidate).close()
        except OSError:
            continue
        return str(candidate)
    return None
