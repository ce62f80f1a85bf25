"""From channels to rates and power."""

import itertools
from collections.abc import Callable

import numpy as np

from pinch_env.reference.model import Array, System

# From channels to rates: NOMA. `snr` is (K, N), and `spent` (K,) each waveguide's share in use.


def inverse_sinr(snr: Array, k: int, spent: Array = 1) -> Array:
    """(N,) noise plus the interference (11) of the others, over waveguide k at full power."""
    interference = np.delete(snr * np.reshape(spent, (-1, 1)), k, axis=0).sum(axis=0)
    return (1 + interference) / np.maximum(snr[k], 1e-200)


def decoding_order(
    system: System, snr: Array, assignment: Array, k: int, spent: Array = 1
) -> Array:
    """Waveguide k's users from the first decoded: by rising SINR (Proposition 1), or by |h|²."""
    members = np.flatnonzero(np.array(assignment) == k)
    key = -inverse_sinr(snr, k, spent) if system.sic_order == "optimal" else snr[k]
    return members[np.argsort(key[members], kind="stable")]


def noma_rates(split: Array, inverse: Array) -> Array:
    """In decoding order. Every later user must decode a signal too: (10), (12) and (13)."""
    return np.array(
        [np.log2(1 + p / (sum(split[i + 1 :]) + inverse[i:])).min() for i, p in enumerate(split)]
    )


def fixed_split(n: int) -> Array:
    return np.array([(2 * (n - i) + 1) / n**2 for i in range(1, n + 1)])


def split_for(rate: float, inverse: Array) -> Array:
    """The least power with which each user has this rate."""
    split = np.zeros(len(inverse))
    for i in reversed(range(len(inverse))):
        split[i] = np.expm1(rate * np.log(2)) * (split[i + 1 :].sum() + inverse[i:].max())
    return split


def exact_split(inverse: Array, min_rate: float) -> Array | None:
    """The optimum of (14): the target for all but the last user. None if that leaves too little."""
    gamma = 2**min_rate - 1
    left = 1.0
    split = []
    for i in range(len(inverse) - 1):
        split.append(gamma * (left + max(inverse[i:])) / (1 + gamma))
        left -= split[-1]
    return np.array([*split, left]) if left >= gamma * inverse[-1] else None


def equal_split(inverse: Array) -> Array:
    """The highest rate that all can have at once. A blocked user takes all, for a rate near 0."""

    def split_at(level: float) -> Array:
        return split_for(np.exp(level - 600), inverse)

    return split_at(highest(lambda level: split_at(level).sum() <= 1, 600 + np.log(100)))


def weighted_split(inverse: Array, weights: Array) -> Array:
    """The slice of power at the level z goes to the last user with the highest w / (c + z)."""
    c = np.array([inverse[i:].max() for i in range(len(inverse))])
    levels = {0.0, 1.0}
    for i, j in zip(*np.nonzero(weights[:, None] > weights), strict=True):
        crossing = (weights[j] * c[i] - weights[i] * c[j]) / (weights[i] - weights[j])
        levels.add(np.clip(crossing, 0, 1))
    split = np.zeros(len(c))
    for low, high in itertools.pairwise(sorted(levels)):
        worth = weights / (c + (low + high) / 2)
        split[np.flatnonzero(worth == worth.max())[-1]] += high - low
    return split


def highest(fits: Callable[[float], bool], high: float) -> float:
    """By bisection, from 0."""
    low = 0.0
    for _ in range(100):
        middle = (low + high) / 2
        low, high = (middle, high) if fits(middle) else (low, middle)
    return low


def least_spent(system: System, snr: Array, assignment: Array) -> Array | None:
    """(K,) what just meets all targets, by iteration from zero. None if a budget is too small."""
    spent = np.zeros(len(snr))
    before = np.ones(len(snr))
    while spent.max() <= 1 and not np.allclose(spent, before, rtol=1e-12, atol=0):
        before = spent.copy()
        for k in range(len(snr)):
            order = decoding_order(system, snr, assignment, k, before)
            spent[k] = split_for(system.min_rate, inverse_sinr(snr, k, before)[order]).sum()
    return spent if spent.max() <= 1 else None


def noma(
    system: System, channels: Array, assignment: Array, weights: Array = 1
) -> tuple[Array, Array]:
    """The rates and the power, each (N,). Where a rule cannot meet the targets, power is fixed."""
    snr = np.abs(channels) ** 2
    (rates, power) = np.zeros((2, len(assignment)))
    least = least_spent(system, snr, assignment) if system.power == "least" else None
    spent = 1 if least is None else least
    for k in np.unique(assignment):
        order = decoding_order(system, snr, assignment, k, spent)
        inverse = inverse_sinr(snr, k, spent)[order]
        split = None
        if system.power == "exact":
            split = exact_split(inverse, system.min_rate)
        elif system.power == "equal":
            split = equal_split(inverse)
        elif system.power == "weighted":
            split = weighted_split(inverse, np.broadcast_to(weights, rates.shape)[order])
        elif least is not None:
            split = split_for(system.min_rate, inverse)
        power[order] = fixed_split(len(order)) if split is None else split
        rates[order] = noma_rates(power[order], inverse)
    return rates, power


# From channels to rates: zero-forcing, with the K budgets pooled as in arXiv 2503.08554.


def zero_forcing(system: System, channels: Array) -> tuple[Array, Array]:
    """A user whose channel adds no direction to the earlier users' cannot be served."""
    served: list[int] = []
    for n in range(channels.shape[1]):
        if is_independent(channels[:, [*served, n]]):
            served.append(n)
    rates, power = np.zeros((2, channels.shape[1]))
    if served:
        rates[served], power[served] = zero_forcing_of_all(system, channels[:, served])
    return rates, power


