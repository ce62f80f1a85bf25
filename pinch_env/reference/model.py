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
    """The environment's keywords, with the same names, units and defaults.

    Here `power="exact"` stands for all solvers that come near the optimum.

    Args:
        n_users: N. This and every other argument is described in docs/keywords.md.
    """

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
    scheme: Any = "noma"  # or another of the names below, a function or a `pinch_env.Scheme`
    memory_steps: float = 20
    obstacles: Sequence[Any] = ()  # with the fields of `pinch_env.Cuboid` or `Cylinder`
    association: str = "chosen"  # or "strongest"
    slotted: bool = False
    action: str = "one"  # or "all"
    n_segments: int = 1
    channel: Any = None  # or a function, or a `pinch_env.Channel`
    rate_margin: float = 0  # an environment with errors has another default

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
    """What one configuration gives its users.

    Args:
        rates: (N,) in bit/s/Hz.
        power: (N,) shares of one waveguide's budget.
        outage: (N,) whether each rate is below the target.
        qos_sum_rate: The sum of the rates that count, in bit/s/Hz.
        score: The objective's value.
    """

    rates: Array
    power: Array
    outage: Array
    qos_sum_rate: float
    score: float


def budget_of(system: System) -> str:
    """Find how the scheme's power is limited.

    Args:
        system: The keywords.

    Returns:
        `"waveguide"`, `"pooled"` or `"user"`.
    """
    if isinstance(system.scheme, str):
        return {"noma": "waveguide", "uplink": "user"}.get(system.scheme, "pooled")
    return str(getattr(system.scheme, "budget", "waveguide"))


# From a step to what it serves.


def configuration(
    system: System, action: Array, users: Array, assignment: Array = None, active: Array = None
) -> tuple[Array, Array, Array]:
    """Apply an action that is not masked, where antennas are toggled.

    Args:
        system: The keywords.
        action: One action of the environment.
        users: (N, 2) their places in metres, before the step.
        assignment: (N,) each user's waveguide before the action. Only one move or toggle needs it.
        active: (K, M) the antennas that were on, likewise.

    Returns:
        The new assignment (N,), the antennas that are on (K, M), and the controls (C,). The
        assignment means nothing where users join their strongest waveguide.
    """
    if system.action == "all":
        assignment, active, controls = read_whole(system, action)
    else:
        assignment, active, controls = read_one(system, action, assignment, active)
    if system.association == "chosen" and budget_of(system) == "waveguide":
        nearest = np.abs(antennas(system)[0, :, None] - np.array(users)[:, 0]).argmin(axis=0)
        for k in range(system.n_waveguides):  # it is active exactly if it has users
            if k not in assignment:
                active[k] = False
            elif not active[k].any():
                active[k, nearest[list(assignment).index(k)]] = True
    return assignment, active, controls


def read_one(
    system: System, action: int, assignment: Array, active: Array
) -> tuple[Array, Array, Array]:
    """Apply one move or toggle. The moves are numbered first, then the toggles, then holding.

    Args:
        system: The keywords.
        action: One action of the environment.
        assignment: (N,) each user's waveguide.
        active: (K, M) the antennas that are on.

    Returns:
        The assignment (N,), the antennas (K, M), and no controls.
    """
    assignment, active = np.array(assignment), np.array(active, bool)
    n_moves = system.n_users * system.n_waveguides
    if action < n_moves:
        n, k = divmod(action, system.n_waveguides)
        assignment[n] = k
    elif action < n_moves + active.size:
        active[divmod(action - n_moves, system.n_antennas)] ^= True
    return assignment, active, np.zeros(0)


def n_controls(part: Any) -> int:
    """Count the numbers that a channel or a scheme takes from an action.

    Args:
        part: The value of the keyword `channel` or `scheme`.

    Returns:
        The count, which is 0 unless the part declares one.
    """
    return 0 if callable(part) else getattr(part, "n_controls", 0)


