"""Keeps compiled code on disk, so that each function is compiled by one process, once.

A first run would seem to hang, so this also tells the user what is being compiled.
"""

import contextlib
import functools
import gc
import hashlib
import os
import re
import sys
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import filelock
import numba
from numba.core import event
from numba.core.compiler_lock import global_compiler_lock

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
    """Jit a function, with a cache that follows all of our source that its module imports."""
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
    if folder is None:
        yield
        return
    checksum = folder / f"{name}.sum"
    with locked(folder / f"{name}.lock"):
        before = _checksum(folder, name)
        with contextlib.suppress(OSError):
            if not checksum.exists() or checksum.read_bytes() != before:
                before = b""
                for file in _files(folder, name):
                    file.unlink()
        yield
        if (after := _checksum(folder, name)) != before:
            with contextlib.suppress(OSError):  # on a full disk; the next process drops the files
                checksum.write_bytes(after)


@contextlib.contextmanager
def locked(path: Path) -> Iterator[None]:
    """Hold a lock file. Where that is impossible, processes merely repeat each other's work."""
    with contextlib.ExitStack() as held:
        with contextlib.suppress(OSError, NotImplementedError):
            held.enter_context(filelock.FileLock(path))
        yield


def _files(folder: Path, name: str) -> list[Path]:
    return sorted(folder.glob(f"*/*.{name}-*.nb[ic]"))


def _checksum(folder: Path, name: str) -> bytes:
    digest = hashlib.sha256()
    for file in _files(folder, name):
        with contextlib.suppress(OSError):
            digest.update(file.read_bytes())
    return digest.digest()


def _cache_folder(module: str) -> Path | None:
    """Return a folder for this source, since Numba notices edits to a function's own file only."""
    if not module.startswith("pinch_"):  # whose imports are not followed
        return None
    return writable_folder(digest_of_module(module)[:12])


@functools.cache
def digest_of_module(module: str) -> str:
    """Return a hash of all that the compiled code of one of our modules depends on."""
    options = [getattr(numba.config, name) for name in CHANGE_THE_CODE]
    digest = hashlib.sha256(repr([module, sys.version, numba.__version__, options]).encode())
    for name in sorted(imported_by(module)):
        digest.update(source_of(name).encode())
    return digest.hexdigest()


@functools.cache
def writable_folder(name: str) -> Path | None:
    """Return the folder of this name in the first place where we can write, if there is any."""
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
    import platformdirs  # here, since the folders above usually do

    yield platformdirs.user_cache_path("pinch-env", appauthor=False)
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


OUR_IMPORT = re.compile(r"^from (pinch_[\w.]+) import (\([^)]*\)|.*)", re.MULTILINE)


def imported_by(module: str) -> set[str]:
    """Return a module and those of ours that it imports, however indirectly."""
    found = set()
    waiting = [module]
    while waiting:
        if (name := waiting.pop()) not in found:
            found.add(name)
            waiting += _imports(name)
    return found


@functools.cache
def _imports(module: str) -> set[str]:
    return {
        f"{parent}.{name}" if source_of(f"{parent}.{name}") else parent
        for parent, names in OUR_IMPORT.findall(source_of(module))
        for name in re.findall(r"\w+", names)
    }


@functools.cache
def source_of(module: str) -> str:
    """Return the text of one of our modules, or nothing if there is no such module."""
    package, *parts = module.split(".")
    top = Path(getattr(sys.modules.get(package), "__file__", None) or "")
    stem = top.parent.joinpath(*parts)
    for file in (stem.with_suffix(".py"), stem / "__init__.py") if parts else (top,):
        # The listing tells `Drops` from drops.py where file names ignore case.
        if file.is_file() and (not parts or parts[-1] in _stems(stem.parent)):
            return file.read_text(encoding="utf-8")
    return ""


@functools.cache
def _stems(folder: Path) -> set[str]:
    return {path.stem for path in folder.iterdir()}


OWNERS = {"pinch_baselines": "a baseline", "pinch_agents": "an agent"}


def title_of(function: Callable[..., object]) -> str:
    """Name one of our kernels, as in "a baseline: tabu search"."""
    owner = OWNERS.get(function.__module__.partition(".")[0], "the environment")
    return f"{owner}: {function.__name__.replace('_', ' ').strip()}"


def announcing(title: str, is_kept: bool) -> contextlib.AbstractContextManager[object]:
    """Return a context that names a part if Numba compiles it, and not if it only loads it."""
    listening: contextlib.AbstractContextManager[object]
    listening = event.install_listener("numba:compile", _WhileCompiling(title, is_kept))
    return listening


class _WhileCompiling(event.Listener):  # type: ignore[misc]
    """Prints the notice, and pauses garbage collection, which would free next to nothing."""

    def __init__(self, title: str, is_kept: bool) -> None:
        self._title = title
        self._is_kept = is_kept
        self._collected = list[bool]()

    def on_start(self, _: object) -> None:
        later = "Later runs reuse them" if self._is_kept else "Set NUMBA_CACHE_DIR to keep them"
        say_once(f"pinch-env: compiling the parts that are new to this run. {later}.")
        say_once(f"  {self._title}")
        self._collected.append(gc.isenabled())
        gc.disable()

    def on_end(self, _: object) -> None:
        if self._collected.pop():
            gc.enable()


@functools.cache
def say_once(line: str) -> None:
    """Print a line once, past a program that captures `sys.stderr`, and above a progress bar."""
    if sys.__stderr__ is not None:
        print(line, file=sys.stderr if sys.__stderr__.isatty() else sys.__stderr__, flush=True)
