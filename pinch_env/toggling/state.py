"""The records that kernels work on. In a batch, `State`'s arrays have one more leading axis."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from pinch_env.compiled.jit import Stage
from pinch_env.compiled.lanes import FLOATS
from pinch_env.compiled.records import Record, array, given

Floats: TypeAlias = NDArray[np.float64]
Floats32: TypeAlias = NDArray[np.float32]
Complexes: TypeAlias = NDArray[np.complex128]
Ints: TypeAlias = NDArray[np.int64]
Bools: TypeAlias = NDArray[np.bool_]
Stream: TypeAlias = NDArray[np.uint64]
Variable: TypeAlias = Any  # a number to kernels, and an array with no axes of its own to Python
Number: TypeAlias = Any  # a float, or lanes of them

NOBODY = -1  # in place of a user
SOLVER_ROWS = 12


def sizes_of(n_users: int, n_waveguides: int, n_antennas: int) -> dict[str, int]:
    """The axes that the records name. A `+` leaves space for the last lanes."""
    n_actions = (n_users + n_antennas) * n_waveguides + 1
    return {
        **{"N": n_users, "K": n_waveguides, "M": n_antennas, "A": n_actions},
        **{"M+": n_antennas + FLOATS, "A+": n_actions + FLOATS},
        "subjects": n_users + n_waveguides * n_antennas + 1,  # users, antennas, and holding
    }


class Geometry(Record):
    antenna_x: Floats = array(float, "M")
    waveguide_y: Floats = array(float, "K")
    feed: Complexes = array(complex, "M")  # what each antenna radiates, as received one metre away
    height: float = given(float)
    wavelength: float = given(float)
    length: float = given(float)
    width: float = given(float)
    stride: float = given(float)  # metres that a user walks in one step


class Rules(Record):
    """How a configuration is served and scored. Each stage takes `(candidate, rules)`."""

    min_rate: float = given(float)
    target_sinr: float = given(float)  # γ = 2^min_rate − 1
    order_by_channel: bool = given(bool)
    serve: Stage = given(Stage)  # the power rule: see `serving`
    split: Stage | None = given(Stage)  # its solver for one waveguide, which is a third argument
    objective: Stage = given(Stage)  # of a served candidate: see `objectives`
    score: Stage = given(Stage)  # `serve` and then `objective`, or a shortcut: see `scoring`


class Drop(Record):
    """The truth about the users."""

    users: Floats = array(float, "N 2")
    waypoints: Floats = array(float, "N 2")
    stream: Stream = array(np.uint64, "1")  # draws the waypoints
    fading: Complexes = array(complex, "faded M N")  # multiplies the links; empty if nothing does
    has_own_links: Variable = array(bool)  # whether the links were given, not computed


class Configuration(Record):
    """Who is served where, with the channels that this gives. All that a search needs."""

    links: Complexes = array(complex, "K M N")  # from one antenna to one user
    nearest_antenna: Ints = array(np.int64, "N")
    assignment: Ints = array(np.int64, "N")  # the paper's α, as each user's waveguide
    active: Bools = array(bool, "K M")  # β
    n_members: Ints = array(np.int64, "K")  # N_k
    n_active: Ints = array(np.int64, "K")  # M_k
    channel: Complexes = array(complex, "K N")  # h, the sum of the active links
    received: Floats = array(float, "K N")  # P_t |h|² / M_k


class History(Record):
    steps: Variable = array(np.int64)
    invalid: Variable = array(bool)  # whether the last action was masked
    mask: Bools = array(bool, "A")
    touched_at: Ints = array(np.int64, "subjects")  # the step that last touched each
    touches: Ints = array(np.int64, "subjects")


class Outcome(Record):
    power: Floats = array(float, "N")
    rates: Floats = array(float, "N")
    outage: Bools = array(bool, "N")
    spent: Floats = array(float, "K")  # the share of its budget that each waveguide uses
    sum_rate: Variable = array(float)
    qos_sum_rate: Variable = array(float)
    best_qos_sum_rate: Variable = array(float)
    score: Variable = array(float)
    best_score: Variable = array(float)
    reward: Variable = array(float)


class Known(Record):
    """All that the controller knows. Observations and policies get this, and never `State`.

    Only `users` and `config.links` can differ from the truth. The rest is measured, or its own.
    """

    users: Floats = array(float, "N 2")
    config: Configuration = given(Configuration)
    measured: Bools = array(bool, "K M")  # under pilots, the antennas whose links were revealed
    outcome: Outcome = given(Outcome)
    history: History = given(History)
    has_beam_gain: Variable = array(bool)  # whether the next two are of the present links
    beam_gain: Floats = array(float, "K N")  # see `channel.measure_beam_gain`
    beam_phase: Complexes = array(complex, "K N")
    best_predicted: Variable = array(float)  # the episode's best score, as the lookahead scores


class State(Record):
    command: Variable = array(np.int64)  # see `step`
    action: Variable = array(np.int64)
    drop: Drop = given(Drop)
    config: Configuration = given(Configuration)
    known: Known = given(Known)
    position_error: Floats = array(float, "N 2")
    was_active: Bools = array(bool, "K M")
    measured_links: Complexes = array(complex, "believed M N")  # empty unless under pilots


class Candidate(Record):
    """A configuration that is being scored, with one thread's working memory."""

    # What a power rule reads.
    received: Floats = array(float, "K N")
    assignment: Ints = array(np.int64, "N")
    n_active: Ints = array(np.int64, "K")
    # What every score writes.
    n_members: Ints = array(np.int64, "K")
    order: Ints = array(np.int64, "K N")  # each waveguide's members, in decoding order
    inverse_sinr: Floats = array(float, "K N")  # their c_i
    required_power: Floats = array(
        float, "K"
    )  # the share of the budget that just meets all targets
    all_served: Variable = array(bool)
    # What a power rule writes as well.
    power: Floats = array(float, "N")
    rates: Floats = array(float, "N")
    spent: Floats = array(float, "K")
    sum_rate: Variable = array(float)
    qos_sum_rate: Variable = array(float)
    # Working memory.
    ordered_power: Floats = array(float, "N")  # one waveguide's, in decoding order
    ordered_rates: Floats = array(float, "N")
    channel: Complexes = array(complex, "N")
    solver: Floats = array(float, f"{SOLVER_ROWS} N")
    scaled: Floats = array(float, "K N")  # see `least_power`
    coupling: Floats = array(float, "K K")
    factors: Floats = array(float, "K")
    strongest: Ints = array(np.int64, "K")  # see `lookahead`
    predicted: Floats = array(float, "4 A+")  # see `predictions`
    toggled: Floats = array(float, "N M+")
    sorted_lanes: Floats = array(float, "N 4")


class Task(Record):
    """What all rows of a batch share."""

    geometry: Geometry = given(Geometry)
    rules: Rules = given(Rules)  # of the step
    candidate_rules: Rules = given(Rules)  # of configurations that are only considered
    max_steps: int = given(int)
    reward: int = given(int)  # see `step`
    walk: Stage | None = given(Stage)  # (state, task), if users do
    learn: Stage | None = given(Stage)  # (state, task), unless all is known
    observe: Stage = given(Stage)  # (known, task, candidate, observation)
    predict: Stage | None = given(Stage)  # (known, candidate, rules): see `predictions`
