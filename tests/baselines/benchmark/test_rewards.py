"""A reward that keeps state starts each episode afresh, or is refused."""

import copy
import functools
import pickle
import threading

import gymnasium
import numpy as np
import pytest

from helpers import ENV_ID, MOBILE_ID, SMALL, make
from pinch_agents import Recipe
from pinch_agents.training.vec_env import RecipeVecEnv
from pinch_baselines import Variant, evaluate, sweep

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
ROOM = SMALL | {"max_steps": 4, "power": "exact"}


class Counts:
    steps = 0

    def __call__(self, previous, info):
        self.steps += 1
        return self.steps


class CountsInItsClass:
    steps = 0

    def __call__(self, previous, info):
        type(self).steps += 1
        return self.steps


STEPS = 0


def counts_globally(previous, info):
    global STEPS
    STEPS += 1
    return STEPS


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


@pytest.mark.parametrize("jobs", [1, 2])
def test_a_closure_starts_afresh_in_workers_too(jobs):
    report = evaluate("nearest", reward=closure(), n_drops=3, jobs=jobs, **ROOM)
    assert {drop.episode_return for drop in report.drops} == {1 + 2 + 3 + 4}


@pytest.mark.parametrize("build", [Counts, closure, locked, lambda: counts_globally])
def test_each_row_and_episode_of_a_batch_has_its_own(build):
    batch = gymnasium.make_vec(ENV_ID, 2, reward=build(), autoreset_mode="SameStep", **ROOM)
    batch.reset(seed=0)
    assert [batch.step([0, 0])[1].tolist() for _ in range(6)] == [
        [n, n] for n in (1, 2, 3, 4, 1, 2)
    ]


@pytest.mark.parametrize("build", [Counts, lambda: counts_globally])
def test_a_copy_of_an_environment_goes_on_counting_by_itself(build):
    env = make(reward=build(), **ROOM)
    env.reset(seed=0)
    env.step(0)
    twins = copy.deepcopy(env), pickle.loads(pickle.dumps(env))
    assert [each.step(0)[1] for each in (env, *twins)] == [2, 2, 2]


def test_state_that_no_copy_parts_is_refused():
    with pytest.raises(ValueError, match="keeps state that all episodes would share"):
        evaluate("nearest", reward=CountsInItsClass(), n_drops=2, **ROOM)
    numbers = (n for n in range(99))
    with pytest.raises(ValueError, match="cannot be copied"):
        evaluate("nearest", reward=lambda previous, info: next(numbers), n_drops=2, **ROOM)


def test_every_copy_writes_to_the_one_open_file(tmp_path):
    with (tmp_path / "log").open("w") as log:
        evaluate("cg", reward=lambda previous, info: log.write("."), n_drops=2, **ROOM)
    assert len((tmp_path / "log").read_text()) >= 2 * 4


def test_a_reward_sees_its_live_environment_and_what_changes_between_episodes():
    def pay(previous, info):
        return price[0] * env.users[0, 0]

    price = [0.0]
    env = make(MOBILE_ID, reward=pay, step_s=0.1)
    for new in (1.0, 3.0):
        price[0] = new
        env.reset(seed=0)
        paid = env.step(0)[1]
        assert paid == new * env.users[0, 0]


def test_training_gives_each_row_and_episode_its_own():
    recipe = Recipe(env=ROOM | {"reward": Counts()}, n_envs=3)
    env = RecipeVecEnv(recipe, recipe.training_settings()[0])
    env.reset()
    paid = [env.step(np.zeros(3, int))[1].tolist() for _ in range(6)]
    assert paid == [[step] * 3 for step in (1, 2, 3, 4, 1, 2)]
