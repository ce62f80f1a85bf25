import dataclasses
import shutil

import pytest

from helpers import STORED
from pinch_agents import Recipe, train
from pinch_agents.checkpoint import Checkpoint
from pinch_baselines import Variant, evaluate


def add_run(folder, name, share_done=1.0, **changes):
    run = shutil.copytree(STORED / "run-3", folder / name)
    for file in run.glob("*.safetensors"):
        old = Checkpoint.load(file)
        history = [old.history[-1]._replace(steps=int(share_done * old.recipe.steps))]
        Checkpoint(dataclasses.replace(old.recipe, **changes), history, old.tensors).save(file)


def test_only_finished_and_distinct_seeds_are_pooled(tmp_path):
    for name, seed, share_done in (("0", 0, 1), ("1", 1, 1), ("2", 2, 0.5), ("copy", 1, 1)):
        add_run(tmp_path, f"seed-{name}", share_done, seed=seed)
    report = evaluate({"mine": tmp_path, "one": tmp_path / "seed-2"}, n_drops=1)
    assert report.pools == {"mine": ["mine/seed-0", "mine/seed-1"]}
    assert "2 of 4 seeds pooled" in report.notes["mine"]
    assert "seed-copy repeats the seed of seed-1" in report.notes["mine"]
    assert all("seed-2 is unfinished" in report.notes[name] for name in ("mine", "one"))


def test_runs_of_two_recipes_are_not_pooled(tmp_path):
    add_run(tmp_path, "seed-0", seed=0)
    add_run(tmp_path, "seed-1", seed=1, gamma=0.5)
    with pytest.raises(ValueError, match="their gamma differs"):
        evaluate(tmp_path, n_drops=1)


@pytest.mark.parametrize(("suite", "algorithm"), [("tracking", "sac"), ("paper", "dqn")])
def test_a_setting_that_the_algorithm_ignores_gets_a_warning(
    suite, algorithm, tmp_path, monkeypatch
):
    monkeypatch.setattr("pinch_agents.training.loop._finish_runs", lambda *_: None)
    with pytest.warns(UserWarning, match="has no effect") as heard:
        train(Recipe(suite=suite, algorithm=algorithm, entropy=0.9, gamma=0.5), tmp_path)
    assert [str(each.message).split()[0] for each in heard] == ["entropy"]


def test_a_rollout_that_cannot_fit_leaves_no_run(tmp_path):
    with pytest.raises(ValueError, match="a rollout of 409,600,000 steps needs about"):
        train(Recipe(n_envs=4096, rollout_steps=10**5), tmp_path / "run")
    assert not (tmp_path / "run").exists()


def test_a_pool_under_keywords_of_its_own_stands_outside_the_ranking(tmp_path):
    for seed in range(2):
        add_run(tmp_path, f"seed-{seed}", seed=seed)
    report = evaluate({"mine": Variant(tmp_path, tx_power_dbm=30)}, n_drops=1)
    assert report.marks == dict.fromkeys(["mine", "mine/seed-0", "mine/seed-1"], "own keywords")
    assert report.notes["mine"].startswith("under tx_power_dbm=30")