def read_whole(system: System, action: Array) -> tuple[Array, Array, Array]:
    """Split an action that sets everything at once.

    Args:
        system: The keywords.
        action: The users' waveguides if they are chosen, then the antennas, and then any controls.

    Returns:
        The assignment (N,), the antennas (K, M), and the controls (C,).
    """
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
    """Choose the users or the links that a step serves.

    Args:
        system: The keywords.
        seen: Those that the policy saw before it acted.
        afterwards: Those after the step.

    Returns:
        `seen` in slots, and otherwise `afterwards`.
    """
    return seen if system.slotted else afterwards


# From positions to channels.


def antennas(system: System) -> Array:
    """Place the fixed antennas, by default from wall to wall.

    Args:
        system: The keywords.

    Returns:
        (K, M) their x in metres, with the origin at the area's centre.
    """
    even = np.linspace(-system.length_m / 2, system.length_m / 2, system.n_antennas)
    return np.tile(
        even if system.antenna_x_m is None else system.antenna_x_m, (system.n_waveguides, 1)
    )


def waveguides(system: System) -> Array:
    """Place the waveguides, by default evenly across the area.

    Args:
        system: The keywords.

    Returns:
        (K,) their y in metres.
    """
    even = system.width_m * ((np.arange(system.n_waveguides) + 0.5) / system.n_waveguides - 0.5)
    return np.array(even if system.waveguide_y_m is None else system.waveguide_y_m)


def antenna_places(system: System, positions: Array = None) -> Array:
    """Give each antenna all three coordinates.

    Args:
        system: The keywords.
        positions: (K, M) the antennas' x in metres, if they slide.

    Returns:
        (K, M, 3) x, y and height in metres.
    """
    x = antennas(system) if positions is None else np.array(positions)
    return np.stack(np.broadcast_arrays(x, waveguides(system)[:, None], system.height_m), -1)


def distances(system: System, users: Array, x: Array) -> Array:
    """Measure the length of every link, by equation (2).

    Args:
        system: The keywords.
        users: (N, 2) the users' x and y in metres.
        x: (K, M) the antennas' x in metres.

    Returns:
        (K, M, N) in metres.
    """
    y = waveguides(system)
    users = np.array(users)
    along, across = users[:, 0] - x[:, :, None], users[:, 1] - y[:, None, None]
    return np.sqrt(along**2 + across**2 + system.height_m**2)


