"""The records of the sliding step. In a batch, their arrays have one more leading axis."""

import numpy as np

from pinch_env.arrays import Bools, Complexes, Floats, Ints, Variable
from pinch_env.compiled.jit import Stage
from pinch_env.compiled.records import Record, array, given, slot
from pinch_env.episodes.stepping import BaseTask
from pinch_env.physics.room import Bystanders, Drop, Surroundings
from pinch_env.scoring.outcome import Outcome


class SlidingKnown(Record):
    """All that the controller knows. Only `believed` and `velocities` can differ from the truth."""

    believed: Surroundings = given(Surroundings)
    bystanders: Bystanders = given(Bystanders)  # as believed
    users: Floats = array(float, "N 2")  # those of `believed`
    velocities: Floats = array(float, "N 2")  # their change over the last step, in m/s
    positions: Floats = array(float, "K M")
    controls: Floats = array(float, "C")
    channel: Complexes = array(complex, "K N")  # the sums of the links, as measured
    assignment: Ints = array(np.int64, "N")
    radiating: Bools = array(bool, "K")
    mean_rates: Floats = array(float, "R")  # see `Candidate`
    outcome: Outcome = given(Outcome)
    steps: Variable = array(np.int64)


class SlidingState(Record):
    command: Variable = array(np.int64)  # see `stepping`
    action: Floats = array(float, "KM+C")
    drop: Drop = given(Drop)
    known: SlidingKnown = given(SlidingKnown)


class SlidingTask(BaseTask):
    change: Stage = slot("SlidingState, SlidingTask, Candidate, int -> None")
    observe: Stage = slot("SlidingKnown, SlidingTask, Candidate, Floats32 -> None")
    overhear: Stage | None = slot("Bystanders, Geometry, Candidate -> None")  # if there are any
    step_s: float = given(float)
    max_move: float = given(float)  # metres in one step
    spacing: float = given(float)
    has_pilots: bool = given(bool)
    silences_idle: bool = given(bool)  # whether a waveguide that nobody joins is silent
