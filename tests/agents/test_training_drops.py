"""No agent is scored on its training drops by accident."""

import dataclasses
import shutil

import numpy as np
import pytest
from scipy.io import savemat

from pinch_agents import Recipe, load, train
from pinch_agents.checkpoint import Checkpoint
from pinch_baselines import Variant, evaluate, export, make_suite, sweep
from pinch_env import Drops

TINY = {"steps": 64, "n_envs": 4, "rollout_steps": 16, "batch_size": 32, "width": 8}
USERS, OTHERS = np.random.default_rng(0).uniform(-3, 3, (2, 10, 3, 2))


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    np.savez("rooms.npz", users=USERS)


def refuses(policy, suite, count, **keywords):
    with pytest.raises(ValueError, match=f"was trained on {count} drops"):
        evaluate(policy, suite, **keywords)


def test_training_drops_are_known_wherever_they_turn_up(tmp_path):
    train(Recipe(suite="rooms.npz", **TINY), "run")
    savemat("copy.mat", {"users": USERS.astype(np.float32)})
    export("linked.npz", make_suite("rooms.npz"))
    shutil.copy("run/best.safetensors", "alone.safetensors")
    refuses("run", "rooms.npz", "8 of these 10")
    assert evaluate("run", "rooms.npz", split="validation").values("run").shape == (2,)
    assert evaluate("run", "rooms.npz", split="training").values("run").shape == (8,)
    (tmp_path / "rooms.npz").unlink()
    refuses("alone.safetensors", "copy.mat", "8 of these 10")
    refuses(load("run"), "linked.npz", "3 of these 3", n_drops=3)
    refuses(Variant("run", min_rate=0.2), Drops(np.vstack([OTHERS, USERS[7:]])), "1 of these 13")
    refuses("run", Drops(USERS[::-1]), "2 of these 2", split="validation")
    with pytest.raises(ValueError, match="was trained on"):
        sweep("run", "min_rate=0,1", "copy.mat")
    assert evaluate("run", Drops(OTHERS)).values("run").shape == (10,)


def test_a_run_inherits_the_drops_behind_the_weights_that_it_starts_from():
    train(Recipe(suite="rooms.npz", **TINY), "first")
    train(Recipe(start_from="first", env={"n_users": 3}, **TINY), "second")
    refuses("second", "rooms.npz", "8 of these 10")


def test_an_agent_that_was_trained_on_an_export_of_the_benchmark_is_refused_there():
    export("paper.npz", make_suite(n_drops=5))
    train(Recipe(suite="paper.npz", **TINY), "run")
    refuses("run", "paper", "4 of these 6", n_drops=6)


def test_the_same_users_with_other_links_are_other_drops():
    links = np.random.default_rng(0).normal(0, 20, (10, 2, 4, 3))
    np.savez("fixed.npz", users=USERS[[0] * 10], links=links)
    train(Recipe(suite="fixed.npz", **TINY), "run")
    assert evaluate("run", "fixed.npz", split="validation").values("run").shape == (2,)
    refuses("run", Drops(links=links), "8 of these 10")


def test_an_older_run_is_known_by_its_file_or_by_its_hash(tmp_path):
    train(Recipe(suite="rooms.npz", **TINY), "run")
    for file in (tmp_path / "run").glob("*.safetensors"):
        dataclasses.replace(Checkpoint.load(file), training_drops=None).save(file)
    refuses("run", Drops(USERS[:3]), "3 of these 3")
    np.savez("rooms.npz", users=OTHERS)
    refuses("run", Drops(USERS), "8 of these 10")
    assert evaluate("run", "rooms.npz").values("run").shape == (10,)


def test_the_command_that_train_prints_scores_the_held_out_drops(command):
    options = [word for name, value in TINY.items() for word in ("--set", f"{name}={value}")]
    printed = command("train", "--suite", "rooms.npz", *options).splitlines()[-1]
    assert "2 drops" in command(*printed.partition("pinch-env ")[2].split())
