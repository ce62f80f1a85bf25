import pickle
import tomllib

import gymnasium
import pytest
import torch

from helpers import make, run_episode
from pinch_agents import Recipe, load
from pinch_agents.loading import SHIPPED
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


@pytest.mark.parametrize(
    ("name", "suite", "n_drops"),
    [
        ("pretrained", "paper", 20),
        ("pretrained", "strict", 20),
        ("pretrained", "large", 10),
        ("pretrained-mobile", "mobile", 5),
        ("pretrained", "slots", 5),
        ("pretrained-slots", "slots", 5),
        ("pretrained-wide", "paper", 20),
        ("pretrained-fair", "fair", 40),
        ("pretrained-green", "green", 40),
        ("pretrained-blind", "blind", 20),
        ("pretrained-imitation", "paper", 20),
    ],
)
@pytest.mark.slow
def test_shipped_agents_beat_tabu(name, suite, n_drops):
    report = evaluate([load(name), "tabu"], suite, n_drops=n_drops)
    assert report.difference(name, "tabu").low > 0
    assert suite != "paper" or 0.94 < report[name].share_of_optimum <= 1


@pytest.mark.slow
def test_the_agent_for_fading_beats_probe():
    report = evaluate(["pretrained-faded", "probe"], "faded", n_drops=30)
    assert report.difference("pretrained-faded", "probe").low > 0


@pytest.mark.slow
def test_the_agent_for_the_warehouse_beats_the_rule():
    report = evaluate(["pretrained-warehouse", "neediest"], "warehouse", n_drops=12)
    assert report.difference("pretrained-warehouse", "neediest").low > 0


def test_the_agent_for_tracking_nears_above():
    report = evaluate("pretrained-tracking", "tracking", n_drops=5)
    assert report["pretrained-tracking"].score.mean > 0.96 * report["above"].score.mean


def test_the_agent_for_tracking_aims_alike_with_and_without_torch():
    plain, with_torch = load("pretrained-tracking"), load("pretrained-tracking")
    assert isinstance(with_torch.policy, torch.nn.Module)
    env = gymnasium.make("pinch_env:PinchingAntennaTracking-v0")
    observation, _ = env.reset(seed=0)
    plain.reset(env)
    with_torch.reset(env)
    for _ in range(200):  # targets are continuous, so they agree to float32's rounding
        action = plain.act(observation)
        assert action == pytest.approx(with_torch.act(observation), abs=2e-5)
        observation = env.step(action)[0]


@pytest.mark.parametrize("name", [it for it in SHIPPED_AGENTS if it != "pretrained-tracking"])
def test_an_agent_acts_alike_with_and_without_torch(name):
    plain, with_torch = load(name), load(name)
    assert isinstance(with_torch.policy, torch.nn.Module)  # from now on, this plays
    report = evaluate({"plain": plain, "torch": with_torch}, plain.recipe.suite, n_drops=2)
    assert report.values("plain") == pytest.approx(report.values("torch"))


@pytest.mark.parametrize(("n", "k", "m"), [(1, 1, 2), (2, 5, 3), (24, 6, 8)])
def test_one_set_of_weights_runs_at_any_size(n, k, m):
    _, infos = run_episode(load(), make(n_users=n, n_waveguides=k, n_antennas=m), seed=0)
    assert not any(info["invalid_action"] for info in infos)
    assert infos[-1]["best_qos_sum_rate"] > 0
