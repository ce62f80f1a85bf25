"""Spells a frozen function's key out, so that another process can recognise the function."""

import builtins
import hashlib
import sys
import types
from collections.abc import Hashable, Iterator
from typing import Any

import numpy as np

from pinch_env.compiled.freezing import is_known

LITERALS = (type(None), type(...), bool, int, float, complex, str, bytes, slice)
# All that decides what code does. Its file, its name and its lines do not.
PARTS_OF_CODE = (
    "co_code",
    "co_consts",
    "co_names",
    "co_varnames",
    "co_freevars",
    "co_cellvars",
    "co_argcount",
    "co_posonlyargcount",
    "co_kwonlyargcount",
    "co_flags",
    "co_exceptiontable",
)


def digest_of(key: Hashable) -> str | None:
    """None if some part has no name that would mean the same in another process."""
    try:
        spelled = _spelled((key, builtins), frozenset(_names_in(key)))
        return hashlib.sha256(ascii(spelled).encode()).hexdigest()
    except Exception:  # whatever a module raises when it is asked for a member
        return None


def _names_in(part: object) -> Iterator[str]:
    if isinstance(part, types.CodeType):
        yield from part.co_names
        yield from _names_in(part.co_consts)
    elif isinstance(part, tuple):
        for each in part:
            yield from _names_in(each)


def _spelled(part: Any, names: frozenset[str]) -> object:
    """As literals. `names` are those that the function may ask a library's module for."""
    if type(part) in LITERALS:
        return part
    if isinstance(part, tuple):
        return [_spelled(each, names) for each in part]
    if isinstance(part, frozenset):
        return "set", sorted(map(ascii, part))
    if isinstance(part, np.dtype):
        return "dtype", part.descr
    if isinstance(part, types.CodeType):
        return "code", [_spelled(getattr(part, name), names) for name in PARTS_OF_CODE]
    if not is_known(part):
        raise TypeError(f"{part!r} is no library's")
    if isinstance(part, types.ModuleType):
        # Its members count too, since anyone may set them, or give a file a library's name.
        read = [name for name in sorted(names) if hasattr(part, name)]
        members = {name: _spelled(getattr(part, name), names - {name}) for name in read}
        return "module", part.__name__, members
    return "library's", _name_of(part)


def _name_of(member: Any) -> tuple[str, str]:
    """Of a library's function or class, which must be found under it."""
    home = getattr(member, "__module__", "numpy")  # before NumPy 2.2, a ufunc has none
    name = getattr(member, "__name__", "")
    if getattr(sys.modules.get(home), name, None) is not member:
        raise TypeError(f"{member!r} is not {home}.{name}")
    return home, name
