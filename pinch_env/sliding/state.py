"""The records of the sliding step. In a batch, their arrays have one more leading axis."""

import numpy as np

from pinch_env.arrays import Bools, Complexes, Floats, Ints, Variable
from pinch_env.compiled.jit import Stage
from pinch_env.compiled.records import Record, array, given
from pinch_env.outcome import Outcome
from pinch_env.physics.room import Drop, Geometry
from pinch_env.schemes.candidate import Rules


class Surroundings(Record):
    """All that a link depends on but its antenna. The last two are empty if they change nothing."""

    users: Floats = array(float, "N 2")
    fading: Complexes = array(complex, "faded M N")
    clear_within: Floats = array(float, "blocked M N")  # a longer link is blocked


class SlidingKnown(Record):
    """All that the controller knows. Only `believed` and `velocities` can differ from the truth."""

    believed: Surroundings = given(Surroundings)
    users: Floats = array(float, "N 2")  # those of `believed`
    velocities: Floats = array(float, "N 2")  # their change over the last step, in m/s
    positions: Floats = array(float, "K M")
    channel: Complexes = array(complex, "K N")  # the sums of the links, as measured
    assignment: Ints = array(np.int64, "N")
    radiating: Bools = array(bool, "K")
    outcome: Outcome = given(Outcome)
    steps: Variable = array(np.int64)


class SlidingState(Record):
    command: Variable = array(np.int64)  # see `outcome`
    action: Floats = array(float, "KM")
    drop: Drop = given(Drop)
    truth: Surroundings = given(Surroundings)  # the same arrays as in `drop`
    known: SlidingKnown = given(SlidingKnown)


class SlidingTask(Record):
    """What all rows of a batch share."""

    geometry: Geometry = given(Geometry)  # with the antennas at their start
    rules: Rules = given(Rules)
    candidate_rules: Rules = given(Rules)
    max_steps: int = given(int)
    reward: int = given(int)
    walk: Stage | None = given(Stage)
    step_s: float = given(float)
    max_move: float = given(float)  # metres in one step
    spacing: float = given(float)
    has_pilots: bool = given(bool)
    silences_idle: bool = given(bool)  # whether a waveguide that nobody joins is silent
