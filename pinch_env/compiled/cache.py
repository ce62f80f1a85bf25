"""Keeps compiled code on disk, so that each function is compiled by one process, once."""

import contextlib
import functools
import hashlib
import os
import sys
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, BinaryIO

import numba
from numba.core import event
from numba.core.compiler_lock import global_compiler_lock

from pinch_env.compiled.notice import announcing, say_once, title_of
from pinch_env.compiled.sources import imported_by, source_of

CHANGE_THE_CODE = (
    "BOUNDSCHECK",
    "OPT",
    "DEBUGINFO_DEFAULT",
    "LOOP_VECTORIZE",
    "SLP_VECTORIZE",
    "ENABLE_AVX",
)
# Windows allows 260 characters, of which our folder and Numba's names take up to 150.
LONGEST_ROOT = 109 if sys.platform == "win32" else 4000


def cached_njit(function: Callable[..., Any], **options: Any) -> Any:
    folder = _cache_folder(function.__module__)
    # Numba reads CACHE_DIR while it decorates, so other users of Numba never see this value.
    configured = numba.config.CACHE_DIR
    numba.config.CACHE_DIR = str(folder or "")
    try:
        dispatcher = numba.njit(cache=folder is not None, **options)(function)
    finally:
        numba.config.CACHE_DIR = configured
    load_or_compile = dispatcher.compile

    def compile_in_turn(signature: Any) -> Any:
        if signature in dispatcher.overloads:  # as for each new environment: read no files
            return load_or_compile(signature)
        notice = announcing(title_of(function), is_kept=folder is not None)
        with global_compiler_lock, _turn(folder, function.__name__), notice:
            try:
                return load_or_compile(signature)
            except OSError as error:  # Numba registers the code first, and then saves it
                say_once(f"pinch-env: compiled code cannot be kept: {error.strerror}.")
                return load_or_compile(signature)

    dispatcher.compile = compile_in_turn
    return dispatcher


@contextlib.contextmanager
def _turn(folder: Path | None, name: str) -> Iterator[None]:
    """Wait for any process that is compiling this function, and drop its files if damaged."""
    with contextlib.ExitStack() as held:
        seal = None
        if folder is not None:
            with contextlib.suppress(OSError):  # the disk may be full
                folder.mkdir(parents=True, exist_ok=True)
                seal = held.enter_context(locked(folder / f"{name}.sum"))
        if folder is None or seal is None:
            yield
            return
        if seal.read() != (before := _checksum(folder, name)):
            before = b""
            for file in _files(folder, name):
                with contextlib.suppress(OSError):
                    file.unlink()
        yield
        if (after := _checksum(folder, name)) != before:
            with contextlib.suppress(OSError):  # without a seal, the next process drops the files
                seal.truncate(0)
                seal.write(after)


@contextlib.contextmanager
def locked(path: Path) -> Iterator[BinaryIO]:
    """The file, made if need be, once no other process holds it. Writing appends."""
    with path.open("a+b", buffering=0) as file:
        # Without a lock, as on Windows, processes merely repeat each other's work.
        with contextlib.suppress(ImportError, OSError):
            import fcntl

            fcntl.flock(file, fcntl.LOCK_EX)
        file.seek(0)
        yield file


def _files(folder: Path, name: str) -> list[Path]:
    return sorted(folder.glob(f"*/*.{name}-*.nb[ic]"))


def _checksum(folder: Path, name: str) -> bytes:
    digest = hashlib.sha256()
    for file in _files(folder, name):
        with contextlib.suppress(OSError):
            digest.update(file.read_bytes())
    return digest.digest()


def _cache_folder(module: str) -> Path | None:
    """Numba notices edits to a function's own file only, and would keep running a stale callee."""
    if not module.startswith("pinch_"):  # whose imports are not followed
        return None
    return writable_folder(digest_of_module(module)[:12])


@functools.cache
def digest_of_module(module: str) -> str:
    """Of all that the compiled code of one of our modules depends on."""
    options = [getattr(numba.config, name) for name in CHANGE_THE_CODE]
    digest = hashlib.sha256(repr([module, sys.version, numba.__version__, options]).encode())
    for name in sorted(imported_by(module)):
        digest.update(source_of(name).encode())
    return digest.hexdigest()


@functools.cache
def writable_folder(name: str) -> Path | None:
    for root in _roots():
        with contextlib.suppress(OSError):
            if len(str(root.absolute())) <= LONGEST_ROOT:
                folder = root / name
                folder.mkdir(parents=True, exist_ok=True)
                tempfile.TemporaryFile(dir=folder).close()
                return folder
    return None


def _roots() -> Iterator[Path]:
    if numba.config.CACHE_DIR:
        yield Path(numba.config.CACHE_DIR)
    yield Path(__file__).parent.parent / "__pycache__"
    home = os.environ.get("XDG_CACHE_HOME") or os.environ.get("LOCALAPPDATA")
    yield Path(home or os.path.expanduser("~/.cache"), "pinch-env")  # noqa: PTH111
    with contextlib.suppress(AttributeError, OSError):
        private = Path(tempfile.gettempdir(), f"pinch-env-{os.getuid()}")
        private.mkdir(mode=0o700, exist_ok=True)
        status = private.lstat()
        # A cache holds machine code, so nobody else may have been able to write to it.
        if status.st_uid == os.getuid() and status.st_mode & 0o077 == 0:
            yield private


@contextlib.contextmanager
def compile_times() -> Iterator[list[float]]:
    """On exit, the list holds the seconds that Numba spent compiling or loading anyone's code."""
    seconds: list[float] = []
    with event.install_timer("numba:compiler_lock", seconds.append):
        yield seconds
