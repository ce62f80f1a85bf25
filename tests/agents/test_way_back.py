"""Our agents end in their best state."""

import dataclasses
import shutil

import pytest

from helpers import ENV_ID, MOBILE_ID, SLIDING_ID, SMALL, STORED, make, run_episode
from pinch_agents import Recipe, load, resume, train
from pinch_agents.checkpoint import Checkpoint
from pinch_baselines import evaluate, make_policy
from pinch_baselines.policies.way_back import way_back_in


class RandomWithWayBack:
    def reset(self, env):
        self.random = make_policy("random")
        self.random.reset(env)
        self.way_back = way_back_in(env.knowledge())
        self.n_own = 0

    def act(self, observation):
        own = self.random.act()
        action = self.way_back.steer(own)
        self.n_own += action is own
        return action


@pytest.mark.parametrize(
    ("env_id", "keywords"),
    [
        (ENV_ID, {}),
        (ENV_ID, {"n_users": 2, "n_waveguides": 3}),  # where moves switch whole waveguides off
        (ENV_ID, {"association": "strongest"}),
        (ENV_ID, {"csi": "pilots", "position_error_m": 0.2}),
        (ENV_ID, {"action": "all"}),
        (ENV_ID, {"action": "all", "scheme": "helpers:WATCHFUL", "n_bystanders": 1}),
        (SLIDING_ID, {}),
        (SLIDING_ID, {"antenna_speed_m_per_s": 1, "n_segments": 2}),
        (SLIDING_ID, {"antenna_speed_m_per_s": 4, "scheme": "helpers:WATCHFUL", "n_bystanders": 1}),
    ],
)
@pytest.mark.parametrize("n_steps", [2, 15])
def test_any_play_ends_in_its_best_state(env_id, keywords, n_steps):
    env, policy = make(env_id, max_steps=n_steps, **SMALL | keywords), RandomWithWayBack()
    n_own = 0
    for seed in range(25):
        scores = [info["score"] for info in run_episode(policy, env, seed=seed)[1]]
        assert scores[-1] == pytest.approx(max(scores), rel=1e-6)
        n_own += policy.n_own
    assert n_own >= 0.4 * 25 * n_steps


@pytest.mark.parametrize("env_id", [ENV_ID, SLIDING_ID])
def test_a_last_action_that_gains_is_taken(env_id):
    keywords = {"action": "all"} if env_id == ENV_ID else {}
    env = make(env_id, max_steps=1, power="exact", **SMALL, **keywords)
    for seed in range(20):
        start, free = run_episode(make_policy("random"), env, seed=seed)[1]
        end = run_episode(RandomWithWayBack(), env, seed=seed)[1][-1]
        assert end["score"] == pytest.approx(max(start["score"], free["score"]), rel=1e-3)


def test_nothing_goes_back_where_every_step_counts():
    for env in (make(MOBILE_ID), make(result="mean"), make(MOBILE_ID, result="best")):
        env.reset(seed=0)
        assert way_back_in(env.knowledge()) is None


@pytest.mark.parametrize(
    ("agent", "suite"),
    [("pretrained", "paper"), ("pretrained-green", "green"), ("pretrained-faded", "faded")],
)
def test_shipped_agents_end_in_their_best_state(agent, suite):
    report = evaluate(agent, suite, n_drops=8, split="validation")
    assert report.values(agent, "final_score") == pytest.approx(report.values(agent), rel=1e-6)


def test_an_agent_forgets_its_best_state_with_the_episode():
    env, agent = make(), load("pretrained")
    run_episode(agent, env, seed=1)
    agent.reset = lambda env: None
    right = run_episode(load("pretrained"), env, seed=0)[0]
    assert run_episode(agent, env, seed=0)[0] == right


@pytest.mark.parametrize("keywords", [{}, {"env": {"action": "all"}}, {"suite": "sliding"}])
def test_a_trained_agent_is_validated_as_it_is_scored(keywords, tmp_path):
    tiny = {"steps": 64, "n_envs": 4, "rollout_steps": 16, "batch_size": 32, "width": 8}
    n_steps = 2 if "suite" in keywords else 10  # sliding antennas amplify float32's rounding
    env = SMALL | {"max_steps": n_steps} | keywords.get("env", {})
    recipe = Recipe(network="mlp", validation_drops=12, **tiny, **keywords | {"env": env})
    train(recipe, tmp_path)
    summary = evaluate({"own": tmp_path}, recipe.validation_suites()[0])["own"]
    assert summary.final_score == pytest.approx(summary.score.mean)
    assert summary.final_score == pytest.approx(load(tmp_path).validation_score, rel=1e-4)


def test_validation_pays_for_the_way_back(tmp_path):
    """Unlike an untrained network, this one would find better states in those last steps."""
    tiny = {"steps": 64, "n_envs": 4, "rollout_steps": 16, "batch_size": 32}
    recipe = Recipe(start_from="pretrained", validation_drops=24, env={"max_steps": 24}, **tiny)
    train(recipe, tmp_path)
    score = evaluate({"own": tmp_path}, recipe.validation_suites()[0])["own"].score.mean
    assert score == pytest.approx(load(tmp_path).validation_score, rel=1e-4)


def test_a_score_of_the_earlier_rule_does_not_keep_a_worse_checkpoint_the_best(tmp_path):
    folder = shutil.copytree(STORED / "run-3", tmp_path / "run")
    old = Checkpoint.load(folder / "best.safetensors")
    flattered = [old.history[-1]._replace(scores=[1000.0])]
    untrained = {name: 0 * values for name, values in old.tensors.items()}
    dataclasses.replace(old, history=flattered, tensors=untrained).save(folder / "best.safetensors")
    resume(folder)
    assert load(folder).validation_score < 1000
