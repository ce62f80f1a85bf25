"""The whole model in plain NumPy, from positions to the score. It uses nothing else of pinch-env.

Numbers in brackets are equations of arXiv 2505.02864. There are N users, K waveguides and M
antennas on each. It is slow and literal: read it, copy it, and judge the environments by it.

    system = System(n_users=2, n_antennas=3)
    users, assignment, active = [[-4, -1], [1, 3]], [0, 1], [[1, 0, 0], [0, 1, 1]]
    print(serve(system, channels(links(system, users), active), assignment, active).score)
"""

import dataclasses
import inspect
import itertools
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple, TypeAlias

import numpy as np

Array: TypeAlias = Any
Touch = tuple[float, float, float]  # from and to which share of a link, and the loss in dB
ON_FACE_M = 5e-7  # whoever is so near an obstacle's face stands on it


@dataclasses.dataclass(frozen=True)
class System:
    """The environment's keywords. Here `power="exact"` stands for the solvers that come near it."""

    n_users: int = 8
    n_waveguides: int = 2
    n_antennas: int = 20
    length_m: float = 10
    width_m: float = 8
    height_m: float = 3
    carrier_hz: float = 28e9
    n_eff: float = 1.4
    tx_power_dbm: float = 10
    noise_dbm: float = -90
    waveguide_loss_db_per_m: float = 0
    waveguide_y_m: Sequence[float] | None = None
    antenna_x_m: Sequence[float] | None = None
    min_rate: float = 0.1
    sic_order: str = "optimal"
    power: str = "exact"  # or "fixed", "equal", "least", "weighted"
    objective: Any = "sum_rate"  # or one of the names below, a function or a `pinch_env.Objective`
    scheme: Any = "noma"  # or "zf", one of `OWN_POWER`, a function or a `pinch_env.Scheme`
    memory_steps: float = 20
    obstacles: Sequence[Any] = ()  # with the fields of `pinch_env.Cuboid` or `Cylinder`
    association: str = "chosen"  # or "strongest"
    slotted: bool = False
    action: str = "one"  # or "all"
    n_segments: int = 1
    channel: Any = None  # or a function, or a `pinch_env.Channel`

    def __post_init__(self) -> None:
        for value, known in (
            (self.scheme, ("noma", "zf", *OWN_POWER)),
            (self.association, ("chosen", "strongest")),
            (self.action, ("one", "all")),
            (self.sic_order, ("optimal", "channel")),
            (self.power, ("exact", "fixed", "equal", "least", "weighted")),
            (self.objective, ("sum_rate", "max_min", "min_power", "proportional_fair")),
        ):
            if isinstance(value, str) and value not in known:
                raise ValueError(f"the reference knows {', '.join(known)}, not {value!r}")


class Served(NamedTuple):
    rates: Array  # (N,) bit/s/Hz
    power: Array  # (N,) shares of one waveguide's budget
    outage: Array  # (N,)
    qos_sum_rate: float
    score: float


# From a step to what it serves.


def configuration(
    system: System, action: Array, users: Array, assignment: Array = None, active: Array = None
) -> tuple[Array, Array, Array]:
    """The assignment (N,), antennas (K, M) and controls after an action that is not masked.

    `users` are those before the step. One move or toggle also needs the configuration before it.
    The assignment means nothing where users join their strongest waveguide.
    """
    if system.action == "all":
        assignment, active, controls = read_whole(system, action)
    else:
        assignment, active, controls = read_one(system, action, assignment, active)
    if system.association == "chosen" and budget_of(system) == "waveguide":
        nearest = np.abs(antennas(system)[0, :, None] - np.array(users)[:, 0]).argmin(axis=0)
        for k in range(system.n_waveguides):  # it is lit exactly if it has users
            if k not in assignment:
                active[k] = False
            elif not active[k].any():
                active[k, nearest[list(assignment).index(k)]] = True
    return assignment, active, controls


