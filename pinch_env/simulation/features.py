"""The `lookahead` observation's columns and scales. docs/observations.md defines them."""

import numpy as np

from pinch_env.arrays import Floats32
from pinch_env.compiled.jit import inline_kernel
from pinch_env.simulation.observations import LINEAR_UP_TO, bounded

_factors: dict[str, float] = {}


def _column(name: str, factor: float = 1) -> int:
    _factors[name] = factor
    return len(_factors) - 1


# These are written as ratios, and shown as the factor times their log2.
SIGNAL_CHANGE = _column("signal_change", 1 / 2)
INTERFERENCE_CHANGE = _column("interference_change", 1 / 2)
LOAD_CHANGE = _column("load_change")
MOVER_SINR_CHANGE = _column("mover_sinr_change", 1 / 4)
FOCUS_SIGNAL_CHANGE = _column("focus_signal_change", 2)
LEAK_CHANGE = _column("leak_change", 1 / 2)
LEAK_LEVEL = _column("leak_level", 1 / 4)
FOCUS_REACH = _column("focus_reach", 1 / 8)
FOCUS_SHORTFALL = _column("focus_shortfall", 1 / 2)
LOAD = _column("load")
N_RATIOS = len(_factors)
# These are shown as the factor times the value.
LEAK_1 = _column("leak_1")
LEAK_2 = _column("leak_2")
FOCUS_IS_LAST = _column("focus_is_last")
USER_SHARE = _column("user_share")
ANTENNA_SHARE = _column("antenna_share")
SCORE = _column("score", 1 / 16)
PROGRESS = _column("progress")
MIN_RATE = _column("min_rate", 2)
WAVEGUIDE_SHARE = _column("waveguide_share")
VALID = _column("valid")
IS_MOVE = _column("move")
IS_TOGGLE = _column("toggle")
RECENCY = _column("recency")
USAGE = _column("usage", 1 / 2)
GAIN = _column("gain", 1 / 2)
GAIN_OVER_BEST = _column("gain_over_best", 1 / 2)
REACH_CHANGE = _column("reach_change", 4)
ALIGNMENT = _column("alignment")
LEAK_STEP_1_REAL = _column("leak_step_1_real")
LEAK_STEP_1_IMAG = _column("leak_step_1_imag")
LEAK_STEP_2_REAL = _column("leak_step_2_real")
LEAK_STEP_2_IMAG = _column("leak_step_2_imag")

FEATURES, N_FEATURES = tuple(_factors), len(_factors)
FACTORS = np.array(list(_factors.values()), np.float32)


@inline_kernel
def blank(row: Floats32) -> None:
    """Make a row that will show as all zeros."""
    for column in range(N_FEATURES):
        row[column] = column < N_RATIOS


@inline_kernel
def scale_rows(rows: Floats32) -> None:
    """Take the logarithms and apply the factors, in one pass that the compiler vectorises."""
    for action in range(len(rows)):
        is_large = False
        for column in range(N_FEATURES):
            value = rows[action, column]
            shown = FACTORS[column] * (rough_log2(value) if column < N_RATIOS else value)
            rows[action, column] = shown
            is_large |= abs(shown) > np.float32(LINEAR_UP_TO)
        if is_large:  # few rows are, and squashing takes a division
            for column in range(N_FEATURES):
                rows[action, column] = bounded(rows[action, column])


@inline_kernel
def rough_log2(ratio: np.float32) -> np.float32:
    """log2 to within 1e-5, which is all that a feature needs, without a library call."""
    raw = np.float32(ratio).view(np.int32)
    exponent = np.int32(raw - 0x3F3504F3) >> 23  # leaves a mantissa between √½ and √2
    mantissa = np.int32(raw - (exponent << 23)).view(np.float32)
    z = (mantissa - np.float32(1)) / (mantissa + np.float32(1))
    series = np.float32(2.8853913) + z * z * (np.float32(0.9614706) + z * z * np.float32(0.5989738))
    return np.float32(np.int32(exponent)) + z * series
