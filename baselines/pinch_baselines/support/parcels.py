"""Sends an object to a worker with the user's code and globals as they are in this process.

Pickle would send only the names of a module's functions, and the worker would read the file again,
or keep an older version of it.
"""

import inspect
import io
import pickle
import re
import sys
import types
import warnings
from types import ModuleType
from typing import Any

import cloudpickle

from pinch_env.internal import NotCompiledWarning, instructions, is_library

FUNCTION_PATH = re.compile(r"([\w.]+):[\w.]+")


class Parcel:
    """Packed once. `Unpacked` gives a worker the function again."""

    def __init__(self, content: object) -> None:
        own = _users_modules()
        added = own.keys() - cloudpickle.list_registry_pickle_by_value()
        for name in added:
            cloudpickle.register_pickle_by_value(own[name])
        try:
            needed: dict[str, Any] = {}
            while True:  # a module that comes along may import more
                file = io.BytesIO()
                packer = _Packer(file)
                packer.dump((content, needed))
                if not (more := packer.imported & own.keys() - needed.keys()):
                    break
                needed |= {name: own[name] for name in more}
        finally:
            for name in added:
                cloudpickle.unregister_pickle_by_value(own[name])
        self.packed = file.getvalue()


class Unpacked:
    """Runs a parcel's function among the modules that came with it."""

    def __init__(self, packed: bytes) -> None:
        self._content, self._modules = pickle.loads(packed)

    def __call__(self, *arguments: object) -> Any:
        content = self._content
        modules = self._modules
        before = {name: sys.modules.get(name) for name in modules}
        sys.modules.update(modules)
        try:
            with warnings.catch_warnings(action="ignore", category=NotCompiledWarning):
                return content(*arguments)  # the first process has given that notice
        finally:
            for name, module in before.items():
                sys.modules.pop(name, None)
                sys.modules.update({name: module} if module else {})


class _Packer(cloudpickle.Pickler):  # type: ignore[misc]
    """Notes the modules that functions import as they run, or that `module:name` names."""

    def __init__(self, file: io.BytesIO) -> None:
        super().__init__(file)
        self.imported: set[str] = set()

    def persistent_id(self, value: object) -> None:
        if isinstance(value, str) and (path := FUNCTION_PATH.fullmatch(value)):
            self.imported.add(path[1])
        elif inspect.iscode(value):
            self.imported |= {
                instruction.argval
                for instruction in instructions(value)
                if instruction.opname == "IMPORT_NAME"
            }


def _users_modules() -> dict[str, ModuleType]:
    return {
        name: module
        for name, module in list(sys.modules.items())
        if type(module) is types.ModuleType
        and module.__name__ == name != "__main__"
        and str(vars(module).get("__file__", ".py")).endswith(".py")
        and not is_library(name)
        and (name.partition(".")[0] == name or not is_library(name.partition(".")[0]))
    }