def read_one(
    system: System, action: int, assignment: Array, active: Array
) -> tuple[Array, Array, Array]:
    """The moves come first, then the toggles, and then holding."""
    assignment, active = np.array(assignment), np.array(active, bool)
    n_moves = system.n_users * system.n_waveguides
    if action < n_moves:
        n, k = divmod(action, system.n_waveguides)
        assignment[n] = k
    elif action < n_moves + active.size:
        active[divmod(action - n_moves, system.n_antennas)] ^= True
    return assignment, active, np.zeros(0)


def n_controls(part: Any) -> int:
    """Of a channel or a scheme."""
    return 0 if callable(part) else getattr(part, "n_controls", 0)


def read_whole(system: System, action: Array) -> tuple[Array, Array, Array]:
    """The users' waveguides come first if they are chosen, then the antennas, then any controls."""
    n_antennas = system.n_waveguides * system.n_antennas
    n_choices = len(action) - n_controls(system.channel) - n_controls(system.scheme)
    choices, controls = np.split(np.array(action, float), [n_choices])
    controls = controls.clip(-1, 1)
    users, is_on = choices[:-n_antennas], choices[-n_antennas:]
    if len(controls):  # equal bins from −1 to 1
        users = np.digitize(users, np.linspace(-1, 1, system.n_waveguides + 1)[1:-1])
        is_on = is_on >= 0
    return users.astype(int), is_on.astype(bool).reshape(system.n_waveguides, -1), controls


def as_served(system: System, seen: Array, afterwards: Array) -> Array:
    """The users or links that a step serves: those that its policy saw, or those after the step."""
    return seen if system.slotted else afterwards


# From positions to channels.


def antennas(system: System) -> Array:
    """(K, M) x along each waveguide: from wall to wall, with the origin at the room's centre."""
    even = np.linspace(-system.length_m / 2, system.length_m / 2, system.n_antennas)
    return np.tile(
        even if system.antenna_x_m is None else system.antenna_x_m, (system.n_waveguides, 1)
    )


def waveguides(system: System) -> Array:
    """(K,) y of each waveguide."""
    even = system.width_m * ((np.arange(system.n_waveguides) + 0.5) / system.n_waveguides - 0.5)
    return np.array(even if system.waveguide_y_m is None else system.waveguide_y_m)


def antenna_places(system: System, positions: Array = None) -> Array:
    """(K, M, 3) x, y and height."""
    x = antennas(system) if positions is None else np.array(positions)
    return np.stack(np.broadcast_arrays(x, waveguides(system)[:, None], system.height_m), -1)


def distances(system: System, users: Array, x: Array) -> Array:
    """(K, M, N) metres from the antennas at x (K, M) to the users (N, 2), equation (2)."""
    y = waveguides(system)
    users = np.array(users)
    along, across = users[:, 0] - x[:, :, None], users[:, 1] - y[:, None, None]
    return np.sqrt(along**2 + across**2 + system.height_m**2)


def stretch_inside(obstacle: Any, user: Array, antenna: Array, margin: float) -> Array:
    """The first and last t at which user + t·(antenna − user) is below the top and inside.

    The obstacle is wider by the margin on each side. If it is missed, the last is the lower.
    """
    start, way = user - (obstacle.x_m, obstacle.y_m, 0), antenna - user
    spans = [(0, min(1, obstacle.height_m / way[2]))]
    if hasattr(obstacle, "radius_m"):  # seen from above, around the point nearest the centre
        length = max(np.hypot(*way[:2]), 1e-100)
        nearest = -(start[:2] @ way[:2]) / length**2
        depth = (obstacle.radius_m + margin) ** 2 - ((start + nearest * way)[:2] ** 2).sum()
        half = np.sqrt(depth) / length if depth > 0 else -np.inf
        spans.append((nearest - half, nearest + half))
    else:
        for axis, size in enumerate((obstacle.length_m, obstacle.width_m)):
            faces = np.array([-1, 1]) * (size / 2 + margin) - start[axis]
            spans.append(tuple(sorted(faces / (way[axis] or 1e-100))))
    return np.array([max(first for first, _ in spans), min(last for _, last in spans)])


