"""A second generator for each episode, which follows from the first one's state alone."""

from typing import Any

import numpy as np


class SecondGenerator:
    """Make it before an episode's first draw. It takes nothing from the parent.

    So a seed gives the same users with position errors, bystanders and draws as without.
    """

    def __init__(self, parent: np.random.Generator) -> None:
        self._parent = parent
        self._first_words = _next_words(parent)

    def generator(self) -> np.random.Generator:
        """Right after a seed, it is the parent's first child, as `spawn` gives it."""
        kind: Any = type(self._parent.bit_generator)
        seed = self._parent.bit_generator.seed_seq
        if not isinstance(seed, np.random.SeedSequence):
            return np.random.default_rng(self._first_words)
        if self._first_words != _next_words(np.random.Generator(kind(seed))):
            return np.random.default_rng(self._first_words)
        key = (*seed.spawn_key, seed.n_children_spawned)
        child = np.random.SeedSequence(seed.entropy, spawn_key=key, pool_size=seed.pool_size)
        return np.random.Generator(kind(child))

    def seed(self) -> int:
        """For further streams, whatever is drawn from `generator`."""
        return int(np.random.SeedSequence(self._first_words).generate_state(1, np.uint64)[0])

    def move_on(self) -> None:
        """If the episode drew nothing from the parent, the next would get the same numbers."""
        if _next_words(self._parent) == self._first_words:
            self._parent.random()


def _next_words(rng: np.random.Generator) -> list[int]:
    """Without using them up. They are of 32 bits, since a generator may hold half a word back."""
    state = rng.bit_generator.state
    words: list[int] = rng.random(4, np.float32).view(np.uint32).tolist()
    rng.bit_generator.state = state
    return words
