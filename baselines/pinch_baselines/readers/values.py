"""Reads what a sweep goes over: `key=start:step:stop` or `key=a,b,c`."""

import re
import warnings
from decimal import Decimal
from typing import Any

from pinch_baselines.readers.settings_file import gather_settings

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