def passes_through(obstacle: Any, user: Array, antenna: Array) -> bool:
    """Whether the link enters it, with both ends as (x, y, z). Rounding makes no touch an entry."""
    first, last = stretch_inside(obstacle, user, antenna, ON_FACE_M)
    has_end_on_it = first == 0 or last == min(1, obstacle.height_m / antenna[2])
    first, last = stretch_inside(obstacle, user, antenna, -ON_FACE_M if has_end_on_it else -1e-10)
    return bool(first < last)


def seam_loss_db(obstacles: list[Any], user: Array, antenna: Array) -> float:
    """Of obstacles that a link does not enter, those that touch it from both sides leave no gap."""
    way = antenna - user
    end = 1e-4 / max(np.hypot(*way[:2]), 1e-100)  # a tenth of a millimetre
    sides: tuple[list[Touch], list[Touch]] = [], []
    for each in obstacles:
        first, last = stretch_inside(each, user, antenna, ON_FACE_M)
        first, last = max(first, end), min(last, min(1, each.height_m / way[2]) - end)
        is_left = way[0] * (each.y_m - user[1]) > way[1] * (each.x_m - user[0])
        if first <= last:  # away from the link's ends
            sides[int(is_left)].append((first, last, each.loss_db))

    def loss_on(own: list[Touch], other: list[Touch]) -> float:
        return float(sum(db for a, b, db in own if any(a <= d and c <= b for c, d, _ in other)))

    return min(loss_on(*sides), loss_on(*sides[::-1]))


def obstacle_loss_db(system: System, users: Array, x: Array) -> Array:
    """(K, M, N) of the links from the antennas at x (K, M)."""
    loss = np.zeros((*x.shape, len(users)))
    for k, m, n in np.ndindex(loss.shape) if system.obstacles else ():
        user = np.append(users[n], 0)
        antenna = np.array([x[k, m], waveguides(system)[k], system.height_m])
        entered = [each for each in system.obstacles if passes_through(each, user, antenna)]
        others = [each for each in system.obstacles if each not in entered]
        loss[k, m, n] = sum(each.loss_db for each in entered) + seam_loss_db(others, user, antenna)
    return loss


