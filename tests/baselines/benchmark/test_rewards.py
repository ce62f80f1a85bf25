"""A reward that keeps state starts each episode afresh, or the user hears of it."""

import functools
import threading
import warnings

import gymnasium
import numpy as np
import pytest

from helpers import ENV_ID, SMALL
from pinch_agents import Recipe
from pinch_agents.training.recipe_env import RecipeVecEnv
from pinch_baselines import Variant, evaluate, sweep

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
ROOM = SMALL | {"max_steps": 4, "power": "exact"}


class Counts:
    steps = 0

    def __call__(self, previous, info):
        self.steps += 1
        return self.steps


def counts_in(previous, info, seen):
    seen.append(info["score"])
    return len(seen)


def closure():
    seen = []
    return lambda previous, info: counts_in(previous, info, seen)


def locked():
    reward = Counts()
    reward.lock = threading.Lock()
    return reward


@pytest.mark.parametrize(
    "build", [Counts, lambda: Counts().__call__, lambda: functools.partial(counts_in, seen=[])]
)
def test_each_drop_of_each_row_and_point_starts_afresh(build):
    reward = build()
    rows = {"a": "nearest", "b": Variant("random", reward=reward)}
    result = sweep(rows, "min_rate=0,1", reward=reward, n_drops=2, **ROOM)
    assert {drop.episode_return for each in result.reports for drop in each.drops} == {
        1 + 2 + 3 + 4
    }
    assert reward({}, {"score": 0}) == 1


@pytest.mark.parametrize(
    ("build", "jobs", "text"),
    [(closure, 1, "is wrong if"), (closure, 2, "is wrong if"), (locked, 1, "cannot be known")],
)
def test_state_that_no_copy_parts_is_named(build, jobs, text):
    with pytest.warns(UserWarning, match=text):
        report = evaluate({"a": Variant("nearest", reward=build())}, n_drops=2, jobs=jobs, **ROOM)
    assert text in report.notes["a"]
    assert "cg" not in report.notes


def test_a_batch_says_that_its_rows_share_a_rewards_state():
    for reward, n_warnings in ((Counts(), 1), (lambda previous, info: info["score"], 0)):
        batch = gymnasium.make_vec(ENV_ID, 2, reward=reward, **ROOM)
        batch.reset(seed=0)
        with warnings.catch_warnings(record=True, action="always") as caught:
            for _ in range(4):
                batch.step([0, 0])
        assert ["all rows of this batch" in str(it.message) for it in caught] == [True] * n_warnings


def test_training_gives_each_row_and_episode_its_own():
    recipe = Recipe(env=ROOM | {"reward": Counts()}, n_envs=3)
    env = RecipeVecEnv(recipe, recipe.training_settings()[0])
    env.reset()
    paid = [env.step(np.zeros(3, int))[1].tolist() for _ in range(6)]
    assert paid == [[step] * 3 for step in (1, 2, 3, 4, 1, 2)]
