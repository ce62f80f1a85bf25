"""The records of the sliding step. In a batch, their arrays have one more leading axis."""

from pinch_env.arrays import Complexes, Floats
from pinch_env.compiled.jit import Stage
from pinch_env.compiled.records import array, given, slot
from pinch_env.episodes.state import BaseKnown, BaseState, BaseTask
from pinch_env.physics.room import Surroundings


class SlidingKnown(BaseKnown):
    """Only places and `believed` can differ from the truth."""

    believed: Surroundings = given(Surroundings)  # whose `users` are this record's
    positions: Floats = array(float, "K M")
    channel: Complexes = array(complex, "K N")  # the sums of the links, as measured


class SlidingState(BaseState):
    action: Floats = array(float, "KM+C")
    known: SlidingKnown = given(SlidingKnown)


class SlidingTask(BaseTask):
    change: Stage = slot("SlidingState, SlidingTask, BaseWorkspace, int -> float")
    observe: Stage = slot("SlidingKnown, SlidingTask, BaseWorkspace, Floats32 -> None")
    describe: Stage | None = slot("Surroundings, Bystanders, Geometry, Candidate -> None")
    max_move: float = given(float)  # metres in one step
    spacing: float = given(float)
