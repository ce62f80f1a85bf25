"""The system, its actions, and the way from positions to channels."""

import dataclasses
from collections.abc import Sequence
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
            (self.scheme, ("noma", "zf", "zf-greedy", "mmse", "wmmse", "uplink")),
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


def budget_of(system: System) -> str:
    if isinstance(system.scheme, str):
        return {"noma": "waveguide", "uplink": "user"}.get(system.scheme, "pooled")
    return str(getattr(system.scheme, "budget", "waveguide"))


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
