"""Reads text, writes files so that an interruption never leaves half of one, and shows progress."""

import contextlib
import csv
import functools
import io
import json
import math
import os
import platform
import sys
import tempfile
import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping
from importlib import metadata
from pathlib import Path
from typing import Any

from rich import progress
from rich.console import Console

Guard = Callable[[Path], contextlib.AbstractContextManager[Path]]  # around the writing of a file

FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")
MAX_TEXT_BYTES = 256 * 1024
ENCODINGS = ["utf_8", "utf_16", "utf_32", "cp1252"]  # what editors and spreadsheets write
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
    """Refuse a path that exists already."""
    if os.path.lexists(path):
        raise ValueError(f"{path} already exists and is never overwritten; choose another name")


def check_unused(folder: Path, names: Iterable[str]) -> None:
    """Refuse a folder that holds any of these names. Call it before the work begins."""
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
    """Return a path without the folders that tell where someone works.

    It leads from the current folder if it lies inside, and else keeps only its last parts. Text
    that is no absolute path stays as it is.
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


def figure_files(*stems: str) -> tuple[str, ...]:
    """Return the names of the files that each of these figures is saved as."""
    return tuple(f"{stem}.{kind}" for stem in stems for kind in ("pdf", "png", "csv"))


def write_figure(path: Path, figure: Any, **options: Any) -> None:
    # A name in a script that the font lacks is drawn as boxes, which needs no page of warnings.
    with (
        replacing(path) as temporary,
        warnings.catch_warnings(action="ignore", category=UserWarning),
    ):
        figure.savefig(temporary, **options)


def write_csv(path: Path, rows: Iterable[Mapping[str, object]]) -> None:
    """Write rows of named cells. A row may lack some of the columns."""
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
    """Refuse content that has no format number, or one that is too new."""
    version = content.get("format") if isinstance(content, dict) else None
    if not isinstance(version, int):
        raise ValueError(f"{source} was not written by pinch-env: it has no format version")
    if version > newest:
        raise ValueError(f"{source} has format {version}, which needs a newer pinch-env")


def read_json(path: Path, newest_format: int) -> dict[str, Any]:
    """Read one of our JSON files, whose format may be any up to the newest."""
    try:
        content: dict[str, Any] = json.loads(path.read_text(encoding="utf-8"))
    except ValueError as error:
        raise ValueError(f"{path} is damaged: {error}") from None
    check_format(content, newest_format, path)
    return content


def versions() -> dict[str, str]:
    """Return the versions of Python and of the installed libraries that results depend on."""
    return dict(_versions())


@functools.cache
def _versions() -> dict[str, str]:
    found = {"python": platform.python_version()}
    for library in LIBRARIES:
        with contextlib.suppress(metadata.PackageNotFoundError):
            found[library] = metadata.version(library)
    return found


def progress_bar(shown: bool, auto_refresh: bool = True) -> progress.Progress:
    """Make the progress bar of a long job."""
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
    """Tell the user what was assumed of their input."""
    print(f"pinch-env: note: {text}", file=sys.stderr)


def read_text(path: Path, encoding: str | None = None) -> str:
    """Read a small text file as an editor or a spreadsheet saved it, with plain line ends."""
    import charset_normalizer

    try:
        with path.open("rb") as file:
            content = file.read(MAX_TEXT_BYTES + 1)
    except OSError as error:
        raise ValueError(f"cannot read {path}: {error.strerror}") from None
    if len(content) > MAX_TEXT_BYTES:
        raise ValueError(f"{path} is larger than the limit of {MAX_TEXT_BYTES // 1024} KB")
    if content.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        raise ValueError(f"{path} is a workbook or an archive; save it as CSV or plain text")
    # A table is no prose, so the first encoding that fits counts, however garbled the text looks.
    allowed = [encoding] if encoding else ENCODINGS
    fitting = charset_normalizer.from_bytes(
        content, cp_isolation=allowed, threshold=math.inf, preemptive_behaviour=False
    )
    text = min(fitting, key=lambda each: each.encoding == "cp1252", default=None)
    if text is None or "\0" in str(text):
        expected = encoding or "UTF-8, cp1252, or UTF-16 with a byte order mark"
        raise ValueError(f"{path} is no text in {expected}; save it as UTF-8")
    if text.encoding == "cp1252" and not (encoding or content.isascii()):
        note(f"{path} is not UTF-8; reading it as cp1252")
    return str(text).replace("\r\n", "\n").replace("\r", "\n")
