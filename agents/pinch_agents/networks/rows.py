"""An observation as one row of features per action.

Code in this folder that takes `xp` is written once for both NumPy and torch, which `xp` is one of.
"""

import functools
from collections.abc import Mapping
from types import ModuleType
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from pinch_env import LOOKAHEAD_FEATURES, Settings
from pinch_env.internal import channel_layout, constants_of, size_of, split_observation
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
    """Return the entries from which our networks read a system's size, by their place."""
    if settings.observation != "lookahead":
        return constants_of(settings)
    n_moves = settings.n_users * settings.n_waveguides
    width = len(LOOKAHEAD_FEATURES)
    entries = {row * width + MOVE: float(row < n_moves) for row in range(settings.n_actions)}
    return entries | {WAVEGUIDE_SHARE: 1 / settings.n_waveguides}


def linear(weights: Weights, name: str, inputs: Array) -> Array:
    """Apply the layer that torch stores under `name`."""
    outputs = inputs @ weights[f"{name}.weight"].T
    return outputs + weights[f"{name}.bias"] if f"{name}.bias" in weights else outputs


N_HEADS, N_USER_FEATURES, N_EPISODE_FEATURES = 4, 8, 3
N_CHANNEL_FEATURES = N_EPISODE_FEATURES + (N_USER_FEATURES + 1) + (3 * N_HEADS + 2)
FLOOR = 0.01  # about the noise, in the observation's units of gain at the default power


def channel_rows(xp: ModuleType, weights: Weights, observations: Array) -> Rows:
    """Learn one row of features for each action from the `channel` observation.

    Each waveguide learns a few weightings of the users. A toggle's row is the weighted change that
    it makes to those users' channel gains, which does not depend on the absolute phase. No decoding
    order, power or rate is computed.
    """
    n_users, n_waveguides, n_antennas = sizes_in(observations)
    layout = channel_layout(n_users, n_waveguides, n_antennas, {})
    if observations.shape[1:] != (size_of(layout),):
        raise ValueError(
            "the network reads one whole 'channel' observation, unstacked and unscaled"
        )
    parts = split_observation(observations, layout)
    users = _describe_users(xp, parts)
    # The heads start at the fastest own user, the fastest other user, and each whole group.
    member = users[..., 0]
    rate = users[..., 1]
    start = xp.stack([8 * (rate + member), 8 * (rate - member), 4 * member, -4 * member], -1)
    logits = start + linear(
        weights, "rows.weigh.2", linear(weights, "rows.weigh.0", users).clip(min=0)
    )
    shares = xp.exp(logits - xp.amax(logits, 2)[:, :, None])
    shares = shares / shares.sum(2)[:, :, None]  # (B, K, N, heads)

    best = parts["best_score"]
    hold = xp.stack([best, 4 * (parts["score"] - best), parts["progress"]], -1)[:, None, None]
    zero = 0 * hold[..., :1]
    moves = [hold, users.swapaxes(1, 2), zero + 1]
    toggles = [hold, *[zero] * (N_USER_FEATURES + 1), *_describe_toggles(xp, parts, shares)]
    kinds = []
    for columns in (moves, toggles, [hold]):
        padding = [zero] * (N_CHANNEL_FEATURES - sum(column.shape[-1] for column in columns))
        rows = _side_by_side(xp, columns + padding)
        kinds.append(rows.reshape(len(observations), -1, N_CHANNEL_FEATURES))
    return Rows(xp.concatenate(kinds, 1), n_users, n_waveguides)


def _describe_users(xp: ModuleType, parts: dict[str, Array]) -> Array:
    """Return what each user is to each waveguide, as (B, K, N, N_USER_FEATURES)."""
    member = parts["assignment"].swapaxes(1, 2)
    level = _level(xp, (parts["channel"] ** 2).sum(-1))
    energy = 2 * (parts["links"] ** 2).mean(2).sum(-1)
    rate = parts["rates"][:, None]
    features = [
        member,
        rate,
        (80 * rate).clip(max=2),  # resolves the rates near the target
        level,
        (level * member).sum(1)[:, None],
        energy,
        (energy * member).sum(1)[:, None],
        member.mean(2)[:, :, None],
    ]
    return _side_by_side(xp, [feature[..., None] for feature in features])


def _describe_toggles(xp: ModuleType, parts: dict[str, Array], shares: Array) -> list[Array]:
    sign = (1 - 2 * parts["active"])[..., None]  # (B, K, M, 1)
    n_active = parts["active"].sum(2).clip(min=1)[..., None, None]
    channel = (parts["channel"] * xp.sqrt(n_active))[:, :, None]
    links = parts["links"]
    real, imag = channel[..., 0], channel[..., 1]  # (B, K, 1, N)
    link_real, link_imag = links[..., 0], links[..., 1]  # (B, K, M, N)
    before = real**2 + imag**2
    along = sign * (link_real * real + link_imag * imag)
    after = before + 2 * along + link_real**2 + link_imag**2
    level = _level(xp, before)
    effects = (_level(xp, after) - level, along / xp.sqrt(before + FLOOR), level)
    return [sign, 1 / n_active, *(effect @ shares for effect in effects)]


def _level(xp: ModuleType, gain: Array) -> Array:
    return xp.log(gain.clip(min=0) + FLOOR) / 2


def _side_by_side(xp: ModuleType, parts: list[Array]) -> Array:
    shape = [max(sizes) for sizes in zip(*(part.shape[:-1] for part in parts), strict=True)]
    return xp.concatenate([xp.broadcast_to(part, (*shape, part.shape[-1])) for part in parts], -1)


def sizes_in(observations: Array) -> tuple[int, int, int]:
    """Return N, K and M, whose inverses end each observation but the lookahead."""
    n_users, n_waveguides, n_antennas = (
        round(1 / max(float(x), 1e-4)) for x in observations[0, -3:]
    )
    return n_users, n_waveguides, n_antennas
