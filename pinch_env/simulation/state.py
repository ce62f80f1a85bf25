"""The records that a step reads and writes. A batch's state has a leading axis of rows.

Each action mode extends the `Base` records. Its own fields come last, so a callback that takes
`BaseKnown` or `BaseTask` serves them all. `Settings.sizes` gives the lengths of the axes.
"""

from collections.abc import Mapping
from typing import Self

import numpy as np

from pinch_env.arrays import Bools, Complexes, Floats, Ints, Variable
from pinch_env.compiled.jit import Callback
from pinch_env.compiled.lanes import FLOATS
from pinch_env.compiled.records import Record, array, callback_field, constant
from pinch_env.physics.geometry import Bystanders, Drop, Geometry, Receivers
from pinch_env.scoring.candidate import Candidate, Rules
from pinch_env.scoring.pipeline import Context, Outcome

NOBODY = -1  # in place of a user's number


class BaseKnown(Record):
    """All that the controller knows. Observations and policies get this, and never the state."""

    users: Floats = array(float, "N 2")  # metres, as believed
    velocities: Floats = array(float, "N 2")  # their change over the last step, in m/s
    bystanders: Bystanders = constant(Bystanders)  # as believed
    context: Context = constant(Context)
    outcome: Outcome = constant(Outcome)  # as it expects from its own channels
    steps: Variable = array(np.int64)


class Snapshot(Record):
    """The receivers as the last step served them. Without slots, these are the present arrays."""

    receivers: Receivers = constant(Receivers)
    bystanders: Bystanders = constant(Bystanders)
    believed_users: Floats = array(float, "N 2")
    received: Floats = array(float, "slotted N")  # as in `Candidate`, and empty without slots
    estimates: Complexes = array(complex, "estimated N")  # the channels that it was decided on
    bystander_estimates: Complexes = array(complex, "estimated B")


class BaseState(Record):
    """One episode: the truth, what is known of it, and what to do next."""

    command: Variable = array(np.int64)  # a `Command`
    action: Floats = array(float, "action")
    has_given_start: Variable = array(bool)  # whether a reset option has set the antennas
    has_new_links: Variable = array(bool)  # until the channels have followed them
    drop: Drop = constant(Drop)
    served: Snapshot = constant(Snapshot)
    outcome: Outcome = constant(Outcome)  # the true one, which may share all with the known one


class BaseWorkspace(Record):
    """One thread's working memory."""

    candidate: Candidate = constant(Candidate)
    truth: Candidate = constant(Candidate)  # the same, unless the controller's channels have errors

    @classmethod
    def zeros(cls, sizes: Mapping[str, int], rows: tuple[int, ...] = (), **values: object) -> Self:
        """Make working memory with one candidate."""
        candidate = Candidate.zeros(sizes, rows)
        return super().zeros(sizes, rows, candidate=candidate, truth=candidate, **values)


class BaseTask(Record):
    """The constants and callbacks that all rows of a batch share. A needless callback is None."""

    geometry: Geometry = constant(Geometry)  # with the antennas at their start
    rules: Rules = constant(Rules)  # for the step's decisions, which aim at any margin
    true_rules: Rules = constant(Rules)  # for what those give the users
    candidate_rules: Rules = constant(Rules)  # for the lookahead and the searches
    max_steps: int = constant(int)
    step_s: float = constant(float)
    reward: int = constant(int)  # a value of `REWARDS`
    slotted: bool = constant(bool)  # whether the links change after a step, and not before it
    always_rescore: bool = constant(bool)  # whether the score may change without any action
    is_frozen: bool = constant(bool)  # whether it is a copy for one decision
    has_beliefs: bool = constant(bool)  # whether the believed places may be wrong
    has_mean_rates: bool = constant(bool)  # as the second half of the objective's state
    walk: Callback = callback_field("Drop, Geometry, int -> None")
    move_users: Callback = callback_field("Drop, BaseKnown, BaseTask -> None")
    draw: Callback = callback_field("Drop, BaseKnown, Candidate -> None")
    realise: Callback = callback_field("BaseState, BaseTask, BaseWorkspace -> None")
    store_snapshot: Callback = callback_field("Snapshot, Drop, BaseKnown, Candidate -> None")


