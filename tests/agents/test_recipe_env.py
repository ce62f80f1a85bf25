import numpy as np
import pytest

from helpers import make
from pinch_agents import PinchingAntennaVecEnv, Recipe
from pinch_agents.training.vec_env import RecipeVecEnv


def started(**settings):
    recipe = Recipe(n_envs=3, **settings)
    env = RecipeVecEnv(recipe, recipe.training_settings()[0])
    env.seed(0)
    return env, env.reset()


def scores_of(env):
    return env.batch._simulator.infos()["score"]


def test_the_learner_is_paid_the_scaled_reward():
    env, _ = started(suite="tracking", reward_scale=0.25)
    paid = env.step(np.zeros((3, 4)))[1]
    assert paid == pytest.approx(0.25 * scores_of(env))


def test_a_video_of_the_batch_has_our_frame_rate():
    batch = PinchingAntennaVecEnv(2, render_mode="rgb_array")
    assert batch.metadata["render_fps"] == make().metadata["render_fps"]
