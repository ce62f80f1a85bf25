"""The records of the sliding step. In a batch, their arrays have one more leading axis."""

from pinch_env.arrays import Complexes, Floats
from pinch_env.compiled.jit import Callback
from pinch_env.compiled.records import array, callback_field, constant
from pinch_env.episodes.state import BaseKnown, BaseState, BaseTask
from pinch_env.physics.room import Receivers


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
