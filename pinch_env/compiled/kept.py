"""Keeps users' compiled functions on disk, one file each, for later processes."""

import contextlib
import functools
import hashlib
from collections.abc import Callable, Hashable
from pathlib import Path
from typing import BinaryIO

import llvmlite
import numba
import numpy as np
from numba.core.compiler_lock import global_compiler_lock

from pinch_env.compiled.cache import digest_of_module, locked, writable_folder
from pinch_env.compiled.digests import digest_of
from pinch_env.compiled.jit import Callback
from pinch_env.compiled.machine_code import MachineCode, processor
from pinch_env.compiled.notice import announcing, say_once

FOLDER = "pinch-functions"
MOST_BYTES = 64 * 2**20  # of all files together; most take 5 to 200 kB
SEAL_BYTES = 32


class CachedCallback(Callback):
    """A stage around a user's function. It may allocate.

    `key` must hold all that the stage depends on, beyond the source of the module that defines it.
    """

    def __init__(self, function: Callable[..., float], key: Hashable, title: str) -> None:
        super().__init__(numba.njit(no_cpython_wrapper=True, no_cfunc_wrapper=True)(function))
        self._title = title
        self._folder = writable_folder(FOLDER)
        ours = digest_of_module(function.__module__)
        digest = digest_of((key, ours, np.__version__, llvmlite.__version__, processor()))
        self._path = self._folder / digest if self._folder and digest else None

    @functools.cached_property
    def address(self) -> int:
        with global_compiler_lock, contextlib.ExitStack() as held:
            file = None
            with contextlib.suppress(OSError):
                file = held.enter_context(locked(self._path)) if self._path else None
            if file and (address := _load_file(file)):
                return address
            try:
                with announcing(self._title, is_kept=self._folder is not None):
                    address, entry = self._compile()
            except Exception:
                self.forget()
                raise
            if not (file and _store_file(file, self._machine_code(entry))):
                self.forget()
            return address

    def forget(self) -> None:
        """Have the next process compile afresh."""
        say_once(f"pinch-env: {self._title} cannot be kept, so each run compiles it again.")
        if self._path:
            with contextlib.suppress(OSError):
                self._path.unlink()

    def _machine_code(self, entry: str) -> MachineCode | None:
        (assembly,) = self.dispatcher.inspect_llvm().values()
        return MachineCode.of(assembly, entry)


def _load_file(file: BinaryIO) -> int | None:
    """The address of the file's code, unless the file is empty or damaged."""
    path = Path(file.name)
    seal, content = file.read(SEAL_BYTES), file.read()
    if seal != _seal(path, content):
        return None
    with contextlib.suppress(OSError):
        path.touch()  # so that it is dropped last
    return MachineCode.from_bytes(content).load()


def _store_file(file: BinaryIO, code: MachineCode | None) -> bool:
    if code is None:
        return False
    path = Path(file.name)
    content = code.to_bytes()
    try:
        file.truncate(0)
        file.write(_seal(path, content) + content)
    except OSError:
        return False
    _drop_least_used(path.parent)
    return True


def _seal(path: Path, content: bytes) -> bytes:
    """With the name, so that no function's code passes for another's."""
    return hashlib.sha256(path.name.encode() + content).digest()


def _drop_least_used(folder: Path) -> None:
    found = []
    for path in folder.glob("[0-9a-f]" * 64):  # and nothing that a user has put there
        with contextlib.suppress(OSError):  # another process may drop it too
            status = path.stat()
            found.append((status.st_mtime_ns, status.st_size, path))
    total = 0
    for _, size, path in sorted(found, reverse=True):
        total += size
        if total > MOST_BYTES:
            with contextlib.suppress(OSError):
                path.unlink()
