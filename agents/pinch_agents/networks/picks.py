"""A network that scores, for each sliding antenna, heading for each user and staying.

It has the body of `pairs`, and reads the relative observation. It runs in NumPy or torch.
"""

from types import ModuleType

from pinch_agents.networks.pairs import pair_vectors, sizes_in
from pinch_agents.networks.rows import OUTPUT_SCALE, Array, Weights, linear
from pinch_env.internal import Layout, relative_layout, size_of, split_observation

N_PICK_FEATURES = 16


def pick_outputs(xp: ModuleType, weights: Weights, observations: Array) -> tuple[Array, Array]:
    """The (B, K·M·(N + 1)) scores, and the (B, width) summaries of the rooms."""
    pairs = pair_vectors(xp, weights, _pick_features(xp, observations))
    antennas = pairs.mean(2)
    scores = xp.concatenate(
        [linear(weights, "head", pairs)[..., 0], linear(weights, "stay", antennas)], -1
    )
    return OUTPUT_SCALE * scores.reshape(len(scores), -1), antennas.mean(1)


def _pick_features(xp: ModuleType, observations: Array) -> Array:
    sizes = sizes_in(observations)
    has_means = size_of(relative_layout(*sizes, {})) < observations.shape[1]
    more: Layout = {"mean_rates": sizes[:1]} if has_means else {}
    parts = split_observation(observations, relative_layout(*sizes, more))
    users, velocities = parts["users"][:, None, None], parts["velocities"][:, None, None]
    rates = parts["rates"][:, None, None]
    means = parts["mean_rates"][:, None, None] if has_means else 0 * rates
    own_x = parts["positions"][..., None]
    own_y = (2 * (0 * own_x + 1).cumsum(1) - 1) / own_x.shape[1] - 1
    offset, side, level = parts["offsets"], parts["near_offsets"], parts["levels"]
    across = users[..., 1] - own_y
    # Each is the same in a room's mirror image, so the network need not learn that symmetry.
    columns = [
        abs(offset),
        abs(side),
        xp.tanh(8 * abs(side)),
        abs(across),
        2 * across**2,
        level,
        (level - 0.5).clip(min=0),
        4 * (means - means.mean(-1)[..., None]).clip(-1, 1),
        means,
        rates,
        velocities[..., 0] * xp.tanh(8 * side),
        abs(velocities[..., 0]),
        velocities[..., 1] * xp.tanh(4 * across),
        users[..., 0] * side,
        abs(users[..., 1]),
        abs(own_y),
    ]
    zeros = 0 * offset
    features = xp.stack([column + zeros for column in columns], -1)
    return features.reshape(len(features), -1, sizes[0], N_PICK_FEATURES)
