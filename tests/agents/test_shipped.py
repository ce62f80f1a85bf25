import pickle
import tomllib

import pytest
import torch

from helpers import make, run_episode
from pinch_agents import Recipe, load
from pinch_agents.agent import SHIPPED, shipped_names
from pinch_baselines import evaluate
from pinch_cli.options import SHIPPED_AGENTS


@pytest.mark.parametrize("name", SHIPPED_AGENTS)
def test_weights_are_small_load_without_pickle_and_match_their_recipe(name, monkeypatch):
    for module, function in (
        (pickle, "load"),
        (pickle, "loads"),
        (pickle, "Unpickler"),
        (torch, "load"),
    ):
        monkeypatch.setattr(module, function, None)
    agent = load(name)
    settings = tomllib.loads((SHIPPED / f"{name}.toml").read_text())
    assert agent.recipe == Recipe(**settings, seed=agent.recipe.seed)
    assert (SHIPPED / f"{name}.safetensors").stat().st_size < 2 * 10**6
    assert set(shipped_names()) == set(SHIPPED_AGENTS)


@pytest.mark.parametrize(
    ("name", "suite", "n_drops"),
    [
        ("pretrained", "paper", 20),
        ("pretrained", "strict", 20),
        ("pretrained", "large", 10),
        ("pretrained-mobile", "mobile", 5),
    ],
)
def test_shipped_agents_beat_tabu(name, suite, n_drops):
    report = evaluate([load(name), "tabu"], suite, n_drops=n_drops)
    assert report.difference(name, "tabu").low > 0
    assert suite != "paper" or 0.94 < report[name].share_of_optimum <= 1


@pytest.mark.parametrize(("n", "k", "m"), [(1, 1, 2), (2, 5, 3), (24, 6, 8)])
def test_one_set_of_weights_runs_at_any_size(n, k, m):
    _, infos = run_episode(load(), make(n_users=n, n_waveguides=k, n_antennas=m), seed=0)
    assert not any(info["invalid_action"] for info in infos)
    assert infos[-1]["best_qos_sum_rate"] > 0