class Configuration(Record):
    """Who is served where and by which toggled antennas, with the channels that this gives."""

    has_moves: bool = constant(bool)  # if not, scoring sets `assignment` and `n_members`
    links: Complexes = array(complex, "K M N")  # from one antenna to one user
    bystander_links: Complexes = array(complex, "K M B")
    nearest_antenna: Ints = array(np.int64, "N")
    assignment: Ints = array(np.int64, "N")  # the paper's α, as each user's waveguide
    active: Bools = array(bool, "K M")  # β
    n_members: Ints = array(np.int64, "K")  # N_k
    n_active: Ints = array(np.int64, "K")  # M_k
    channel: Complexes = array(complex, "K N")  # h, the sum of the active links
    received: Floats = array(float, "K N")  # P_t |h|² / M_k
    context: Context = constant(Context)
    # The rest is only for the views of user-defined functions.
    fill_views: Callback = callback_field("Configuration, Candidate -> None")
    antennas_m: Floats = array(float, "viewed M 3")
    users: Floats = array(float, "N 2")
    bystanders: Floats = array(float, "B 2")
    draws: Floats = array(float, "combined M N")
    bystander_draws: Floats = array(float, "combined M B")


class History(Record):
    """What the episode's moves and toggles have done, and which ones are allowed now."""

    invalid: Variable = array(bool)  # whether the last action was masked, or had to be repaired
    mask: Bools = array(bool, "A")
    touched_at: Ints = array(np.int64, "subjects")  # the last step for each user and antenna
    touches: Ints = array(np.int64, "subjects")  # and the number of such steps


class Known(BaseKnown):
    """What is known where antennas are toggled. Places, links and channels may be wrong."""

    config: Configuration = constant(Configuration)
    measured: Bools = array(bool, "K M")  # under pilots, the antennas whose links were revealed
    history: History = constant(History)
    has_beam_gain: Variable = array(bool)  # whether the next two are of the present links
    beam_gain: Floats = array(float, "K N")  # see `measure_beam_gain`
    beam_phase: Complexes = array(complex, "K N")
    best_predicted: Variable = array(float)  # the episode's best score, as the lookahead scores


class State(BaseState):
    """One episode with toggled antennas."""

    known: Known = constant(Known)
    config: Configuration = constant(Configuration)  # the true one
    believed: Receivers = constant(Receivers)  # whose `users` are the known ones
    guiding_users: Floats = array(float, "N 2")  # the places that say which antenna is nearest
    was_active: Bools = array(bool, "K M")  # at the last measurement
    last_noise: Complexes = array(complex, "piloted N")  # of that measurement
    measured_links: Complexes = array(complex, "piloted M N")  # empty unless under pilots


class Workspace(BaseWorkspace):
    """Working memory for the lookahead."""

    strongest: Ints = array(np.int64, "K")  # each waveguide's member with the highest beam gain
    predicted: Floats = array(float, f"4 A+{FLOATS}")  # see `predictions.py`
    toggled: Floats = array(float, f"N M+{FLOATS}")  # what users receive after each toggle
    sorted_lanes: Floats = array(float, "N 4")


class Task(BaseTask):
    """The task with the callbacks of toggled antennas."""

    start_antennas: Callback = callback_field("State, Task -> None")
    apply_action: Callback = callback_field("State, Task -> float")
    update_channels: Callback = callback_field("State, Task, Workspace, float -> float")
    observe: Callback = callback_field("Known, Task, Workspace, Floats32 -> None")
    learn: Callback = callback_field("State, Task, Workspace -> None")  # unless all is known
    predict: Callback = callback_field("Configuration, Bools, Workspace, Rules -> None")


class SlidingKnown(BaseKnown):
    """What is known where antennas slide. Places, factors and channels may be wrong."""

    believed: Receivers = constant(Receivers)  # whose `users` are this record's
    positions: Floats = array(float, "K M")  # the antennas' x in metres
    channel: Complexes = array(complex, "K N")  # the sums of the links, as measured


class SlidingState(BaseState):
    """One episode with antennas that slide."""

    known: SlidingKnown = constant(SlidingKnown)


class SlidingTask(BaseTask):
    """The task with the callbacks of antennas that slide."""

    start_antennas: Callback = callback_field("SlidingState, SlidingTask -> None")
    apply_action: Callback = callback_field("SlidingState, SlidingTask -> float")
    update_channels: Callback = callback_field(
        "SlidingState, SlidingTask, BaseWorkspace, float -> float"
    )
    observe: Callback = callback_field("SlidingKnown, SlidingTask, BaseWorkspace, Floats32 -> None")
    learn: Callback = callback_field("SlidingState, SlidingTask, BaseWorkspace -> None")
    fill_views: Callback = callback_field("Receivers, Bystanders, Geometry, Candidate -> None")
    max_move: float = constant(float)  # metres in one step
    spacing: float = constant(float)  # the least gap between two antennas, in metres


AnyState = State | SlidingState
AnyTask = Task | SlidingTask
