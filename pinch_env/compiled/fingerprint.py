"""A fingerprint of an object: its code, what that code reads, and its state.

The cache of user-defined functions, unfinished evaluations and training runs all go by it.
Installed libraries and this project count by name, so that an upgrade changes no fingerprint.
"""

import dis
import functools
import hashlib
import importlib
import inspect
import itertools
import random
import site
import sys
import sysconfig
import types
from collections.abc import Iterator, Mapping
from importlib.metadata import distributions
from pathlib import Path
from typing import Any

import numpy as np

OURS = ("pinch_env", "pinch_baselines", "pinch_agents")
LIBRARY_FOLDERS = (
    sysconfig.get_path("stdlib"),
    *site.getsitepackages(),
    site.getusersitepackages(),
)
PLAIN = (type(None), bool, int, float, complex, str, bytes, range, slice, type(...))
BOOKKEEPING = {"__dict__", "__weakref__", "__slotnames__", "__builtins__", "_abc_impl"}


def fingerprint(
    subject: object, *, is_strict: bool = True, ignored: tuple[type, ...] = ()
) -> str | None:
    """Hash all that can be seen of an object.

    Args:
        subject: A function, a policy, or any container of such things.
        is_strict: Whether a part that cannot be read spoils the result, or is only left out.
        ignored: Types whose instances are always left out.

    Returns:
        64 hexadecimal digits, or None if a part spoils them, since sameness can then never be
        known.
    """
    parts_of = _parts if is_strict else _readable_parts
    digest = hashlib.sha256()
    seen: dict[int, tuple[int, object]] = {}  # holds each object, so that no id is used twice

    def feed(value: object) -> None:
        if isinstance(value, PLAIN):
            digest.update(value if isinstance(value, bytes) else f"{value!r},".encode())
        elif id(value) in seen and not isinstance(value, tuple):
            digest.update(f"again {seen[id(value)][0]}".encode())
        else:
            seen[id(value)] = len(seen), value
            digest.update(b"(")
            for part in () if isinstance(value, ignored) else parts_of(value):
                feed(part)
            digest.update(b")")

    try:
        feed(subject)
    except Exception:  # whatever looking into a user's object may raise
        return None
    return digest.hexdigest()


def mentions(subject: object, *names: str) -> bool:
    """Return whether any of the user's code behind an object reads one of these names."""
    return any(inspect.iscode(part) and {*names} & {*part.co_names} for part in _all_parts(subject))


def may_draw(subject: object) -> bool:
    """Return whether an object holds a generator of random numbers, or asks a library for some."""
    generators = np.random.Generator, np.random.RandomState, random.Random
    holds_one = any(isinstance(part, generators) for part in _all_parts(subject))
    return holds_one or mentions(subject, "random", "default_rng", "rand", "randn", "rvs")


@functools.cache
def instructions(code: types.CodeType) -> list[dis.Instruction]:
    """Return those of some code, and of the comprehensions and lambdas in it."""
    nested = [instructions(inner) for inner in code.co_consts if inspect.iscode(inner)]
    return [*dis.get_instructions(code), *itertools.chain(*nested)]


def is_library(name: str | None) -> bool:
    """Return whether a module is ours, Python's, or installed by a package manager."""
    package = str(name).partition(".")[0]
    if package in (*OURS, *sys.builtin_module_names):
        return True
    file = getattr(sys.modules.get(name or ""), "__file__", None)
    if not isinstance(file, str):
        return False
    return file.startswith(LIBRARY_FOLDERS) or _is_installed(file, str(name).count("."))


@functools.cache
def _is_installed(file: str, depth: int) -> bool:
    """`depth` is the number of packages around the file's module."""
    parts = Path(file).parts
    n_own = depth + 1 + (Path(file).stem == "__init__")
    return "/".join(parts[-n_own:]) in _installed_in(Path(*parts[:-n_own]))


@functools.cache
def _installed_in(folder: Path) -> set[str]:
    """An editable install records none of its source, which so stays the user's own."""
    records = (each.read_text("RECORD") or "" for each in distributions(path=[str(folder)]))
    return {line.partition(",")[0] for record in records for line in record.splitlines()}


def _all_parts(subject: object) -> Iterator[object]:
    seen: dict[int, object] = {}  # holds each object, so that no id is used twice
    waiting = [subject]
    while waiting:
        value = waiting.pop()
        if not isinstance(value, PLAIN) and id(value) not in seen:
            seen[id(value)] = value
            yield value
            waiting += _readable_parts(value)


def _readable_parts(value: object) -> list[object]:
    try:
        return list(_parts(value))
    except Exception:  # whatever looking into a user's object may raise
        return [type(value).__qualname__]


def _parts(value: Any) -> Iterator[object]:
    if type(value) in (list, tuple):
        yield from value
    elif isinstance(value, set | frozenset):
        yield from sorted(value, key=repr)
    elif type(value) is dict or isinstance(value, types.MappingProxyType):
        yield from (item for item in value.items() if item[0] not in BOOKKEEPING)
    elif isinstance(value, np.ndarray):
        yield from (str(value.dtype), value.shape)
        yield value.tolist() if value.dtype.hasobject else value.tobytes()
    elif inspect.ismodule(value):
        yield value.__name__
        if not is_library(value.__name__):
            yield {
                name: member for name, member in vars(value).items() if not name.startswith("__")
            }
    elif inspect.isclass(value):
        yield value.__qualname__
        if not is_library(value.__module__):
            yield from (value.__bases__, vars(value))
    elif inspect.isfunction(value):
        yield from _function_parts(value)
    elif inspect.iscode(value):
        yield from (value.co_code, value.co_consts, value.co_names, value.co_varnames)
    else:
        yield from _object_parts(value)


def _function_parts(function: types.FunctionType) -> Iterator[object]:
    yield from (function.__qualname__, function.__defaults__, function.__kwdefaults__)
    yield [cell.cell_contents for cell in function.__closure__ or ()]
    if is_library(function.__globals__.get("__name__")):
        return
    yield from (function.__code__, vars(function))
    for instruction in instructions(function.__code__):
        if instruction.opname in ("LOAD_GLOBAL", "LOAD_NAME"):
            yield function.__globals__.get(instruction.argval)
        elif instruction.opname == "IMPORT_NAME":
            yield importlib.import_module(instruction.argval)


def _object_parts(value: Any) -> Iterator[object]:
    kind = type(value)
    yield kind
    if inspect.ismethod(value):
        yield from (value.__func__, value.__self__)
    elif isinstance(value, property):
        yield value.fget
    elif hasattr(kind, "__wrapped__") or hasattr(kind, "__numba__") or hasattr(kind, "cache_info"):
        yield value.__wrapped__
    elif kind.__module__.startswith("torch") and hasattr(kind, "detach"):
        yield value.detach().cpu().numpy()  # its pickle differs between processes
    elif hasattr(kind, "named_children") and is_library(kind.__module__):
        yield from (repr(value), dict(value.state_dict()), dict(value.named_children()))
    elif not is_library(kind.__module__) and hasattr(value, "__dict__"):
        yield vars(value)  # not what it would pickle, which may leave things out
        if isinstance(value, Mapping | list | tuple):
            yield list(value.items() if isinstance(value, Mapping) else value)
    else:
        reduced = value.__reduce_ex__(4)
        for part in [reduced] if isinstance(reduced, str) else reduced[1:]:
            yield list(part) if isinstance(part, Iterator) else part
