"""The limits of single values, and their checks. Each raises a ValueError that names the value."""

import difflib
import math
import numbers
import re
import reprlib
from collections.abc import Collection, Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

NEGATION = re.compile(r"(?<![a-z])(non|not?|un|im|in|dis|sub|anti|without)[-_ ]?|less(?![a-z])")
OPPOSITES = (("min", "max"), ("up", "down"), ("best", "worst"), ("strong", "weak"), ("oma", "noma"))


class KeywordError(ValueError, TypeError):
    """An unknown keyword. Libraries that probe with keywords look for Python's own words."""


class OneActionError(ValueError):
    """One number was given where an action sets all antennas."""


Advice = Mapping[str, str] | None  # for words, in lower case, that mean something else here


def choice(name: str, value: object, options: Collection[str], advice: Advice = None) -> str:
    """Return `value` if it is one of the options, and else name the nearest one."""
    if isinstance(value, str) and value in options:
        return value
    raise ValueError(f"unknown {name} {value!r}; {_hint(value, options, advice)}")


def names(
    noun: str, keywords: dict[str, Any], known: Collection[str], advice: Advice = None
) -> dict[str, Any]:
    """Return `keywords` if all of their names are known, and else name the nearest one that is."""
    for name in keywords:
        if name not in known:
            raise KeywordError(f"got an unexpected {noun} {name!r}; {_hint(name, known, advice)}")
    return keywords


def _hint(value: object, options: Collection[str], advice: Advice) -> str:
    if advice and str(value).lower() in advice:
        return advice[str(value).lower()]
    close = nearest(str(value).lower(), options)
    return f"did you mean {close!r}?" if close else f"choose from {', '.join(options)}"


def nearest(typed: str, options: Collection[str], cutoff: float = 0.6) -> str | None:
    """Return the option that `typed` may be a misspelling of. It is never the opposite."""
    close = difflib.get_close_matches(typed, options, 1, cutoff)
    return close[0] if close and not _are_opposite(typed, close[0]) else None


def _are_opposite(typed: str, option: str) -> bool:
    """Whether either comes closer to the other without a negation, or with a word's opposite."""

    def likeness(first: str, second: str) -> float:
        return difflib.SequenceMatcher(None, first, second).ratio()

    for one, other in ((typed, option), (option, typed)):
        turned = [one[: found.start()] + one[found.end() :] for found in NEGATION.finditer(one)]
        for pair in OPPOSITES:
            swapped = dict(zip(pair, reversed(pair), strict=True))
            words = re.split(f"(?<![a-z])({'|'.join(pair)})", one)
            turned.append("".join(swapped.get(word, word) for word in words))
        if any(likeness(each, other) > likeness(one, other) for each in turned):
            return True
    return False


def count(name: str, value: Any, low: int, high: int) -> int:
    """Return `value` as a whole number from `low` to `high`."""
    whole = isinstance(value, numbers.Integral) and not isinstance(value, bool)
    if not (whole and low <= value <= high):
        raise ValueError(f"{name} must be a whole number from {low} to {high}, not {show(value)}")
    return int(value)


def number(name: str, value: Any, low: float, high: float) -> float:
    """Return `value` as a float from `low` to `high`."""
    real = isinstance(value, numbers.Real) and not isinstance(value, bool)
    if not (real and low <= value <= high):
        raise ValueError(f"{name} must be a number from {low:g} to {high:g}, not {show(value)}")
    return float(value)


def numbers_in(
    name: str, value: object, shape: tuple[int, ...] | None, dtype: type = np.float64, why: str = ""
) -> NDArray[Any]:
    """Return `value` as a new array, which must have any given shape. `why` explains it."""
    try:
        converted: NDArray[Any] = np.asarray(value).astype(dtype, casting="same_kind", order="C")
    except (TypeError, ValueError):
        raise ValueError(f"{name} must be an array of numbers, not {show(value)}") from None
    if shape is not None and converted.shape != shape:
        raise ValueError(
            f"{name} must have shape {shape}, not {converted.shape}{why and ': '}{why}"
        )
    return converted


def array(
    name: str, value: object, shape: tuple[int, ...] | None, dtype: type = np.float64, why: str = ""
) -> NDArray[Any]:
    """Do the same as `numbers_in`, and check that every number is finite."""
    converted = numbers_in(name, value, shape, dtype, why)
    every(name, converted, np.isfinite(converted), "finite")
    return converted


def every(name: str, values: NDArray[Any], good: NDArray[np.bool_], demand: str) -> None:
    """Raise an error that names the first entry of `values` that is not `good`."""
    if not good.all():
        index = np.argwhere(~good)[0].tolist()
        raise ValueError(f"{name}{index} must be {demand}, not {values[tuple(index)]:.15g}")


def show(value: object) -> str:
    """Write a value briefly, for an error."""
    return reprlib.repr(value.tolist() if isinstance(value, np.generic | np.ndarray) else value)


MOST_USERS = 256
HIGHEST_TARGET, LEAST_TARGET = 100, 1e-6
MAX_POWER_OVER_NOISE_DB = 200


def target_sinr(min_rate: float) -> float:
    """Return the SINR that a rate in bit/s/Hz needs: γ = 2^min_rate − 1."""
    return math.expm1(min_rate * math.log(2))


def told_apart(first: float, second: float) -> tuple[str, str]:
    """Write two numbers with as many digits as it takes to show that they differ."""
    digits = 4
    while digits < 17 and f"{first:.{digits}g}" == f"{second:.{digits}g}":
        digits += 1
    return f"{first:.{digits}g}", f"{second:.{digits}g}"
