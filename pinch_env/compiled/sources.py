"""Finds the source that a module's compiled code depends on."""

import functools
import re
import sys
from pathlib import Path

OUR_IMPORT = re.compile(r"^from (pinch_[\w.]+) import (\([^)]*\)|.*)", re.MULTILINE)


def imported_by(module: str) -> set[str]:
    """The module and those of ours that it imports, however indirectly."""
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
    """Empty if there is no such module."""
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
