"""Writing files so that an interruption leaves the old one or the new one, never half of one."""

import codecs
import contextlib
import csv
import functools
import io
import json
import os
import platform
import sys
import tempfile
import warnings
from collections.abc import Iterable, Iterator, Mapping
from importlib import metadata
from pathlib import Path
from typing import Any

from rich import progress
from rich.console import Console

FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")
LIBRARIES = (
    "pinch-env",
    "gymnasium",
    "numpy",
    "numba",
    "torch",
    "stable-baselines3",
    "sb3-contrib",
)


@contextlib.contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Give a temporary path to write, which then takes the place of `path`."""
    path.parent.mkdir(parents=True, exist_ok=True)
    temporary = path.with_name(f".{os.getpid()}-{path.name}")
    try:
        yield temporary
        with temporary.open("rb+") as file:
            os.fsync(file.fileno())
        temporary.replace(path)
    finally:
        temporary.unlink(missing_ok=True)


def check_absent(path: Path) -> None:
    if os.path.lexists(path):
        raise ValueError(f"{path} already exists and is never overwritten; choose another name")


def check_unused(folder: Path, names: Iterable[str]) -> None:
    """Call this before the work whose results will have these names."""
    if taken := [name for name in names if os.path.lexists(folder / name)]:
        raise ValueError(
            f"{folder} already holds finished results or other files, which are never "
            f"overwritten: {', '.join(taken)}; choose another folder"
        )


@contextlib.contextmanager
def adding_to(folder: Path) -> Iterator[Path]:
    """Give a scratch folder, whose files then join `folder` unless any of their names is taken.

    So an interruption leaves no half of a result, which a rerun would have to overwrite.
    """
    folder.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(prefix=".", dir=folder) as scratch:
        yield Path(scratch)
        written = sorted(Path(scratch).iterdir())
        check_unused(folder, (path.name for path in written))
        for path in written:
            path.rename(folder / path.name)


def shareable(path: str, n_parts: int = 1) -> str:
    """Without the folders that tell where someone works. Text that is no absolute path stays.

    A path leads from the current folder if it lies inside, and else keeps only its last parts.
    """
    whole = Path(path)
    if not whole.is_absolute():
        return path
    here = Path.cwd()
    if here in whole.parents and here not in Path.home().parents:
        return str(whole.relative_to(here))
    return str(Path(*whole.parts[1:][-n_parts:]))


def write_text(path: Path, text: str) -> None:
    with replacing(path) as temporary:
        temporary.write_text(text, encoding="utf-8")


def write_json(path: Path, content: object, indent: int | None = 1) -> None:
    write_text(path, json.dumps(content, indent=indent, ensure_ascii=False, allow_nan=False) + "\n")


def write_figure(path: Path, figure: Any, **options: Any) -> None:
    # A name in a script that the font lacks is drawn as boxes, which needs no page of warnings.
    with (
        replacing(path) as temporary,
        warnings.catch_warnings(action="ignore", category=UserWarning),
    ):
        figure.savefig(temporary, **options)


def write_csv(path: Path, rows: Iterable[Mapping[str, object]]) -> None:
    cells = [{column: _cell(value) for column, value in row.items()} for row in rows]
    columns = list(dict.fromkeys(key for row in cells for key in row))
    with replacing(path) as temporary, temporary.open("w", encoding="utf-8", newline="") as file:
        file.write(_csv_line(columns))
        file.writelines(_csv_line(map(row.get, columns)) for row in cells)


def _csv_line(cells: Iterable[object]) -> str:
    """Before Python 3.13, a writer quotes a carriage return only if its own lines end in one."""
    line = io.StringIO()
    csv.writer(line, lineterminator="\r\n").writerow(cells)
    return line.getvalue().removesuffix("\r\n") + "\n"


def _cell(value: object) -> Any:
    """An apostrophe keeps a spreadsheet from running text as a formula."""
    return f"'{value}" if isinstance(value, str) and value.startswith(FORMULA_STARTS) else value


def check_format(content: object, newest: int, source: object) -> None:
    version = content.get("format") if isinstance(content, dict) else None
    if not isinstance(version, int):
        raise ValueError(f"{source} was not written by pinch-env: it has no format version")
    if version > newest:
        raise ValueError(f"{source} has format {version}, which needs a newer pinch-env")


def read_json(path: Path, newest_format: int) -> dict[str, Any]:
    try:
        content: dict[str, Any] = json.loads(path.read_text(encoding="utf-8"))
    except ValueError as error:
        raise ValueError(f"{path} is damaged: {error}") from None
    check_format(content, newest_format, path)
    return content


def versions() -> dict[str, str]:
    return dict(_versions())


@functools.cache
def _versions() -> dict[str, str]:
    found = {"python": platform.python_version()}
    for library in LIBRARIES:
        with contextlib.suppress(metadata.PackageNotFoundError):
            found[library] = metadata.version(library)
    return found


def progress_bar(shown: bool, auto_refresh: bool = True) -> progress.Progress:
    return progress.Progress(
        progress.TextColumn("{task.description}", markup=False),
        progress.BarColumn(),
        progress.MofNCompleteColumn(),
        progress.TimeElapsedColumn(),
        progress.TimeRemainingColumn(),
        console=Console(stderr=True, quiet=not shown),  # before 14.3, a hidden bar prints a line
        disable=not shown,
        auto_refresh=auto_refresh,
    )


def note(text: str) -> None:
    """Say what was assumed of a user's input."""
    print(f"pinch-env: note: {text}", file=sys.stderr)


MAX_BYTES = 256 * 1024
# UTF-32 comes first, because its mark starts like UTF-16's.
MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}


def read_text(path: Path, encoding: str | None = None) -> str:
    """Return the text with plain line ends."""
    try:
        with path.open("rb") as file:
            content = file.read(MAX_BYTES + 1)
    except OSError as error:
        raise ValueError(f"cannot read {path}: {error.strerror}") from None
    if len(content) > MAX_BYTES:
        raise ValueError(f"{path} is larger than the limit of {MAX_BYTES // 1024} KB")
    if content.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        raise ValueError(f"{path} is a workbook or an archive; save it as CSV or plain text")
    encoding = encoding or _guess_encoding(path, content)
    try:
        text = content.decode(encoding)
    except LookupError:
        raise ValueError(f"unknown encoding {encoding!r}") from None
    except UnicodeDecodeError as error:
        line = content[: error.start].decode(encoding, "replace").count("\n") + 1
        raise ValueError(f"{path}, line {line}: not {encoding} text; save it as UTF-8") from None
    if "\0" in text:
        raise ValueError(f"{path} is not a text file")
    return text.removeprefix("\ufeff").replace("\r\n", "\n").replace("\r", "\n")


def _guess_encoding(path: Path, content: bytes) -> str:
    for mark, encoding in MARKS.items():
        if content.startswith(mark):
            return encoding
    if b"\0" in content:  # digits and separators leave every other byte of UTF-16 zero
        return "utf-16-le" if content[1::2].count(0) > content[::2].count(0) else "utf-16-be"
    try:
        content.decode("utf-8")
    except UnicodeDecodeError:
        # Code pages agree on digits and differ in letters, so only names can come out wrong.
        note(f"{path} is not UTF-8; reading it as cp1252")
        return "cp1252"
    return "utf-8"
