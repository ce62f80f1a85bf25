"""The networks for sliding antennas, in NumPy or torch. The users' order does not matter to them.

Each pair of an antenna and a user gets a vector, which twice learns of its antenna's other users
and its user's other antennas. In `pairs`, their scores become a soft matching, and each antenna
heads for the mean x of its matched users, plus an offset. `picks` reads the relative observation,
and scores heading for each user, and staying.
"""

from types import ModuleType

from pinch_agents.networks.rows import OUTPUT_SCALE, Array, Weights, linear, sizes_in
from pinch_env.internal import Layout, relative_layout, size_of, sliding_layout, split_observation

N_PAIR_FEATURES, N_ROUNDS, MATCHING_ROUNDS = 11, 2, 4
OFFSET_SCALE = 0.05  # of half the room's length


def pair_outputs(xp: ModuleType, weights: Weights, observations: Array) -> tuple[Array, Array]:
    """Return the (B, K·M) actions of `pairs`, and a (B, width) summary of each drop."""
    features, user_x = _pair_features(xp, observations)
    pairs = pair_vectors(xp, weights, features)
    outputs = linear(weights, "head", pairs)
    scores = 4 * outputs[..., 0]
    shares = xp.exp(scores - xp.amax(scores, 2)[:, :, None]) + 1e-9
    for _ in range(MATCHING_ROUNDS):  # Sinkhorn's
        shares = shares / shares.sum(1)[:, None]
        shares = shares / shares.sum(2)[:, :, None]
    return (shares * (user_x + OFFSET_SCALE * outputs[..., 1])).sum(2), pairs.mean(1).mean(1)


def pair_vectors(xp: ModuleType, weights: Weights, features: Array) -> Array:
    """Turn (B, K·M, N, features) into (B, K·M, N, width) vectors."""
    pairs = _rectified(linear(weights, "embed", features))
    for i in range(N_ROUNDS):
        of_antenna = linear(weights, f"of_antenna.{i}", _highest(pairs, 2))[:, :, None]
        of_user = linear(weights, f"of_user.{i}", _highest(pairs, 1))[:, None]
        pairs = pairs + _rectified(linear(weights, f"of_pair.{i}", pairs) + of_antenna + of_user)
    return pairs


def _rectified(values: Array) -> Array:
    return values.relu_() if hasattr(values, "relu_") else values.clip(min=0)


def _highest(values: Array, axis: int) -> Array:
    found = values.max(axis)  # whose gradient in torch, unlike that of `amax`, needs no second pass
    return getattr(found, "values", found)


def _pair_features(xp: ModuleType, observations: Array) -> tuple[Array, Array]:
    n_users, n_waveguides, n_antennas = sizes_in(observations)
    parts = split_observation(observations, sliding_layout(n_users, n_waveguides, n_antennas, {}))
    x, y = (parts["users"][:, None, None, :, axis] for axis in range(2))  # (B, K, M, N)
    v_x, v_y = (parts["velocities"][:, None, None, :, axis] for axis in range(2))
    own_x = parts["positions"][..., None]
    ones = 0 * own_x + 1
    own_y, rank = ((2 * ones.cumsum(axis) - 1) / own_x.shape[axis] - 1 for axis in (1, 2))
    along, across = x - own_x, y - own_y
    level = xp.log((parts["channel"] ** 2).sum(-1) + 1e-3)[:, :, None] / 4
    columns = [
        *(2 * along, xp.log(along**2 + 0.01) / 2, xp.tanh(16 * along), across, 2 * across**2),
        *(v_x, v_x * xp.tanh(16 * along), v_y * across, own_x, rank, level),
    ]
    features = xp.stack([column + 0 * along for column in columns], -1)
    return features.reshape(len(x), -1, n_users, N_PAIR_FEATURES), x[:, 0]


N_PICK_FEATURES = 16


def pick_outputs(xp: ModuleType, weights: Weights, observations: Array) -> tuple[Array, Array]:
    """Return the (B, K·M·(N + 1)) scores of `picks`, and a (B, width) summary of each drop."""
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
