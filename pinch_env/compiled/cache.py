"""Keeps compiled code on disk, so that each function is compiled by one process, once."""

import contextlib
import functools
import gc
import hashlib
import inspect
import os
import sys
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numba
from numba.core.compiler_lock import global_compiler_lock

CORE = Path(__file__).parent


def cached_njit(function: Callable[..., Any], **options: Any) -> Any:
    folder = _cache_folder(Path(inspect.getfile(function)).parent)
    # Numba reads CACHE_DIR while it decorates, so other users of Numba never see this value.
    configured, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(folder or "")
    try:
        dispatcher = numba.njit(cache=folder is not None, **options)(function)
    finally:
        numba.config.CACHE_DIR = configured
    load_or_compile, compile_afresh = dispatcher.compile, dispatcher._compiler.compile

    def in_turn(signature: Any) -> Any:
        with global_compiler_lock, _turn(folder, f"{function.__module__}.{function.__name__}"):
            return load_or_compile(signature)

    def with_notice(*arguments: Any) -> Any:
        _announce(folder is not None)
        collects = gc.isenabled()
        gc.disable()  # the compiler makes millions of objects, and keeps most of them
        try:
            return compile_afresh(*arguments)
        finally:
            if collects:
                gc.enable()

    dispatcher.compile, dispatcher._compiler.compile = in_turn, with_notice
    return dispatcher


@contextlib.contextmanager
def _turn(folder: Path | None, name: str) -> Iterator[None]:
    """Wait for any other process that is compiling this function, whose result then serves."""
    with contextlib.ExitStack() as stack:
        # Without a lock, as on Windows, processes merely repeat each other's work.
        with contextlib.suppress(ImportError, OSError):
            import fcntl

            if folder is not None:
                fcntl.flock(stack.enter_context((folder / f"{name}.lock").open("a")), fcntl.LOCK_EX)
        yield


@functools.cache
def _announce(is_kept: bool) -> None:
    later = "later runs reuse it" if is_kept else "set NUMBA_CACHE_DIR to keep it"
    if sys.__stderr__ is not None:
        print(f"pinch-env: compiling for a few seconds; {later}", file=sys.__stderr__, flush=True)


@functools.cache
def _cache_folder(source_folder: Path) -> Path | None:
    """Return a writable folder named after the sources, or None where nothing is writable.

    Numba notices edits to a function's own file only, and would keep running a stale callee.
    """
    digest = hashlib.sha256()
    for folder in sorted({CORE, source_folder}):
        for source in sorted(folder.glob("*.py")):
            digest.update(source.read_bytes())
    for root in _roots(source_folder):
        candidate = Path(root, f"numba-{digest.hexdigest()[:16]}")
        with contextlib.suppress(OSError):
            candidate.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=candidate).close()
            return candidate
    return None


def _roots(source_folder: Path) -> Iterator[Path]:
    if numba.config.CACHE_DIR:
        yield Path(numba.config.CACHE_DIR)
    yield source_folder / "__pycache__"
    home = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")  # noqa: PTH111
    yield Path(home, "pinch-env")
    with contextlib.suppress(AttributeError, OSError):
        private = Path(tempfile.gettempdir(), f"pinch-env-{os.getuid()}")
        private.mkdir(mode=0o700, exist_ok=True)
        status = private.lstat()
        # A cache holds machine code, so nobody else may have been able to write to it.
        if status.st_uid == os.getuid() and status.st_mode & 0o077 == 0:
            yield private
