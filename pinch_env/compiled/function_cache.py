"""Keeps the machine code of user-defined functions on disk, one file each, for later processes.

Numba's own cache cannot hold them. It numbers the functions within each process, and loads all code
into one engine, where two of the same name and number run as one (its bug 10486). So each function
gets an engine of its own here.
"""

import contextlib
import functools
import hashlib
import json
import os
import re
from collections.abc import Callable, Hashable
from pathlib import Path
from typing import NamedTuple, Self

import llvmlite
import numba
import numpy as np
from llvmlite import binding as llvm
from numba.core.compiler_lock import global_compiler_lock

from pinch_env.compiled.cache import announcing, digest_of_module, locked, say_once, writable_folder
from pinch_env.compiled.fingerprint import fingerprint
from pinch_env.compiled.jit import Callback

VARIABLE = re.compile(r"^(@.+?) = (?!external)(?:\w+ )*global ", re.MULTILINE)  # and no constant
TO_PYTHON = "__excinfo_unwrap"  # these hand an exception to Python, but ours are all caught
_engines: list[llvm.ExecutionEngine] = []  # which hold the code for as long as the process lives


class MachineCode(NamedTuple):
    """One compiled function, in a form that another process can load."""

    entry: str  # the function's symbol
    needs: list[str]  # the symbols that the process must provide
    object_file: bytes

    @classmethod
    def of(cls, assembly: str, entry: str) -> Self | None:
        """Make it from a function's LLVM text. Return None if that is bound to this process."""
        module = llvm.parse_assembly(assembly)
        reachable = "".join(str(f) for f in module.functions if not f.name.startswith(TO_PYTHON))
        # Numba points variables at large arrays, at C functions, and at what `print` needs.
        if any(variable in reachable for variable in VARIABLE.findall(assembly)):
            return None
        symbols = (*module.functions, *module.global_variables)
        declared = [symbol.name for symbol in symbols if symbol.is_declaration]
        needs = [name for name in declared if not name.startswith("llvm.")]
        return cls(entry, needs, _target_machine().emit_object(module))

    def to_bytes(self) -> bytes:
        """Return it as a file's content."""
        return json.dumps([self.entry, self.needs]).encode() + b"\n" + self.object_file

    @classmethod
    def from_bytes(cls, content: bytes) -> Self:
        """Read what `to_bytes` gave."""
        heading, _, object_file = content.partition(b"\n")
        entry, needs = json.loads(heading)
        return cls(entry, needs, object_file)

    def load(self) -> int | None:
        """Return the function's address, or None if a symbol is missing, where LLVM would abort."""
        if not all(map(llvm.address_of_symbol, self.needs)):
            return None
        engine = llvm.create_mcjit_compiler(llvm.parse_assembly(""), _target_machine())
        engine.add_object_file(llvm.ObjectFileRef.from_data(self.object_file))
        engine.finalize_object()
        _engines.append(engine)
        return int(engine.get_function_address(self.entry)) or None


def processor() -> tuple[str, str, str]:
    """Return the system, the model and the features that code is made for."""
    model = numba.config.CPU_NAME or llvm.get_host_cpu_name()
    features = numba.config.CPU_FEATURES
    if features is None:
        try:
            host = llvm.get_host_cpu_features()
            if not numba.config.ENABLE_AVX:
                host.update({name: False for name in host if name.startswith("avx")})
            features = host.flatten()
        except RuntimeError:  # LLVM cannot tell on some systems
            features = ""
    return llvm.get_process_triple(), model, features


def _target_machine() -> llvm.TargetMachine:
    system, model, features = processor()
    target = llvm.Target.from_triple(system)
    return target.create_target_machine(model, features, opt=int(numba.config.OPT), jit=True)


FOLDER = "pinch-functions"
MOST_BYTES = 64 * 2**20  # of all files together; most take 5 to 200 kB
SEAL_BYTES = 32


class CachedCallback(Callback):
    """A callback around a user-defined function, which is kept on disk. It may allocate.

    `key` must hold all that it depends on, beyond the source of the module that defines it.
    """

    def __init__(self, function: Callable[..., float], key: Hashable, title: str) -> None:
        super().__init__(numba.njit(no_cpython_wrapper=True, no_cfunc_wrapper=True)(function))
        self._title = title
        folder = writable_folder(FOLDER)
        ours = digest_of_module(function.__module__)
        digest = fingerprint((key, ours, np.__version__, llvmlite.__version__, processor()))
        self._path = folder / digest if folder and digest else None

    @functools.cached_property
    def address(self) -> int:
        """Where the machine code starts. Asking loads it, or else compiles and stores it."""
        path = self._path
        # Sixteen locks serve all functions, so that their number does not grow.
        turn = (
            locked(path.parent.with_suffix(f".{path.name[0]}.lock"))
            if path
            else contextlib.nullcontext()
        )
        with global_compiler_lock, turn:
            if path and (address := _load_file(path)):
                return address
            with announcing(self._title, is_kept=path is not None):
                address, symbol = self._compile()
            (assembly,) = self.dispatcher.inspect_llvm().values()
            if not (path and _store_file(path, MachineCode.of(assembly, symbol))):
                self.forget()
            return address

    def forget(self) -> None:
        """Have the next process compile afresh."""
        say_once(f"pinch-env: {self._title} cannot be kept, so each run compiles it again.")
        if self._path:
            with contextlib.suppress(OSError):
                self._path.unlink()


def _load_file(path: Path) -> int | None:
    """Return the address of the file's code, unless the file is missing or damaged."""
    try:
        stored = path.read_bytes()
        os.utime(path)  # so that it is dropped last
    except OSError:
        return None
    seal, content = stored[:SEAL_BYTES], stored[SEAL_BYTES:]
    return MachineCode.from_bytes(content).load() if seal == _seal(path, content) else None


def _store_file(path: Path, code: MachineCode | None) -> bool:
    if code is None:
        return False
    content = code.to_bytes()
    try:
        path.write_bytes(_seal(path, content) + content)
    except OSError:
        return False
    _drop_least_used(path.parent)
    return True


def _seal(path: Path, content: bytes) -> bytes:
    """Return a checksum that includes the name, so that no function's code passes for another's."""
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
