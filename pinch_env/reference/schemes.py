"""From channels to rates and power."""

import itertools
from collections.abc import Callable

import numpy as np

from pinch_env.reference.model import Array, System


def aimed_rate(system: System) -> float:
    """Add the margin to the target. Power rules aim at this, and outage is counted without it.

    Args:
        system: The keywords.

    Returns:
        That rate in bit/s/Hz.
    """
    return system.min_rate * (1 + system.rate_margin)


# From channels to rates: NOMA.


def inverse_sinr(snr: Array, k: int, spent: Array = 1) -> Array:
    """Divide the noise and the interference (11) by the signal of one waveguide at full power.

    Args:
        snr: (K, N) what each user receives from each waveguide at full power, over the noise.
        k: The waveguide.
        spent: (K,) the share of its budget that each waveguide uses.

    Returns:
        (N,) each user's inverse SINR, if it were on that waveguide.
    """
    interference = np.delete(snr * np.reshape(spent, (-1, 1)), k, axis=0).sum(axis=0)
    return (1 + interference) / np.maximum(snr[k], 1e-200)


def decoding_order(
    system: System, snr: Array, assignment: Array, k: int, spent: Array = 1
) -> Array:
    """Sort one waveguide's users by rising SINR (Proposition 1), or by rising |h|².

    Args:
        system: The keywords.
        snr: (K, N) what each user receives from each waveguide at full power, over the noise.
        assignment: (N,) each user's waveguide.
        k: The waveguide.
        spent: (K,) the share of its budget that each waveguide uses.

    Returns:
        Their numbers, from the first decoded to the last.
    """
    members = np.flatnonzero(np.array(assignment) == k)
    key = -inverse_sinr(snr, k, spent) if system.sic_order == "optimal" else snr[k]
    return members[np.argsort(key[members], kind="stable")]


def noma_rates(split: Array, inverse: Array) -> Array:
    """Compute rates by equations (10), (12) and (13). Each later user must decode a signal too.

    Args:
        split: (n,) their shares of the waveguide's power.
        inverse: (n,) the inverse SINRs of one waveguide's users, in decoding order.

    Returns:
        (n,) rates in bit/s/Hz, in decoding order.
    """
    return np.array(
        [np.log2(1 + p / (sum(split[i + 1 :]) + inverse[i:])).min() for i, p in enumerate(split)]
    )


def fixed_split(n: int) -> Array:
    """Share the power as the paper's fixed rule does, whatever the channels.

    Args:
        n: The number of users on the waveguide.

    Returns:
        (n,) shares in decoding order, which add up to 1.
    """
    return np.array([(2 * (n - i) + 1) / n**2 for i in range(1, n + 1)])


def split_for(rate: float, inverse: Array) -> Array:
    """Find the least power with which all of a waveguide's users have one rate.

    Args:
        rate: That rate, in bit/s/Hz.
        inverse: (n,) the inverse SINRs of one waveguide's users, in decoding order.

    Returns:
        (n,) shares in decoding order, which may add up to more than 1.
    """
    split = np.zeros(len(inverse))
    for i in reversed(range(len(inverse))):
        split[i] = np.expm1(rate * np.log(2)) * (split[i + 1 :].sum() + inverse[i:].max())
    return split


def exact_split(inverse: Array, min_rate: float) -> Array | None:
    """Solve problem (14): all but the last user get just their target.

    Args:
        inverse: (n,) the inverse SINRs of one waveguide's users, in decoding order.
        min_rate: The target in bit/s/Hz.

    Returns:
        (n,) shares in decoding order, or None if the targets cannot be met.
    """
    gamma = 2**min_rate - 1
    left = 1.0
    split = []
    for i in range(len(inverse) - 1):
        split.append(gamma * (left + max(inverse[i:])) / (1 + gamma))
        left -= split[-1]
    return np.array([*split, left]) if left >= gamma * inverse[-1] else None


def equal_split(inverse: Array) -> Array:
    """Find the highest rate that all can have at once. A blocked user takes all the power.

    Args:
        inverse: (n,) the inverse SINRs of one waveguide's users, in decoding order.

    Returns:
        (n,) shares in decoding order.
    """

    def split_at(level: float) -> Array:
        return split_for(np.exp(level - 600), inverse)

    return split_at(highest(lambda level: split_at(level).sum() <= 1, 600 + np.log(100)))


def weighted_split(inverse: Array, weights: Array) -> Array:
    """Maximise the weighted sum rate, without targets.

    The slice of power at the level z goes to the last user with the highest w / (c + z).

    Args:
        inverse: (n,) the inverse SINRs of one waveguide's users, in decoding order.
        weights: (n,) their weights w, in the same order.

    Returns:
        (n,) shares in decoding order.
    """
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
    """Find the highest number that passes a test, by bisection from 0.

    Args:
        fits: The test, which all smaller numbers pass too.
        high: A number that is not smaller than the answer.

    Returns:
        That number.
    """
    low = 0.0
    for _ in range(100):
        middle = (low + high) / 2
        low, high = (middle, high) if fits(middle) else (low, middle)
    return low


