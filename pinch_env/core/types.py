"""The arrays that kernels work on. A batch has the same fields with one more leading axis."""

from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from pinch_env.core.jit import inline_kernel

Floats: TypeAlias = NDArray[np.float64]
Floats32: TypeAlias = NDArray[np.float32]
Complexes: TypeAlias = NDArray[np.complex128]
Ints: TypeAlias = NDArray[np.int64]
Bools: TypeAlias = NDArray[np.bool_]
Stream: TypeAlias = NDArray[np.uint64]

FIXED, EXACT, SCA, MO = range(4)
SUM_RATE, DELTA, BEST_GAIN = range(3)
SOLVER_ROWS = 12


class Geometry(NamedTuple):
    antenna_x: Floats  # (M,)
    waveguide_y: Floats  # (K,)
    feed: Complexes  # (M,) what each antenna radiates, as received one metre away
    height: float
    wavelength: float
    length: float
    width: float
    stride: float  # metres that a user walks in one step


class Rules(NamedTuple):
    min_rate: float
    target_sinr: float  # γ = 2^min_rate − 1
    power: int
    order_by_channel: bool
    reward: int
    lookahead: bool
    max_steps: int


class Room(NamedTuple):
    """The users, and what follows from where they stand."""

    users: Floats  # (N, 2)
    waypoints: Floats  # (N, 2)
    stream: Stream  # (1,) draws the waypoints
    fading: Complexes  # (K, M, N) multiplies each line-of-sight link
    reach: Floats  # (K, N) see `channel.measure_reach`
    beam_phase: Complexes  # (K, N)


class Configuration(NamedTuple):
    """Who is served where, with the channels that this gives. All that a search needs."""

    links: Complexes  # (K, M, N) from one antenna to one user
    nearest_antenna: Ints  # (N,)
    assignment: Ints  # (N,) the paper's α, as each user's waveguide
    active: Bools  # (K, M) β
    n_members: Ints  # (K,) N_k
    n_active: Ints  # (K,) M_k
    channel: Complexes  # (K, N) h, the sum of the active links
    received: Floats  # (K, N) P_t |h|² / M_k


class Outcome(NamedTuple):
    power: Floats  # (N,)
    rates: Floats  # (N,)
    outage: Bools  # (N,)
    totals: Floats  # (5,) indexed by the names below


TOTAL, QOS, BEST_QOS, BEST_PREVIEW, REWARD = range(5)


class History(NamedTuple):
    steps: Ints  # (1,)
    invalid: Bools  # (1,) whether the last action was masked
    mask: Bools  # (A,)
    touched_at: Ints  # (N + K·M + 1,) the step that last touched each user, antenna, or held
    touches: Ints  # (N + K·M + 1,)


class State(NamedTuple):
    room: Room
    config: Configuration
    outcome: Outcome
    history: History


class Scratch(NamedTuple):
    """One thread's working memory."""

    received: Floats  # (K, N) of a trial configuration
    assignment: Ints  # (N,) of a trial configuration
    order: Ints  # (N,) one waveguide's users in decoding order
    cost: Floats  # (N,) their c_i
    power: Floats  # (N,) their p_i
    rates: Floats  # (N,) their R_i
    last: Ints  # (K,) each waveguide's last-decoded user, or −1
    load: Floats  # (K,) see `power.minimum_power`
    focus: Ints  # (K,) see `lookahead`
    solver: Floats  # (SOLVER_ROWS, N + 1)


def new_state(n_envs: int, n_users: int, n_waveguides: int, n_antennas: int) -> State:
    by_user, by_pair = (n_envs, n_users), (n_envs, n_waveguides, n_users)
    by_link = (n_envs, n_waveguides, n_antennas, n_users)
    n_toggles = n_waveguides * n_antennas
    return State(
        Room(
            users=np.zeros((*by_user, 2)),
            waypoints=np.zeros((*by_user, 2)),
            stream=np.zeros((n_envs, 1), np.uint64),
            fading=np.ones(by_link, np.complex128),
            reach=np.zeros(by_pair),
            beam_phase=np.zeros(by_pair, np.complex128),
        ),
        Configuration(
            links=np.zeros(by_link, np.complex128),
            nearest_antenna=np.zeros(by_user, np.int64),
            assignment=np.zeros(by_user, np.int64),
            active=np.zeros((n_envs, n_waveguides, n_antennas), np.bool_),
            n_members=np.zeros((n_envs, n_waveguides), np.int64),
            n_active=np.zeros((n_envs, n_waveguides), np.int64),
            channel=np.zeros(by_pair, np.complex128),
            received=np.zeros(by_pair),
        ),
        Outcome(
            power=np.zeros(by_user),
            rates=np.zeros(by_user),
            outage=np.zeros(by_user, np.bool_),
            totals=np.zeros((n_envs, 5)),
        ),
        History(
            steps=np.zeros((n_envs, 1), np.int64),
            invalid=np.zeros((n_envs, 1), np.bool_),
            mask=np.zeros((n_envs, n_users * n_waveguides + n_toggles + 1), np.bool_),
            touched_at=np.zeros((n_envs, n_users + n_toggles + 1), np.int64),
            touches=np.zeros((n_envs, n_users + n_toggles + 1), np.int64),
        ),
    )


def new_scratch(n_users: int, n_waveguides: int) -> Scratch:
    # The spare tail keeps two threads' small arrays off one cache line.
    def floats(size: int) -> Floats:
        return np.zeros(size + 16)[:size]

    def ints(size: int) -> Ints:
        return floats(size).view(np.int64)

    return Scratch(
        received=floats(n_waveguides * n_users).reshape(n_waveguides, n_users),
        assignment=ints(n_users),
        order=ints(n_users),
        cost=floats(n_users),
        power=floats(n_users),
        rates=floats(n_users),
        last=ints(n_waveguides),
        load=floats(n_waveguides),
        focus=ints(n_waveguides),
        solver=floats(SOLVER_ROWS * (n_users + 1)).reshape(SOLVER_ROWS, n_users + 1),
    )


@inline_kernel
def state_row(batch: State, i: int) -> State:
    """Return views of one environment of a batch."""
    r, c, o, h = batch
    return State(
        Room(r[0][i], r[1][i], r[2][i], r[3][i], r[4][i], r[5][i]),
        Configuration(c[0][i], c[1][i], c[2][i], c[3][i], c[4][i], c[5][i], c[6][i], c[7][i]),
        Outcome(o[0][i], o[1][i], o[2][i], o[3][i]),
        History(h[0][i], h[1][i], h[2][i], h[3][i], h[4][i]),
    )
