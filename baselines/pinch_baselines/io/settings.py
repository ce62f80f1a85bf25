"""Reads settings from a TOML file, forgiving what editors and spreadsheets do to it."""

import difflib
import json
import re
import tomllib
import warnings
from collections.abc import Sequence
from decimal import Decimal
from pathlib import Path
from typing import Any

from pinch_baselines.io.files import read_text
from pinch_env.internal import FUNCTION_KEYWORDS, KEYWORDS, checks

ENV_KEYWORDS = list(KEYWORDS)
PLAIN_MARKS = str.maketrans("“”„‘’−–\u00a0", '"""\'\'-- ')
ASSIGNMENT = re.compile(r"\s*(\w+)\s*[=;:,\t]\s*([^#]*?)[\s;]*(#.*)?")
# Values that name a file or a function, whose letter case matters.
NAMING = re.compile(
    rf"\s*({'|'.join(FUNCTION_KEYWORDS)}|suite|start_from|imitate|device)"
    r"""\s*[=;:,\t]\s*(?:"(.*?)"|'(.*?)'|([^#]*?))[\s;]*(#.*)?""",
    re.IGNORECASE,
)


def gather_settings(
    path: Path | None, assignments: Sequence[str] | None, more_names: Sequence[str] = ()
) -> dict[str, Any]:
    """One flat table of the file's settings and then each KEY=VALUE."""
    names = [*ENV_KEYWORDS, *more_names]
    settings = _parse(read_text(path), str(path), names) if path else {}
    for assignment in assignments or ():
        if not re.match(r"[\w\s.-]+=", assignment):
            raise ValueError(f"--set takes KEY=VALUE, not {assignment!r}")
        key, _, value = assignment.partition("=")
        if "." in key:
            settings[key.strip()] = _argument(value, f"--set {assignment}")
            continue
        settings |= _parse(f"{key.replace('-', '_')}={value}", f"--set {assignment}", names)
    return settings


def _argument(text: str, source: str) -> object:
    """The value of a dotted keyword. Its letter case is the user's own."""
    try:
        return tomllib.loads(_repair(f"value = {text.translate(PLAIN_MARKS)}", source))["value"]
    except tomllib.TOMLDecodeError:
        if not text.strip().isidentifier():
            raise ValueError(f"{source}: {text!r} is no number, word or list") from None
        return {"True": True, "False": False}.get(text.strip(), text.strip())


def _parse(text: str, source: str, names: list[str]) -> dict[str, Any]:
    originals = text.translate(PLAIN_MARKS).split("\n")
    lines = [line.lower() for line in originals]  # every key and choice is lower case

    def where(number: int) -> str:
        return f"{source}, line {number}" if len(lines) > 1 else source

    for i, line in enumerate(lines):
        if not _is_title(line, names):
            break
        lines[i] = ""
    else:
        if text.strip() and not text.lstrip().startswith("#"):
            raise ValueError(f"{where(1)}: expected settings such as min_rate = 0.5")
    repaired = [
        line and (_with_case(originals[i]) or _repair(line, where(i + 1)))
        for i, line in enumerate(lines)
    ]
    try:
        table = tomllib.loads("\n".join(repaired) + "\n")
    except tomllib.TOMLDecodeError as error:
        raise ValueError(f"{source}: {error}") from None

    env = table.pop("env", {})
    if not isinstance(env, dict) or env.keys() & table.keys():
        raise ValueError(
            f"{source}: env must be a table of keywords that are not also set above it"
        )
    for name in table | env:
        try:
            checks.choice("setting", name, names)
        except ValueError as error:
            number = next((i for i, line in enumerate(lines, 1) if name in line), 1)
            raise ValueError(f"{where(number)}: {error}") from None
    return {
        name: None if value == "none" and name in KEYWORDS and KEYWORDS[name].may_be_none else value
        for name, value in (table | env).items()
    }


def _is_title(line: str, names: list[str]) -> bool:
    """Whether a line above the settings cannot be one of them, however mistyped."""
    words = re.findall(r"\w+", line)
    if not words or line.lstrip().startswith("#") or line.startswith("sep="):
        return True
    has_value = len(words) <= 3 or ASSIGNMENT.fullmatch(line)
    is_setting = has_value and difflib.get_close_matches(words[0], names, cutoff=0.8)
    return not ("=" in line or line.lstrip().startswith("[") or is_setting)


def _with_case(line: str) -> str | None:
    if match := NAMING.fullmatch(line):
        key = match[1].lower()
        value = match[2] or match[3] or match[4] or ""
        if key in ("start_from", "imitate") or re.match(r"(?!\{).*[:./\\]", value):  # and no table
            return f"{key} = {json.dumps(value, ensure_ascii=False)}"
    return None


def _repair(line: str, where: str) -> str:
    """Rewrite one `key = value` that TOML would refuse. Other lines stay as they are."""
    if not line.strip(" \t;,"):
        return ""
    match = ASSIGNMENT.fullmatch(line)
    if not match:
        return line
    key = match[1]
    value = match[2]
    if re.fullmatch(r"[+-]?[1-9]\d{0,2}(,\d{3})+", value):
        raise ValueError(f"{where}: the comma in {value} may mark decimals or thousands; remove it")
    if re.fullmatch(r"[+-]?\d+,\d+(e[+-]?\d+)?", value):
        value = value.replace(",", ".")
    if re.fullmatch(r"\d+(\.\d+)?e\+?\d+", value) and key.endswith("steps"):
        value = f"{float(value):.0f}"
    if re.fullmatch(r"[+-]?\.\d+", value):
        value = value.replace(".", "0.")
    if re.fullmatch(r"[a-z][\w-]*", value) and value not in ("true", "false", "nan", "inf"):
        value = f'"{value}"'
    return f"{key} = {value}"


MOST_POINTS = 1000
NUMBER = r"\s*[+-]?(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d{1,3})?\s*"


def read_over(text: str) -> dict[str, list[Any]]:
    key, _, given = text.partition("=")
    if not given.strip():
        raise ValueError(f"a sweep takes KEY=START:STEP:STOP or KEY=A,B,C, not {text!r}")
    if re.fullmatch(f"{NUMBER}(:{NUMBER})+", given):
        items = _range(given)
    else:  # commas inside brackets belong to one value
        inner = given.strip()[1:-1] if re.fullmatch(r"\s*\[([^][]*|\s*\[.*)\]\s*", given) else given
        items = re.split(r",(?![^[{]*[]}])", inner)
    settings = [gather_settings(None, [f"{key}={item.strip()}"]) for item in items]
    (name,) = settings[0]
    return {name: [each[name] for each in settings]}


def _range(text: str) -> list[str]:
    """As in MATLAB. Decimals keep 0.1:0.1:0.3 from missing its stop."""
    start, *middle, stop = map(Decimal, text.split(":"))
    step = middle[0] if middle else Decimal(1)
    if len(middle) > 1 or step == 0 or not 0 <= (stop - start) / step < MOST_POINTS:
        raise ValueError(f"{text} must be START:STEP:STOP, with 1 to {MOST_POINTS} points")
    if middle and (stop - start) % step:
        advice = f"it is read as START:STEP:STOP; for Python's order write {start}:{stop}:{step}"
        if abs(step) > abs(stop - start):
            raise ValueError(f"{text} has only one point, since {advice}")
        if 0 < stop < step - start:
            warnings.warn(f"{text} never reaches {stop}, since {advice}", stacklevel=2)
    return [f"{start + i * step:f}" for i in range(int((stop - start) / step) + 1)]