def least_spent(system: System, snr: Array, assignment: Array) -> Array | None:
    """Find the least power that meets all targets, by iteration from zero.

    Args:
        system: The keywords.
        snr: (K, N) what each user receives from each waveguide at full power, over the noise.
        assignment: (N,) each user's waveguide.

    Returns:
        (K,) each waveguide's share of its budget, or None if a budget is too small.
    """
    spent = np.zeros(len(snr))
    before = np.ones(len(snr))
    while spent.max() <= 1 and not np.allclose(spent, before, rtol=1e-12, atol=0):
        before = spent.copy()
        for k in range(len(snr)):
            order = decoding_order(system, snr, assignment, k, before)
            spent[k] = split_for(aimed_rate(system), inverse_sinr(snr, k, before)[order]).sum()
    return spent if spent.max() <= 1 else None


def noma(
    system: System,
    channels: Array,
    assignment: Array,
    weights: Array = 1,
    estimates: Array = None,
    solved: Array = None,
) -> tuple[Array, Array]:
    """Serve the users by NOMA. Where a rule cannot meet the targets, the split is fixed.

    Args:
        system: The keywords.
        channels: (K, N) complex channels, whose squared size is an SNR at full power.
        assignment: (N,) each user's waveguide.
        weights: (N,) the weight of each user's rate.
        estimates: (K, N) the channels that set the order and the power, if not the true ones.
        solved: (N,) the power that an iterative solver found, in place of the rule's.

    Returns:
        The rates in bit/s/Hz and the power in budgets, each (N,).
    """
    snr = np.abs(channels if estimates is None else estimates) ** 2
    (rates, power) = np.zeros((2, len(assignment)))
    least = least_spent(system, snr, assignment) if system.power == "least" else None
    spent = 1 if least is None else least
    for k in np.unique(assignment):
        order = decoding_order(system, snr, assignment, k, spent)
        inverse = inverse_sinr(snr, k, spent)[order]
        split = None
        if solved is not None:
            split = solved[order]
        elif system.power == "exact":
            split = exact_split(inverse, aimed_rate(system))
        elif system.power == "equal":
            split = equal_split(inverse)
        elif system.power == "weighted":
            split = weighted_split(inverse, np.broadcast_to(weights, rates.shape)[order])
        elif least is not None:
            split = split_for(aimed_rate(system), inverse)
        has_targets = system.power in ("exact", "least") and system.rate_margin > 0
        if split is None and has_targets and split_for(system.min_rate, inverse).sum() <= 1:
            most = min(noma_rates(equal_split(inverse), inverse)[0], aimed_rate(system))
            split = exact_split(inverse, np.log2((2**system.min_rate + 2**most) / 2))  # half way
        power[order] = fixed_split(len(order)) if split is None else split
        true_inverse = inverse_sinr(np.abs(channels) ** 2, k, spent)[order]
        rates[order] = noma_rates(power[order], true_inverse)
    return rates, power


# From channels to rates: zero-forcing, with the K budgets pooled as in arXiv 2503.08554.


def zero_forcing(system: System, channels: Array, estimates: Array = None) -> tuple[Array, Array]:
    """Serve each user whose channel adds a direction to those of the earlier users.

    Args:
        system: The keywords.
        channels: (K, N) complex channels, whose squared size is an SNR at full power.
        estimates: (K, N) the channels that set the beams and the power, if not the true ones.

    Returns:
        The rates in bit/s/Hz and the power in budgets, each (N,).
    """
    known = channels if estimates is None else estimates
    served: list[int] = []
    for n in range(known.shape[1]):
        if is_independent(known[:, [*served, n]]):
            served.append(n)
    rates, power = np.zeros((2, known.shape[1]))
    if served:
        rates[served], power[served] = zero_forcing_of_all(system, known[:, served])
    if served and not np.array_equal(known, channels):  # then the beams leak
        beams = np.linalg.pinv(known[:, served].T, 0)
        precoder = beams / np.linalg.norm(beams, axis=0) * np.sqrt(power[served])
        rates[served] = precoded(channels[:, served], precoder)[0]
    return rates, power


def is_independent(channels: Array) -> bool:
    """Decide whether some users' channels are linearly independent.

    Args:
        channels: (K, n) complex channels.

    Returns:
        True if they are.
    """
    sizes = np.linalg.norm(channels, axis=0)
    return bool(sizes.all() and np.linalg.matrix_rank(channels / sizes, 1e-11) == len(sizes))


def zero_forcing_of_all(system: System, channels: Array) -> tuple[Array, Array]:
    """Serve users whose channels are independent, under the system's power rule.

    Args:
        system: The keywords.
        channels: (K, N) complex channels, whose squared size is an SNR at full power.

    Returns:
        The rates in bit/s/Hz and the power in budgets, each (N,).
    """
    budget, n_users = channels.shape
    power = np.full(n_users, budget / n_users)
    inverse = (np.abs(np.linalg.pinv(channels.T, 0)) ** 2).sum(axis=0)  # [(H Hᴴ)⁻¹]ₙₙ
    least = (2 ** aimed_rate(system) - 1) * inverse
    misses_margin = (2**system.min_rate - 1) * inverse.sum() <= budget < least.sum()
    if system.power == "equal" or (misses_margin and system.power != "fixed"):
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


