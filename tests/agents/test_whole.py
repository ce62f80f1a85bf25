"""Training the one-shot network under `action="all"`."""

import dataclasses
import shlex

import numpy as np
import pytest

from helpers import SMALL, STORED, make
from pinch_agents import Recipe, load, train
from pinch_baselines import evaluate, export, make_suite

ROOM = {"action": "all", "max_steps": 4, **SMALL}
TINY = {
    "network": "mlp",
    "n_envs": 4,
    "rollout_steps": 4,
    "batch_size": 8,
    "width": 8,
    "validation_drops": 3,
}
SPACES = {
    "chosen": {"n_waveguides": 3},
    "strongest": {"association": "strongest", "observation": "relative"},
    "controls": {"scheme": "helpers:WATCHFUL"},
}


@pytest.mark.parametrize(
    ("space", "algorithm"), [*((space, "ppo") for space in SPACES), ("controls", "sac")]
)
def test_an_agent_plays_as_sb3_would_and_as_in_validation(space, algorithm, tmp_path):
    recipe = Recipe(env=ROOM | SPACES[space], algorithm=algorithm, steps=32, **TINY)
    train(recipe, tmp_path)
    agent = load(tmp_path)
    report = evaluate({"agent": agent}, recipe.validation_suites()[0])
    assert report["agent"].score.mean == pytest.approx(agent.validation_score)
    env = make(**recipe.env)
    observation, _ = env.reset(seed=0)
    agent.reset(env)
    action = agent.act(observation)
    assert action == pytest.approx(
        agent.policy.predict(observation, deterministic=True)[0], abs=1e-5
    )
    with pytest.raises(ValueError, match=r"""Variant\(policy, action="all"\)"""):
        evaluate(agent, "paper", n_drops=1, **SMALL)


@pytest.mark.parametrize("association", ["chosen", "strongest"])
def test_imitation_learns_the_teachers_vector(association, tmp_path):
    """One user has one best antenna, which the relative observation shows."""
    room = {"n_users": 1, "n_waveguides": 1, "n_antennas": 3, "max_steps": 1, "result": "mean"}
    room |= {"action": "all", "association": association, "observation": "relative"}
    lessons = {"imitate": "lone", "imitation_steps": 1024, "epochs": 8, "learning_rate": 0.01}
    recipe = Recipe(
        env=room, steps=1, **lessons, **TINY | {"n_envs": 64, "batch_size": 64, "width": 32}
    )
    train(recipe, tmp_path)
    report = evaluate({"agent": tmp_path, "lone": "lone"}, n_drops=40, **room)
    is_same = [
        a == b
        for a, b in zip(*(report.values(n, "antennas") for n in ("agent", "lone")), strict=True)
    ]
    assert np.mean(is_same) > 0.8


def test_the_command_trains_and_says_how_to_score(command, tmp_path):
    keywords = ROOM | TINY | {"slotted": True, "speed_m_per_s": 1}
    settings = [word for name, value in keywords.items() for word in ("--set", f"{name}={value}")]
    printed = command("train", "--out", tmp_path / "run", "--steps", 16, *settings)
    scoring = shlex.split(printed.partition("To score it: pinch-env ")[2])
    scored = command(*scoring, "--drops", 1, "--out", tmp_path / "scores")
    assert "µs to decide" in scored
    assert all(keyword in scored.splitlines()[0] for keyword in ("action=all", "slotted=True"))


def test_a_run_cannot_start_from_an_agent_of_the_other_action(tmp_path):
    start = load(STORED / "run-4-whole").recipe
    changes = {"env": start.env | {"action": "one"}, "algorithm": "ppo", "network": "mlp"}
    recipe = dataclasses.replace(start, **changes, start_from=str(STORED / "run-4-whole"))
    with pytest.raises(ValueError, match="another kind of action"):
        train(recipe, tmp_path / "run")
    assert not (tmp_path / "run").exists()


def test_a_file_of_drops_tells_the_action(tmp_path):
    export(tmp_path / "drops.npz", make_suite(n_drops=5, **ROOM))
    recipe = Recipe(suite=tmp_path / "drops.npz")
    assert (recipe.network, recipe.observation, recipe.searches) == ("rows", "lookahead", True)
    recipe = recipe.replace(network="mlp")
    assert (recipe.algorithm, recipe.network, recipe.observation) == ("ppo", "mlp", "channel")


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"algorithm": "maskable-ppo"}, "other kind of action"),
        ({"network": "pairs"}, "other kind of action"),
        ({"algorithm": "sac"}, "needs continuous actions"),
        ({"sample": True}, "one by one"),
        ({"systems": [{}, {"action": "one"}]}, "the same action"),
        ({"systems": [{}, {"association": "strongest"}]}, "the same action space"),
    ],
)
def test_what_cannot_learn_it_is_refused(settings, message):
    with pytest.raises(ValueError, match=message):
        Recipe(env=ROOM, **{"network": "mlp"} | settings)
