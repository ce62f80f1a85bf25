"""The records that every control extends. In a batch, a state's arrays have a leading axis.

A control's own fields come after these, so a stage that takes `BaseKnown` or `BaseTask` serves all.
"""

import numpy as np

from pinch_env.arrays import Floats, Variable
from pinch_env.compiled.jit import Callback
from pinch_env.compiled.records import Record, array, callback_field, constant
from pinch_env.physics.room import Bystanders, Drop, Geometry, Receivers
from pinch_env.schemes.candidate import Candidate, Rules
from pinch_env.scoring.outcome import Outcome
from pinch_env.scoring.tail import Context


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
