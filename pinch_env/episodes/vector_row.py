"""One row of a batch, as `call` and `get_attr` see it."""

from typing import Any

from pinch_env.episodes.attributes import SETTING_NAMES

SHARED = ("settings", "render_mode", *SETTING_NAMES)
READ_FROM_BATCH = (*SHARED, "actions", "unflatten", "spec", "metadata", "max_episode_steps")


class Row:
    """Has the public attributes of a single environment, except for stepping and resetting."""

    def __init__(self, batch: Any, index: int) -> None:
        self._batch = batch
        self._index = index

    def __getattr__(self, name: str) -> Any:
        if name in ("action_space", "observation_space"):
            return getattr(self._batch, f"single_{name}")
        if name in READ_FROM_BATCH:
            return getattr(self._batch, name)
        raise AttributeError(f"a row of the batch has no attribute {name!r}")

    def has_wrapper_attr(self, name: str) -> bool:
        return hasattr(self, name)

    def get_wrapper_attr(self, name: str) -> Any:
        return getattr(self, name)

    @property
    def np_random(self) -> Any:
        return self._batch._generator(self._index)[0]

    @property
    def np_random_seed(self) -> Any:
        return self._batch._generator(self._index)[1]

    @property
    def users(self) -> Any:
        return self._batch._simulator.state.drop.users[self._index].copy()

    @property
    def action_masks(self) -> Any:
        masks = self._batch.action_masks  # which a sliding batch lacks
        return lambda: masks()[self._index]

    def decoding_order(self) -> Any:
        return [order for order, _ in self._started().clusters(self._index)]

    def render(self) -> Any:
        return self._batch._viewer.render(self._started().scene(self._index))

    def _started(self) -> Any:
        self._batch._require_start()
        return self._batch._simulator
