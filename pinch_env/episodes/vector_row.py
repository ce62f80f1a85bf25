"""One row of a batch, as `call` and `get_attr` see it."""

from collections.abc import Callable
from typing import Any, Protocol

import numpy as np

from pinch_env.arrays import Bools, Floats, Ints
from pinch_env.episodes.attributes import SETTING_NAMES
from pinch_env.episodes.knowledge import BaseKnowledge
from pinch_env.episodes.simulator import Simulator
from pinch_env.rendering.viewer import Frame, Viewer

SHARED = ("settings", "render_mode", *SETTING_NAMES)
READ_FROM_BATCH = (*SHARED, "actions", "unflatten", "spec", "metadata", "max_episode_steps")


class Batch(Protocol):
    _simulator: Simulator
    _viewer: Viewer

    def _generator(self, row: int) -> tuple[np.random.Generator, int]: ...
    def _require_start(self) -> None: ...


class BatchRow:
    """Has the public attributes of a single environment, except for stepping and resetting."""

    def __init__(self, batch: Batch, index: int) -> None:
        self._batch = batch
        self._index = index

    def __getattr__(self, name: str) -> Any:
        if name in ("action_space", "observation_space"):
            return getattr(self._batch, f"single_{name}")
        if name in READ_FROM_BATCH:
            return getattr(self._batch, name)
        raise AttributeError(f"a row of the batch has no attribute {name!r}")

    @property
    def unwrapped(self) -> "BatchRow":
        return self

    def has_wrapper_attr(self, name: str) -> bool:
        return hasattr(self, name)

    def get_wrapper_attr(self, name: str) -> Any:
        return getattr(self, name)

    @property
    def np_random(self) -> np.random.Generator:
        return self._batch._generator(self._index)[0]

    @property
    def np_random_seed(self) -> int:
        return self._batch._generator(self._index)[1]

    @property
    def users(self) -> Floats:
        return np.array(self._batch._simulator.state.drop.users[self._index])

    @property
    def action_masks(self) -> Callable[[], Bools]:
        # A sliding batch lacks it, and so does its row.
        masks = getattr(self._batch, "action_masks")  # noqa: B009
        return lambda: masks()[self._index]

    def knowledge(self) -> BaseKnowledge:
        return self._started().knowledge().of_row(self._index)

    def close(self) -> None:
        """The batch holds all that there is to close."""

    def decoding_order(self) -> list[Ints]:
        return [order for order, _ in self._started().clusters(self._index)]

    def render(self) -> Frame:
        return self._batch._viewer.render(self._started().scene(self._index))

    def _started(self) -> Simulator:
        self._batch._require_start()
        return self._batch._simulator