# From channels to rates: schemes that set the power themselves.


def precoded(channels: Array, precoder: Array) -> tuple[Array, Array]:
    """Compute what a linear precoder gives the users.

    Args:
        channels: (K, N) complex channels, whose squared size is an SNR at full power.
        precoder: (K, N) the complex matrix W, with one beam for each user.

    Returns:
        The rates in bit/s/Hz and the power in budgets, each (N,).
    """
    signals = np.abs(channels.T @ precoder) ** 2
    interference = (signals * (1 - np.eye(len(signals)))).sum(axis=1)
    return np.log2(1 + signals.diagonal() / (1 + interference)), (np.abs(precoder) ** 2).sum(axis=0)


def at_full_power(precoder: Array) -> Array:
    """Scale a precoder to the K pooled budgets.

    Args:
        precoder: (K, N) the complex matrix W, with one beam for each user.

    Returns:
        (K, N) with ‖W‖² = K.
    """
    return precoder * np.sqrt(len(precoder)) / (np.linalg.norm(precoder) or 1)


def water_filled(channels: Array, users: list[int], weights: Array) -> Array:
    """Find the zero-forcing precoder with the highest weighted sum rate for some users.

    Args:
        channels: (K, N) complex channels, whose squared size is an SNR at full power.
        users: The numbers of those who are served.
        weights: (N,) the weight of each user's rate.

    Returns:
        (K, N) the precoder.
    """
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
    """Add users to a zero-forcing precoder for as long as the weighted sum rate rises.

    Args:
        channels: (K, N) complex channels, whose squared size is an SNR at full power.
        weights: (N,) the weight of each user's rate.

    Returns:
        (K, N) the precoder.
    """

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
    """Compute Aᴴ(AAᴴ + r·I)⁻¹ by singular values, which keep their digits at a high SNR.

    Args:
        matrix: (N, K) the complex matrix A.
        regulariser: r.

    Returns:
        (K, N) that product.
    """
    left, sizes, right = np.linalg.svd(matrix, full_matrices=False)
    return (right.conj().T * sizes / (sizes**2 + regulariser)) @ left.conj().T


def mmse_precoder(channels: Array, weights: Array) -> Array:
    """Compute regularised zero-forcing for all users.

    Args:
        channels: (K, N) complex channels, whose squared size is an SNR at full power.
        weights: (N,) which this precoder ignores.

    Returns:
        (K, N) the precoder.
    """
    n_waveguides, n_users = channels.shape
    return at_full_power(regularised_inverse(channels.T, n_users / n_waveguides))


def wmmse_precoder(channels: Array, weights: Array) -> Array:
    """Run at most 20 rounds of Christensen's weighted MMSE, from the better of two starts.

    Args:
        channels: (K, N) complex channels, whose squared size is an SNR at full power.
        weights: (N,) the weight of each user's rate.

    Returns:
        (K, N) the precoder.
    """

    def value(precoder: Array) -> float:
        return float(weights @ precoded(channels, precoder)[0])

    best = max(greedy_precoder(channels, weights), mmse_precoder(channels, weights), key=value)
    for _ in range(20 if value(best) else 0):
        signals = channels.T @ best
        receivers = np.abs(signals.diagonal()) / (1 + (np.abs(signals) ** 2).sum(axis=1))
        sizes = np.sqrt(weights * 2 ** precoded(channels, best)[0])
        gains = sizes * receivers
        inverse = regularised_inverse(gains[:, None] * channels.T, (gains**2).sum() / len(channels))
        precoder = at_full_power(inverse * sizes)
        if value(precoder) <= value(best) * (1 + 1e-9):
            break
        best = precoder
    return best


def uplink(channels: Array, weights: Array) -> tuple[Array, Array]:
    """Serve the uplink: each rate is what a user adds to log2 det(I + HHᴴ) of the weaker ones.

    Args:
        channels: (K, N) complex channels, whose squared size is an SNR at full power.
        weights: (N,) which the uplink ignores.

    Returns:
        The rates in bit/s/Hz and the power in budgets, each (N,).
    """
    order = np.argsort(-(np.abs(channels) ** 2).sum(axis=0), kind="stable")
    sums = [
        np.log2(1 + np.linalg.svd(channels[:, order[i:]], compute_uv=False) ** 2).sum()
        for i in range(len(order))
    ]
    rates = np.empty(len(order))
    rates[order] = -np.diff([*sums, 0])
    return rates, np.ones(len(order))


PRECODERS = {"zf-greedy": greedy_precoder, "mmse": mmse_precoder, "wmmse": wmmse_precoder}
