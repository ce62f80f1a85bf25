"""Reads settings: a TOML file, `--set KEY=VALUE`, and the values that a sweep goes over."""

import contextlib
import json
import re
import tomllib
import warnings
from collections.abc import Sequence
from decimal import Decimal
from pathlib import Path
from typing import Any

from pinch_baselines.io.files import read_text
from pinch_env.internal import FOR_KEYWORDS, KEYWORDS, checks

TEXT_KEYS = ("start_from", "imitate")  # whose values are names, even if they look like numbers
PLAIN_MARKS = str.maketrans("“”„‘’−–\u00a0", '"""\'\'-- ')
NUMBER = r"\s*[+-]?(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d{1,3})?\s*"
MOST_POINTS = 1000


def gather_settings(
    path: Path | None, assignments: Sequence[str] | None, more_names: Sequence[str] = ()
) -> dict[str, Any]:
    """Read a settings file, and then the assignments that overrule it.

    Args:
        path: A TOML file, if there is one. Its keys may have any letter case.
        assignments: Each is KEY=VALUE, where a word needs no quotes.
        more_names: The settings that are known beside the environment's keywords.

    Returns:
        One flat table. The keywords in the file's table `env` stand beside the others.
    """
    names = [*KEYWORDS, *more_names]
    settings = _read_file(path, names) if path else {}
    for assignment in assignments or ():
        if not re.match(r"[\w\s.-]+=", assignment):
            raise ValueError(f"--set takes KEY=VALUE, not {assignment!r}")
        try:
            settings |= _read_assignment(assignment, names)
        except ValueError as error:
            raise ValueError(f"--set {assignment}: {error}") from None
    return settings


def _read_file(path: Path, names: list[str]) -> dict[str, Any]:
    text = read_text(path)
    lines = text.split("\n")
    try:
        table = _normalised(tomllib.loads(text))
        env = table.pop("env", {})
        if not isinstance(env, dict):
            raise SettingError("env", "env must be a table of keywords; write [env] above them")
        for name in env.keys() & table.keys():
            raise SettingError(name, f"{name} is also set above [env]; delete one of the two")
        return _known(table | env, names)
    except tomllib.TOMLDecodeError as error:
        place = re.search(r"line (\d+)", str(error))
        number = int(place[1]) if place else len(text.rstrip().split("\n"))
        cause = f"this is not TOML ({str(error).partition(' (at')[0]})"
        advice = _what_to_write(lines[number - 1], names)
        raise ValueError(f"{path}, line {number}: {cause}; {advice}") from None
    except SettingError as error:
        pattern = re.compile(rf"[^#]*\b{re.escape(error.key)}\b", re.IGNORECASE)
        number = max((i for i, line in enumerate(lines, 1) if pattern.match(line)), default=1)
        raise ValueError(f"{path}, line {number}: {error}") from None


class SettingError(ValueError):
    """An error in one setting, whose key tells the line."""

    def __init__(self, key: str, cause: str) -> None:
        super().__init__(cause)
        self.key = key


def _what_to_write(line: str, names: list[str]) -> str:
    """Suggest the line in TOML, if it is a setting with one word or number."""
    parts = re.fullmatch(r"\s*([\w-]+)[\s=:;,]+([^\s\[{;]+)[\s;]*(#.*)?", line)
    if parts and (name := checks.nearest(parts[1].lower(), names, 0.8)):
        try:
            value = json.dumps(_typed_value(parts[2]), ensure_ascii=False)
        except ValueError as error:
            return str(error)
        if (right := f"{name} = {value.replace('Infinity', 'inf')}") != line.strip():
            return f"write {right}"
    return 'write each setting once, as in min_rate = 0.5 or power = "exact", and # before a title'


def _read_assignment(assignment: str, names: list[str]) -> dict[str, Any]:
    key, _, text = (part.strip() for part in assignment.partition("="))
    if "." in key:  # an argument of the user's function, whose letter case is the user's own
        value = _typed_value(text)
        if value == text and not text.isidentifier():
            raise ValueError(f"{text!r} is no number, word or list")
        return {key: value}
    key = key.lower().replace("-", "_")
    value = text.strip("'\"") if key in TEXT_KEYS else _typed_value(text)
    return _known(_normalised({key: value}), names)


def _typed_value(text: str) -> Any:
    """Read a value as it is typed: in TOML, with a decimal comma, or as a bare word."""
    plain = text.translate(PLAIN_MARKS)
    if re.fullmatch(r"[+-]?[1-9]\d{0,2}(,\d{3})+", plain):
        raise ValueError(f"the comma in {plain} may mark decimals or thousands; remove it")
    with contextlib.suppress(tomllib.TOMLDecodeError):
        return tomllib.loads(f"value = {plain}")["value"]
    with contextlib.suppress(ValueError):
        return float(plain.replace(",", "."))
    return {"true": True, "false": False}.get(plain.lower(), text.strip("'\"“”„‘’"))


def _normalised(value: Any, key: str = "") -> Any:
    """Put keys and words in lower case, as ours all are. Paths and functions' names stay."""
    if isinstance(value, list):
        return [_normalised(item, key) for item in value]
    if isinstance(value, dict):
        table = {}
        for typed, item in value.items():
            name = typed if "." in typed else typed.lower()
            if name in table:
                raise SettingError(name, f"{name} is set twice; delete one of the two")
            table[name] = item if "." in name else _normalised(item, name)
        return table
    if isinstance(value, str) and key not in TEXT_KEYS and re.fullmatch(r"[\w-]+", value):
        is_none = value.lower() == "none" and key in KEYWORDS and KEYWORDS[key].may_be_none
        return None if is_none else value.lower()
    is_count = key.endswith("steps") and isinstance(value, float) and value.is_integer()  # as 1e6
    return int(value) if is_count else value


def _known(settings: dict[str, Any], names: list[str]) -> dict[str, Any]:
    for name in settings:
        try:
            checks.choice("setting", name, names, FOR_KEYWORDS)
        except ValueError as error:
            raise SettingError(name, str(error)) from None
    return settings


def read_over(text: str) -> dict[str, list[Any]]:
    """Read `KEY=START:STEP:STOP` or `KEY=A,B,C`, and return the keyword with its values."""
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
    """List a range as MATLAB does. Decimals keep 0.1:0.1:0.3 from missing its stop."""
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