def is_independent(channels: Array) -> bool:
    sizes = np.linalg.norm(channels, axis=0)
    return bool(sizes.all() and np.linalg.matrix_rank(channels / sizes, 1e-11) == len(sizes))


def zero_forcing_of_all(system: System, channels: Array) -> tuple[Array, Array]:
    budget, n_users = channels.shape
    power = np.full(n_users, budget / n_users)
    inverse = (np.abs(np.linalg.pinv(channels.T, 0)) ** 2).sum(axis=0)  # [(H Hᴴ)⁻¹]ₙₙ
    least = (2**system.min_rate - 1) * inverse
    if system.power == "equal":
        power = budget * inverse / inverse.sum()
    elif system.power == "least" and least.sum() <= budget:
        power = least
    elif system.power == "exact" and least.sum() <= budget:  # water-filling above the targets
        highest_level = budget + inverse.max()
        level = highest(
            lambda level: np.maximum(least, level - inverse).sum() <= budget, highest_level
        )
        power = np.maximum(least, level - inverse)
    return np.log2(1 + power / inverse), power


# From channels to rates: schemes that set the power themselves. `weights` is (N,).


def precoded(channels: Array, precoder: Array) -> tuple[Array, Array]:
    """The rates and power under a precoder W (K, N)."""
    received_signal = np.abs(channels.T @ precoder) ** 2
    interference = (received_signal * (1 - np.eye(len(received_signal)))).sum(axis=1)
    return np.log2(1 + received_signal.diagonal() / (1 + interference)), (np.abs(precoder) ** 2).sum(axis=0)


def at_full_power(precoder: Array) -> Array:
    return precoder * np.sqrt(len(precoder)) / (np.linalg.norm(precoder) or 1)


def water_filled(channels: Array, users: list[int], weights: Array) -> Array:
    """The zero-forcing precoder for these users, with the highest weighted sum rate."""
    beams = np.linalg.pinv(channels[:, users].T, 0)
    costs, own = (np.abs(beams) ** 2).sum(axis=0), weights[users]
    level = highest(
        lambda level: np.maximum(own * level - costs, 0).sum() <= len(channels),
        ((len(channels) + costs) / own).min(),
    )
    precoder = np.zeros(channels.shape, complex)
    precoder[:, users] = beams * np.sqrt(np.maximum(own * level - costs, 0) / costs)
    return precoder


def greedy_precoder(channels: Array, weights: Array) -> Array:
    def value(precoder: Array) -> float:
        return float(weights @ precoded(channels, precoder)[0])

    chosen: list[int] = []
    best = np.zeros(channels.shape, complex)
    while True:
        newcomer = None
        for n in range(len(weights)):
            if weights[n] > 0 and is_independent(channels[:, [*chosen, n]]):
                precoder = water_filled(channels, [*chosen, n], weights)
                if value(precoder) > value(best) * (1 + 1e-12):
                    newcomer, best = n, precoder
        if newcomer is None:
            return best
        chosen.append(newcomer)


def regularised_inverse(matrix: Array, regulariser: float) -> Array:
    """Aᴴ(AAᴴ + regulariser·I)⁻¹, by singular values, which keep their digits at a high SNR."""
    left, sizes, right = np.linalg.svd(matrix, full_matrices=False)
    return (right.conj().T * sizes / (sizes**2 + regulariser)) @ left.conj().T


def mmse_precoder(channels: Array, weights: Array) -> Array:
    n_waveguides, n_users = channels.shape
    return at_full_power(regularised_inverse(channels.T, n_users / n_waveguides))


def wmmse_precoder(channels: Array, weights: Array) -> Array:
    """Christensen's method, for at most 20 rounds."""

    def value(precoder: Array) -> float:
        return float(weights @ precoded(channels, precoder)[0])

    best = max(greedy_precoder(channels, weights), mmse_precoder(channels, weights), key=value)
    for _ in range(20 if value(best) else 0):
        received_signal = channels.T @ best
        receivers = np.abs(received_signal.diagonal()) / (1 + (np.abs(received_signal) ** 2).sum(axis=1))
        sizes = np.sqrt(weights * 2 ** precoded(channels, best)[0])
        gains = sizes * receivers
        inverse = regularised_inverse(gains[:, None] * channels.T, (gains**2).sum() / len(channels))
        precoder = at_full_power(inverse * sizes)
        if value(precoder) <= value(best) * (1 + 1e-9):
            break
        best = precoder
    return best


def uplink(channels: Array, weights: Array) -> tuple[Array, Array]:
    """Each user's rate is what it adds to log2 det(I + HHᴴ) of the weaker ones."""
    order = np.argsort(-(np.abs(channels) ** 2).sum(axis=0), kind="stable")
    sums = [
        np.log2(1 + np.linalg.svd(channels[:, order[i:]], compute_uv=False) ** 2).sum()
        for i in range(len(order))
    ]
    rates = np.empty(len(order))
    rates[order] = -np.diff([*sums, 0])
    return rates, np.ones(len(order))


OWN_POWER: dict[str, Callable[[Array, Array], tuple[Array, Array]]] = {
    "zf-greedy": lambda channels, weights: precoded(channels, greedy_precoder(channels, weights)),
    "mmse": lambda channels, weights: precoded(channels, mmse_precoder(channels, weights)),
    "wmmse": lambda channels, weights: precoded(channels, wmmse_precoder(channels, weights)),
    "uplink": uplink,
}
