"""The `lookahead` observation's columns and scales. docs/observations.md defines them."""

import numpy as np

from pinch_env.core.jit import inline_kernel
from pinch_env.core.types import Floats32

BOUND = 8.0
# These are written as ratios, and shown as the factor times their log2.
RATIOS = {
    "signal_change": 1 / 2,
    "interference_change": 1 / 2,
    "load_change": 1,
    "mover_sinr_change": 1 / 4,
    "focus_signal_change": 2,
    "leak_change": 1 / 2,
    "leak_level": 1 / 4,
    "focus_reach": 1 / 8,
    "focus_shortfall": 1 / 2,
    "load": 1,
}
# These are shown as the factor times the value.
VALUES = {
    "leak_1": 1,
    "leak_2": 1,
    "focus_is_last": 1,
    "user_share": 1,
    "antenna_share": 1,
    "score": 1 / 16,
    "progress": 1,
    "min_rate": 2,
    "waveguide_share": 1,
    "valid": 1,
    "move": 1,
    "toggle": 1,
    "recency": 1,
    "usage": 1 / 2,
    "gain": 1 / 2,
    "gain_over_best": 1 / 2,
    "reach_change": 4,
    "alignment": 1,
    "leak_step_1_real": 1,
    "leak_step_1_imag": 1,
    "leak_step_2_real": 1,
    "leak_step_2_imag": 1,
}
FEATURES = (*RATIOS, *VALUES)
N_FEATURES, N_RATIOS = len(FEATURES), len(RATIOS)
FACTORS = np.array([*RATIOS.values(), *VALUES.values()], np.float32)

SIGNAL_CHANGE, INTERFERENCE_CHANGE, LOAD_CHANGE, MOVER_SINR_CHANGE = range(4)
FOCUS_SIGNAL_CHANGE, LEAK_CHANGE, LEAK_LEVEL, FOCUS_REACH, FOCUS_SHORTFALL, LOAD = range(4, 10)
LEAK_1, LEAK_2, FOCUS_IS_LAST, USER_SHARE, ANTENNA_SHARE = range(10, 15)
SCORE, PROGRESS, MIN_RATE, WAVEGUIDE_SHARE = range(15, 19)
VALID, IS_MOVE, IS_TOGGLE, RECENCY, USAGE, GAIN, GAIN_OVER_BEST = range(19, 26)
REACH_CHANGE, ALIGNMENT, LEAK_STEP = range(26, 29)


@inline_kernel
def blank(row: Floats32) -> None:
    """Make a row that will show as all zeros."""
    for column in range(N_FEATURES):
        row[column] = column < N_RATIOS


@inline_kernel
def scale_rows(rows: Floats32) -> None:
    """Take the logarithms and apply the factors, in one pass that the compiler vectorises."""
    for action in range(len(rows)):
        for column in range(N_FEATURES):
            value = rows[action, column]
            shown = _log2(value) if column < N_RATIOS else value
            rows[action, column] = bounded(FACTORS[column] * shown)


@inline_kernel
def bounded(value: np.float32) -> np.float32:
    return min(max(value, np.float32(-BOUND)), np.float32(BOUND))


@inline_kernel
def _log2(ratio: np.float32) -> np.float32:
    """log2 to within 1e-5, which is all that a feature needs, without a library call."""
    raw = np.float32(ratio).view(np.int32)
    exponent = np.int32(raw - 0x3F3504F3) >> 23  # leaves a mantissa between √½ and √2
    mantissa = np.int32(raw - (exponent << 23)).view(np.float32)
    z = (mantissa - np.float32(1)) / (mantissa + np.float32(1))
    series = np.float32(2.8853913) + z * z * (np.float32(0.9614706) + z * z * np.float32(0.5989738))
    return np.float32(np.int32(exponent)) + z * series
