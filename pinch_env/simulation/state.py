"""The records that every control extends. In a batch, a state's arrays have a leading axis.

A control's own fields come after these, so a stage that takes `BaseKnown` or `BaseTask` serves all.
"""

import numpy as np

from pinch_env.arrays import Bools, Complexes, Floats, Ints, Variable
from pinch_env.compiled.jit import Callback
from pinch_env.compiled.lanes import FLOATS
from pinch_env.compiled.records import Record, array, callback_field, constant
from pinch_env.physics.geometry import Bystanders, Drop, Geometry, Receivers
from pinch_env.scoring.candidate import Candidate, Rules
from pinch_env.scoring.outcome import Outcome
from pinch_env.scoring.pipeline import Context


class BaseKnown(Record):
    """All that the controller knows. Observations and policies get this, and never the state."""

    users: Floats = array(float, "N 2")  # as believed
    velocities: Floats = array(float, "N 2")  # their change over the last step, in m/s
    bystanders: Bystanders = constant(Bystanders)  # as believed
    context: Context = constant(Context)
    outcome: Outcome = constant(Outcome)
    steps: Variable = array(np.int64)


class Snapshot(Record):
    """The room in which the last step was served. Without slots, it shares the present's arrays."""

    receivers: Receivers = constant(Receivers)
    bystanders: Bystanders = constant(Bystanders)
    believed_users: Floats = array(float, "N 2")
    received: Floats = array(float, "slotted N")  # see `Candidate`; it is empty without slots


class BaseState(Record):
    command: Variable = array(np.int64)  # see `stepping`
    action: Variable = array(np.int64)
    drop: Drop = constant(Drop)
    known: BaseKnown = constant(BaseKnown)
    served: Snapshot = constant(Snapshot)


class BaseWorkspace(Record):
    """One thread's working memory."""

    candidate: Candidate = constant(Candidate)


class BaseTask(Record):
    """What all rows of a batch share.

    `change` turns the action into a configuration, and writes its channels into the candidate. It
    returns 0 if they are those of the step before. `stepping` lists its commands.
    """

    geometry: Geometry = constant(Geometry)  # with the antennas at their start
    rules: Rules = constant(Rules)  # of the step
    candidate_rules: Rules = constant(Rules)  # of configurations that are only considered
    max_steps: int = constant(int)
    step_s: float = constant(float)
    reward: int = constant(int)  # see `outcome`
    has_pilots: bool = constant(bool)
    has_mean_rates: bool = constant(bool)  # as the second half of the objective's state
    walk: Callback | None = callback_field(
        "Drop, Geometry, int -> None"
    )  # if users do, or fading changes
    move_users: Callback | None = callback_field(
        "Drop, BaseKnown, BaseTask -> None"
    )  # under that or pilots
    draw: Callback | None = callback_field(
        "Drop, BaseKnown, Candidate -> None"
    )  # if a step has draws
    store_snapshot: Callback | None = callback_field(
        "Snapshot, Drop, BaseKnown, Candidate -> None"
    )  # in slots
    change: Callback = callback_field("BaseState, BaseTask, BaseWorkspace, int -> float")
    observe: Callback = callback_field("BaseKnown, BaseTask, BaseWorkspace, Floats32 -> None")


NOBODY = -1  # in place of a user


class Configuration(Record):
    """Who is served where, with the channels that this gives. All that a search needs."""

    has_moves: bool = constant(bool)  # without them, the tail decides `assignment` and `n_members`
    links: Complexes = array(complex, "K M N")  # from one antenna to one user
    bystander_links: Complexes = array(complex, "K M B")
    nearest_antenna: Ints = array(np.int64, "N")
    assignment: Ints = array(np.int64, "N")  # the paper's α, as each user's waveguide
    active: Bools = array(bool, "K M")  # β
    n_members: Ints = array(np.int64, "K")  # N_k
    n_active: Ints = array(np.int64, "K")  # M_k
    channel: Complexes = array(complex, "K N")  # h, the sum of the active links, or a user's
    received: Floats = array(float, "K N")  # P_t |h|² / M_k
    context: Context = constant(Context)  # the episode's
    # For the views of users' functions.
    fill_views: Callback | None = callback_field(
        "Configuration, Candidate -> None"
    )  # if there are any
    antennas_m: Floats = array(float, "described M 3")
    users: Floats = array(float, "N 2")
    bystanders: Floats = array(float, "B 2")
    draws: Floats = array(float, "combined M N")
    bystander_draws: Floats = array(float, "combined M B")


class History(Record):
    invalid: Variable = array(bool)  # whether the last action was masked, or mended
    mask: Bools = array(bool, "A")
    touched_at: Ints = array(np.int64, "subjects")  # the step that last touched each
    touches: Ints = array(np.int64, "subjects")


class Known(BaseKnown):
    """Only places and links can differ from the truth. The rest is measured, or its own."""

    config: Configuration = constant(Configuration)
    measured: Bools = array(bool, "K M")  # under pilots, the antennas whose links were revealed
    history: History = constant(History)
    has_beam_gain: Variable = array(bool)  # whether the next two are of the present links
    beam_gain: Floats = array(float, "K N")  # see `channel.measure_beam_gain`
    beam_phase: Complexes = array(complex, "K N")
    best_predicted: Variable = array(float)  # the episode's best score, as the lookahead scores


class State(BaseState):
    config: Configuration = constant(Configuration)
    known: Known = constant(Known)
    whole_action: Floats = array(float, "whole")  # in place of `action`, or empty
    was_active: Bools = array(bool, "K M")
    measured_links: Complexes = array(complex, "believed M N")  # empty unless under pilots


class Workspace(BaseWorkspace):
    strongest: Ints = array(np.int64, "K")  # see `lookahead`
    predicted: Floats = array(float, f"4 A+{FLOATS}")  # see `predictions`
    toggled: Floats = array(float, f"N M+{FLOATS}")
    sorted_lanes: Floats = array(float, "N 4")


class Task(BaseTask):
    change: Callback = callback_field("State, Task, Workspace, int -> float")
    learn: Callback | None = callback_field("State, Task -> None")  # unless all is known
    observe: Callback = callback_field("Known, Task, Workspace, Floats32 -> None")
    predict: Callback | None = callback_field("Configuration, Bools, Workspace, Rules -> None")


class SlidingKnown(BaseKnown):
    """Only places and `believed` can differ from the truth."""

    believed: Receivers = constant(Receivers)  # whose `users` are this record's
    positions: Floats = array(float, "K M")
    channel: Complexes = array(complex, "K N")  # the sums of the links, as measured


class SlidingState(BaseState):
    action: Floats = array(float, "KM+C")
    known: SlidingKnown = constant(SlidingKnown)


class SlidingTask(BaseTask):
    change: Callback = callback_field("SlidingState, SlidingTask, BaseWorkspace, int -> float")
    observe: Callback = callback_field("SlidingKnown, SlidingTask, BaseWorkspace, Floats32 -> None")
    fill_views: Callback | None = callback_field(
        "Receivers, Bystanders, Geometry, Candidate -> None"
    )
    max_move: float = constant(float)  # metres in one step
    spacing: float = constant(float)
