"""A policy for one kind of action is refused under the other, with the row that would play it."""

import gymnasium
import numpy as np
import pytest
from stable_baselines3 import PPO
from stable_baselines3.common.env_checker import check_env

from helpers import ENV_ID, SMALL, STORED, WATCHFUL, make, run_episode
from pinch_agents import PinchingAntennaVecEnv
from pinch_baselines import Variant, evaluate, make_suite, sweep

SPACES = [{}, {"association": "strongest"}, {"scheme": WATCHFUL}]
WHOLE = {"action": "all", "max_steps": 4, **SMALL}
TINY = {"n_steps": 8, "batch_size": 8, "n_epochs": 1, "seed": 0}


def first_valid(observation, mask):
    return int(mask.argmax())


def toggles(observation):
    return 9


@pytest.mark.parametrize(
    ("policy", "name"),
    [
        (STORED / "model-1.zip", "model-1.zip"),
        (first_valid, "first_valid"),
        (toggles, "toggles"),
    ],
)
def test_one_who_toggles_is_refused_by_name_and_plays_as_a_variant(policy, name):
    with pytest.raises(
        ValueError, match=rf"""'{name}' toggles .* Variant\(policy, action="one"\)"""
    ):
        evaluate(policy, n_drops=1, **WHOLE)
    check_variant(policy)


@pytest.mark.parametrize("agent", ["pretrained", STORED / "run-1"])
def test_our_agents_still_play_as_variants(agent):
    check_variant(agent)


def check_variant(policy):
    report = evaluate({"own": Variant(policy, action="one")}, n_drops=2, **WHOLE)
    usual = evaluate({"own": policy}, n_drops=2, **WHOLE | {"action": "one"})
    assert (report.values("own") == usual.values("own")).all()
    assert "under action=one" in report.notes["own"]
    assert "observation" not in report.notes["own"]


@pytest.mark.parametrize("space", SPACES, ids=list)
@pytest.mark.parametrize("is_batch", [False, True])
def test_ppo_trains_with_no_wrapper_and_is_scored_as_it_plays(space, is_batch):
    room = WHOLE | space
    env = PinchingAntennaVecEnv(2, **room) if is_batch else gymnasium.make(ENV_ID, **room)
    model = PPO("MlpPolicy", env, **TINY).learn(16)
    suite = make_suite(n_drops=1, **room)

    class Plain:
        def reset(self, env):
            pass

        def act(self, observation):
            return model.predict(observation, deterministic=True)[0]

    right = run_episode(Plain(), make(**room), **suite.drop(0))[1][-1]
    report = evaluate(model, suite)
    assert (report["PPO"].score.mean, report["PPO"].final_score) == (
        right["best_score"],
        right["score"],
    )
    assert report["PPO"].evaluations == 4
    assert report.notes["PPO"] == "argmax"


@pytest.mark.parametrize("space", SPACES, ids=list)
@pytest.mark.filterwarnings("error")
def test_sb3s_checker_passes(space):
    check_env(make(**WHOLE | space))


def test_a_model_that_sets_all_is_told_what_it_needs():
    model = PPO("MlpPolicy", make(**WHOLE, association="strongest"), **TINY)
    with pytest.raises(ValueError, match=r"""'PPO' sets all .* Variant\(policy, action="all"\)"""):
        evaluate(model, n_drops=1, **SMALL)
    with pytest.raises(ValueError, match="association='strongest'"):
        evaluate(model, n_drops=1, **WHOLE)


def test_a_sweep_goes_over_the_action():
    result = sweep(["beam", "oma"], {"action": ["one", "all"]}, n_drops=2, **SMALL)
    for row in ("beam", "cg", "oma"):
        assert np.ptp([point.mean for point in result.curve(row)]) < 1e-9