def feeds(system: System, positions: Array = None) -> Array:
    """(M,) the x at which each antenna's segment is fed.

    Sliding antennas are shared equally among the segments. One whole waveguide of fixed antennas
    is fed at the first of them.
    """
    starts = system.length_m * (np.arange(system.n_segments) / system.n_segments - 0.5)
    if positions is not None:
        return starts.repeat(np.shape(positions)[1] // system.n_segments)
    x = antennas(system)[0]
    if system.n_segments == 1:
        return np.full(len(x), x.min())
    return np.array([starts[starts < each + 1e-6].max() for each in x])


def links(system: System, users: Array, positions: Array = None) -> Array:
    """(K, M, N) the terms of (8), times √(P_t/σ²). Fading and blockage multiply these.

    Sliding antennas have `positions` (K, M).
    """
    x = antennas(system) if positions is None else np.array(positions)
    wavelength = 299_792_458 / system.carrier_hz
    in_air = distances(system, users, x)
    in_waveguide = (x - feeds(system, positions))[:, :, None]
    turns = in_air / wavelength + in_waveguide / (wavelength / system.n_eff)  # (1) and (3)
    level_db = (
        system.tx_power_dbm - system.noise_dbm - system.waveguide_loss_db_per_m * in_waveguide
    )
    level_db = level_db - obstacle_loss_db(system, users, x)
    eta = wavelength / (4 * np.pi)
    return 10 ** (level_db / 20) * eta * np.exp(-2j * np.pi * turns) / in_air


def channels(links: Array, active: Array) -> Array:
    """(K, N) from the antennas β (K, M), (6) and (8). A squared size is an SNR at full power."""
    active = np.array(active, bool)
    n_active = np.maximum(active.sum(axis=1, keepdims=True), 1)
    return (links * active[:, :, None]).sum(axis=1) / np.sqrt(n_active)


class ChannelView(NamedTuple):
    """What a user's `channel` gets."""

    links: Array
    active: Array
    antennas_m: Array
    receivers_m: Array
    draws: Array
    controls: Array


def combined(
    system: System,
    links: Array,
    active: Array,
    receivers_m: Array = None,
    positions: Array = None,
    draws: Array = 0.0,
    controls: Array = (),
) -> Array:
    """(K, R) as `channels`, or by the system's own `channel`. R counts users, then bystanders."""
    if system.channel is None:
        return channels(links, active)
    function = system.channel if callable(system.channel) else system.channel.function
    active = np.array(active, bool)
    places = antenna_places(system, positions), receivers_m
    own_controls = np.array(controls, float)[: n_controls(system.channel)]
    seen = links, active, *places, np.broadcast_to(draws, links.shape), own_controls
    return function(ChannelView(*map(np.array, seen))) * active.any(axis=1, keepdims=True)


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
    heard = np.abs(channels.T @ precoder) ** 2
    interference = (heard * (1 - np.eye(len(heard)))).sum(axis=1)
    return np.log2(1 + heard.diagonal() / (1 + interference)), (np.abs(precoder) ** 2).sum(axis=0)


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
        heard = channels.T @ best
        receivers = np.abs(heard.diagonal()) / (1 + (np.abs(heard) ** 2).sum(axis=1))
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


# From rates to the score.


class View(NamedTuple):
    """What the function of a `pinch_env.Scheme` gets."""

    channels: Array
    assignment: Array
    bystanders: Array
    controls: Array
    weights: Array
    active: Array = None
    antennas_m: Array = None
    receivers_m: Array = None
    draws: Array = None


class ObjectiveView(NamedTuple):
    """What the function of a `pinch_env.Objective` gets."""

    rates: Array
    power: Array
    power_w: Array
    metrics: Array
    active: Array
    antennas_m: Array
    state: Array
    draws: Array


def first_state(system: System) -> Array:
    """Of a `pinch_env.Objective`. It is empty if there is none."""
    given = getattr(system.objective, "state", None)
    if given is None or callable(system.objective):
        return np.zeros(0)
    return np.array(given(system) if callable(given) else given, float, ndmin=1)


def budget_of(system: System) -> str:
    if isinstance(system.scheme, str):
        return {"noma": "waveguide", "uplink": "user"}.get(system.scheme, "pooled")
    return str(getattr(system.scheme, "budget", "waveguide"))


def join_strongest(system: System, channels: Array, active: Array) -> tuple[Array, Array]:
    """The lit waveguide that each user hears best (N,), and the antennas that then radiate."""
    active = np.array(active, bool)
    assignment = np.where(active.any(axis=1)[:, None], np.abs(channels), -1).argmax(axis=0)
    if budget_of(system) == "waveguide":
        active[~np.isin(range(len(active)), assignment)] = False  # one that nobody joins is silent
    return assignment, active


def apply_in_the_dark(system: System, view: View) -> tuple[Array, ...]:
    """With every antenna off, there are no rates and no power. Only metrics need the scheme."""
    rates, power = np.zeros((2, len(view.assignment)))
    if not getattr(system.scheme, "metrics", ()):
        return rates, power
    return rates, power, np.asarray_chkfinite(apply_scheme(system, view)[2])


def apply_scheme(system: System, view: View) -> tuple[Array, ...]:
    """The rates, the power and perhaps the metrics."""
    if callable(system.scheme):
        return tuple(system.scheme(view.channels.copy(), view.assignment.copy()))
    if not isinstance(system.scheme, str):
        return tuple(system.scheme.function(View(*map(np.array, view))))
    if system.scheme == "noma":
        return noma(system, view.channels, view.assignment, view.weights)
    if system.scheme == "zf":
        return zero_forcing(system, view.channels)
    return OWN_POWER[system.scheme](view.channels, view.weights)


def serve(
    system: System,
    channels: Array,
    assignment: Array,
    active: Array,
    *,
    bystanders: Array = None,
    controls: Array = (),
    mean_rates: Array = 0.01,
    state: Array = None,
    positions: Array = None,
    receivers_m: Array = None,
    scheme_draws: Array = (),
    objective_draws: Array = (),
) -> Served:
    """`assignment` (N,) is each user's waveguide, the paper's α. `bystanders` is (K, B).

    With None in its place, or under `association="strongest"`, users join their strongest one.
    `mean_rates` are those from before this step, under proportional fairness, and so is an
    `Objective`'s `state`. Views have the places of the receivers and of antennas that slide.
    """
    is_on = np.array(active, bool)
    places = antenna_places(system, positions)
    state = first_state(system) if state is None else np.array(state, float)
    is_declared = not (callable(system.objective) or isinstance(system.objective, str))
    bystanders = channels[:, :0] if bystanders is None else bystanders
    if assignment is None or system.association == "strongest":
        assignment, active = join_strongest(system, channels, active)
        radiates = active.any(axis=1, keepdims=True)
        channels, bystanders = channels * radiates, bystanders * radiates
    assignment, budget = np.array(assignment), budget_of(system)
    is_fair = system.objective == "proportional_fair"
    weights = np.ones(len(assignment)) / (mean_rates if is_fair else 1)
    if is_declared and system.objective.weighted:
        weights = state[: len(assignment)]
    controls = np.array(controls, float)[n_controls(system.channel) :]
    layout = is_on, places, receivers_m
    view = View(channels, assignment, bystanders, controls, weights, *layout, scheme_draws)
    apply = apply_scheme if np.any(active) else apply_in_the_dark
    rates, power, *metrics = map(np.asarray, apply(system, view))
    outage = rates < system.min_rate - 1e-9
    lost = np.isin(assignment, assignment[outage])  # a waveguide with a user in outage adds nothing
    qos_sum_rate = rates[~(lost if budget == "waveguide" else outage)].sum()
    if is_declared:
        watts = power * 10 ** (system.tx_power_dbm / 10) / 1000
        seen = rates, power, watts, np.ravel(metrics), is_on, places, state, objective_draws
        score = system.objective.function(ObjectiveView(*map(np.array, seen)))
        score = score[0] if len(state) else score
    elif callable(system.objective):
        arguments = [rates.copy(), power.copy(), np.sum(active, axis=1)]
        try:
            inspect.signature(system.objective, follow_wrapped=False).bind(*arguments)
        except TypeError:  # it needs a fourth
            arguments += map(np.atleast_1d, metrics)
        except ValueError:  # it has no signature
            pass
        score = system.objective(*arguments)
    elif is_fair:
        score = np.prod(
            (mean_rates + (rates - mean_rates) / system.memory_steps) ** (1 / len(rates))
        )
    elif system.objective == "max_min":
        score = rates.min()
    elif system.objective == "min_power":
        whole = len(assignment) if budget == "user" else len(channels)
        score = 0 if outage.any() or not power.any() else 10 * np.log10(whole / power.sum())
    else:
        score = qos_sum_rate
    return Served(rates, power, outage, float(qos_sum_rate), float(score))


def serve_links(
    system: System,
    links: Array,
    assignment: Array,
    active: Array,
    *,
    bystanders: Array = None,
    link_draws: Array = 0.0,
    **more: Any,
) -> Served:
    """`serve`, from the (K, M, N) links and the bystanders' (K, M, B), under any `channel`."""
    n_users = links.shape[2]
    links = links if bystanders is None else np.concatenate([links, bystanders], axis=2)
    shared = {name: more[name] for name in ("receivers_m", "positions", "controls") if name in more}
    heard = combined(system, links, active, draws=link_draws, **shared)
    of_users, beside = np.hsplit(heard, [n_users])
    return serve(system, of_users, assignment, active, bystanders=beside, **more)


def serve_sliding(system: System, links: Array, *, bystanders: Array = None, **more: Any) -> Served:
    """All antennas are on, and each user joins the waveguide that it hears best."""
    active = np.ones(links.shape[:2], bool)
    return serve_links(system, links, None, active, bystanders=bystanders, **more)