def stretch_inside(obstacle: Any, user: Array, antenna: Array, margin: float) -> Array:
    """Find where a link is inside an obstacle, and below its top.

    Args:
        obstacle: A `Cuboid` or a `Cylinder`.
        user: (3,) the user's x, y and height in metres.
        antenna: (3,) the same for the antenna.
        margin: The metres by which the obstacle is wider on each side.

    Returns:
        The first and the last t at which user + t·(antenna − user) is inside. If the link misses
        the obstacle, the last is the lower.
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
    """Decide whether a link enters an obstacle. Rounding turns no touch into an entry.

    Args:
        obstacle: A `Cuboid` or a `Cylinder`.
        user: (3,) the user's x, y and height in metres.
        antenna: (3,) the same for the antenna.

    Returns:
        True if it enters.
    """
    first, last = stretch_inside(obstacle, user, antenna, ON_FACE_M)
    has_end_on_it = first == 0 or last == min(1, obstacle.height_m / antenna[2])
    first, last = stretch_inside(obstacle, user, antenna, -ON_FACE_M if has_end_on_it else -1e-10)
    return bool(first < last)


def seam_loss_db(obstacles: list[Any], user: Array, antenna: Array) -> float:
    """Find the loss of a link that runs between two obstacles which touch each other.

    Args:
        obstacles: Those that the link does not enter.
        user: (3,) the user's x, y and height in metres.
        antenna: (3,) the same for the antenna.

    Returns:
        The loss in dB on the link's easier side, or 0 if it has a gap.
    """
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
    """Add up what the obstacles take from each link.

    Args:
        system: The keywords.
        users: (N, 2) the users' x and y in metres.
        x: (K, M) the antennas' x in metres.

    Returns:
        (K, M, N) in dB.
    """
    loss = np.zeros((*x.shape, len(users)))
    for k, m, n in np.ndindex(loss.shape) if system.obstacles else ():
        user = np.append(users[n], 0)
        antenna = np.array([x[k, m], waveguides(system)[k], system.height_m])
        entered = [each for each in system.obstacles if passes_through(each, user, antenna)]
        others = [each for each in system.obstacles if each not in entered]
        loss[k, m, n] = sum(each.loss_db for each in entered) + seam_loss_db(others, user, antenna)
    return loss


def feeds(system: System, positions: Array = None) -> Array:
    """Find where each antenna's segment is fed.

    Sliding antennas are shared equally among the segments. One whole waveguide of fixed antennas is
    fed at the first of them.

    Args:
        system: The keywords.
        positions: (K, M) the antennas' x in metres, if they slide.

    Returns:
        (M,) the feeds' x in metres.
    """
    starts = system.length_m * (np.arange(system.n_segments) / system.n_segments - 0.5)
    if positions is not None:
        return starts.repeat(np.shape(positions)[1] // system.n_segments)
    x = antennas(system)[0]
    if system.n_segments == 1:
        return np.full(len(x), x.min())
    return np.array([starts[starts < each + 1e-6].max() for each in x])


def links(system: System, users: Array, positions: Array = None) -> Array:
    """Compute the line-of-sight links: the terms of equation (8), times √(P_t/σ²).

    Args:
        system: The keywords.
        users: (N, 2) the users' x and y in metres.
        positions: (K, M) the antennas' x in metres, if they slide.

    Returns:
        (K, M, N) complex amplitudes over the noise. Fading and blockage multiply these.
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


def with_errors(values: Array, csi_error_db: float, gaussians: Array) -> Array:
    """Turn true links, or under pilots true channels, into what the controller has of them.

    Args:
        values: Complex numbers of any shape.
        csi_error_db: ε in dB, the power of an error over that of its value.
        gaussians: As many standard complex Gaussian numbers w.

    Returns:
        Each value times (1 + √ε·w).
    """
    return values * (1 + np.sqrt(10 ** (csi_error_db / 10)) * gaussians)


def channels(links: Array, active: Array) -> Array:
    """Add up the active links, by equations (6) and (8).

    Args:
        links: (K, M, N) complex links from the antennas to the users.
        active: (K, M) the antennas that are on.

    Returns:
        (K, N) complex channels, whose squared size is an SNR at full power.
    """
    active = np.array(active, bool)
    n_active = np.maximum(active.sum(axis=1, keepdims=True), 1)
    return (links * active[:, :, None]).sum(axis=1) / np.sqrt(n_active)


class ChannelView(NamedTuple):
    """What a user-defined channel gets.

    Args:
        links: (K, M, R) complex. `pinch_env.Channel` describes this and the other fields.
    """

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
    """Add up the links as `channels` does, or by the system's user-defined channel.

    Args:
        system: The keywords.
        links: (K, M, R) the links to the users and then to the bystanders.
        active: (K, M) the antennas that are on.
        receivers_m: (N + B, 2) the places of the users and then the bystanders, in metres.
        positions: (K, M) the antennas' x in metres, if they slide.
        draws: (K, M, R) uniform random numbers, one for each link.
        controls: (C,) the action's controls, with a channel's before a scheme's.

    Returns:
        (K, R) complex channels.
    """
    if system.channel is None:
        return channels(links, active)
    function = system.channel if callable(system.channel) else system.channel.function
    active = np.array(active, bool)
    places = antenna_places(system, positions), receivers_m
    own_controls = np.array(controls, float)[: n_controls(system.channel)]
    seen = links, active, *places, np.broadcast_to(draws, links.shape), own_controls
    return function(ChannelView(*map(np.array, seen))) * active.any(axis=1, keepdims=True)
