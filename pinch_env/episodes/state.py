"""The records that every control extends. In a batch, a state's arrays have a leading axis.

A control's own fields come after these, so a stage that takes `BaseKnown` or `BaseTask` serves all.
"""

import numpy as np

from pinch_env.arrays import Floats, Variable
from pinch_env.compiled.jit import Stage
from pinch_env.compiled.records import Record, array, given, slot
from pinch_env.physics.room import Bystanders, Drop, Geometry, Surroundings
from pinch_env.schemes.candidate import Candidate, Rules
from pinch_env.scoring.outcome import Outcome
from pinch_env.scoring.tail import Briefing


class BaseKnown(Record):
    """All that the controller knows. Observations and policies get this, and never the state."""

    users: Floats = array(float, "N 2")  # as believed
    velocities: Floats = array(float, "N 2")  # their change over the last step, in m/s
    bystanders: Bystanders = given(Bystanders)  # as believed
    briefing: Briefing = given(Briefing)
    outcome: Outcome = given(Outcome)
    steps: Variable = array(np.int64)


class Moment(Record):
    """The room in which the last step was served. Without slots, it shares the present's arrays."""

    around: Surroundings = given(Surroundings)
    bystanders: Bystanders = given(Bystanders)
    believed_users: Floats = array(float, "N 2")
    received: Floats = array(float, "slotted N")  # see `Candidate`; it is empty without slots


class BaseState(Record):
    command: Variable = array(np.int64)  # see `stepping`
    action: Variable = array(np.int64)
    drop: Drop = given(Drop)
    known: BaseKnown = given(BaseKnown)
    served: Moment = given(Moment)


class BaseWorkspace(Record):
    """One thread's working memory."""

    candidate: Candidate = given(Candidate)


class BaseTask(Record):
    """What all rows of a batch share.

    `change` turns the action into a configuration, and writes its channels into the candidate. It
    returns 0 if they are those of the step before. `stepping` lists its commands.
    """

    geometry: Geometry = given(Geometry)  # with the antennas at their start
    rules: Rules = given(Rules)  # of the step
    candidate_rules: Rules = given(Rules)  # of configurations that are only considered
    max_steps: int = given(int)
    step_s: float = given(float)
    reward: int = given(int)  # see `outcome`
    has_pilots: bool = given(bool)
    has_mean_rates: bool = given(bool)  # as the second half of the objective's state
    walk: Stage | None = slot("Drop, Geometry, int -> None")  # if users do, or fading changes
    move_users: Stage | None = slot("Drop, BaseKnown, BaseTask -> None")  # under that or pilots
    draw: Stage | None = slot("Drop, BaseKnown, Candidate -> None")  # if a step has draws
    keep_moment: Stage | None = slot("Moment, Drop, BaseKnown, Candidate -> None")  # in slots
    change: Stage = slot("BaseState, BaseTask, BaseWorkspace, int -> float")
    observe: Stage = slot("BaseKnown, BaseTask, BaseWorkspace, Floats32 -> None")
