"""An observation as one row of features per action.

Code in this folder that takes `xp` is written once for both NumPy and torch, which `xp` is one of.
"""

import functools
from collections.abc import Mapping
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from pinch_env import LOOKAHEAD_FEATURES, Settings
from pinch_env.internal import constants_of
from pinch_env.kernels import Ints

Array: TypeAlias = Any
Weights: TypeAlias = Mapping[str, Array]
# Larger outputs let a small learning rate reach sharp choices, and values of several bits.
OUTPUT_SCALE = 4
MOVE, WAVEGUIDE_SHARE = map(LOOKAHEAD_FEATURES.index, ("move", "waveguide_share"))


class Rows(NamedTuple):
    values: Array  # (B, A, F), in the actions' order
    n_users: int
    n_waveguides: int

    @property
    def group(self) -> Ints:
        """(A,) each action's waveguide, and K for holding."""
        return _groups(self.values.shape[1], self.n_users, self.n_waveguides)


@functools.cache
def _groups(n_actions: int, n_users: int, n_waveguides: int) -> Ints:
    waveguides = np.arange(n_waveguides)
    n_antennas = (n_actions - 1) // n_waveguides - n_users
    moves = np.tile(waveguides, n_users)
    toggles = np.repeat(waveguides, n_antennas)
    return np.concatenate([moves, toggles, [n_waveguides]])


def lookahead_rows(observations: Array, n_features: int) -> Rows:
    """Cut the `lookahead` observation up, and read the system's size from the rows."""
    if observations.ndim != 2 or observations.shape[1] % n_features or observations[0, MOVE] != 1:
        raise ValueError(
            "the network expects the 'lookahead' observation, unnormalised; for the other one "
            "pass policy_kwargs={'observation': 'channel'}"
        )
    rows = observations.reshape(len(observations), -1, n_features)
    share = rows[0, 0, WAVEGUIDE_SHARE].item()
    is_move = rows[0, :, MOVE].tolist()
    n_waveguides = round(1 / share) if share > 1e-3 else 0
    n_moves = is_move.count(1)
    n_toggles = len(is_move) - n_moves - 1
    fits = n_waveguides > 0 and n_toggles > 0 and not any(is_move[n_moves:])
    if not fits or n_moves % n_waveguides or n_toggles % n_waveguides:
        raise ValueError(
            f"the network reads one whole 'lookahead' observation, and these {len(is_move)} rows "
            "are none; it cannot take stacked, cut or rescaled ones"
        )
    return Rows(rows, n_moves // n_waveguides, n_waveguides)


def size_entries(settings: Settings) -> dict[int, float]:
    """Those of an observation from which our networks read the system's size, by their place."""
    if settings.observation != "lookahead":
        return constants_of(settings)
    n_moves = settings.n_users * settings.n_waveguides
    width = len(LOOKAHEAD_FEATURES)
    entries = {row * width + MOVE: float(row < n_moves) for row in range(settings.n_actions)}
    return entries | {WAVEGUIDE_SHARE: 1 / settings.n_waveguides}


def linear(weights: Weights, name: str, inputs: Array) -> Array:
    """A layer that torch stores under `name`."""
    outputs = inputs @ weights[f"{name}.weight"].T
    return outputs + weights[f"{name}.bias"] if f"{name}.bias" in weights else outputs
