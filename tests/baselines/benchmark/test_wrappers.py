"""A row says which wrappers it played behind, and gets credit only for what it did there."""

import gymnasium
import numpy as np
import pytest

from helpers import SMALL
from pinch_baselines import evaluate

ROOM = SMALL | {"n_drops": 3, "power": "exact", "max_steps": 12}


class Twice(gymnasium.Wrapper):
    def step(self, action):
        self.env.step(action)
        return self.env.step(action)


class Charged(gymnasium.RewardWrapper):
    def reward(self, reward):
        return reward - 1


class Sweeps:
    """Tries each antenna in turn."""

    def reset(self, env):
        self.actions = iter(range(8, 20))

    def act(self, observation):
        return next(self.actions)


def test_the_states_between_a_wrappers_steps_earn_nothing():
    start = evaluate("nearest", **ROOM).values("nearest")
    assert (evaluate({"x": Sweeps()}, **ROOM).values("x") > start).any()
    report = evaluate({"x": Sweeps()}, wrap=Twice, **ROOM)  # which undoes each toggle
    assert report.values("x") == pytest.approx(start)
    assert report["x"].switches > 0


def test_a_mean_counts_every_step_below_a_wrapper():
    rows = {"x": lambda observation: np.ones(4)}
    plain, twice = (
        evaluate(rows, "tracking", n_drops=2, max_steps=6, wrap=it) for it in (None, Twice)
    )
    assert plain["x"].score == twice["x"].score


def test_the_return_is_what_the_wrappers_pay():
    free, charged = (evaluate({"x": Sweeps()}, wrap=it, **ROOM)["x"] for it in (None, Charged))
    assert charged.episode_return == pytest.approx(free.episode_return - 12)
