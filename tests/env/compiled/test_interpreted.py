"""Under NUMBA_DISABLE_JIT=1 everything is ordinary Python, with the same numbers."""

import json
import os

import pytest

from helpers import run_python

WITHOUT = os.environ | {"NUMBA_DISABLE_JIT": "1"}
EPISODES = """
import json, gymnasium, pinch_agents
from pinch_baselines import evaluate

found = {}
for suite, names, keywords in [
    ("paper", "nearest random cg-qos cg-trial greedy tabu anneal lone optimal beam@9000", {}),
    ("paper", "pretrained pretrained-imitation", {"power": "mo", "blockage_per_m": 0.1}),
    ("fair", "contrast@400 pretrained-fair", {"sic_order": "channel"}),
    ("green", "anneal", {}),
    ("blind", "probe@9000 pretrained-blind", {}),
    ("faded", "scout@9000 pretrained-faded", {"position_error_m": 0.005}),
    ("mobile", "tabu mpc@6%", {}),
    ("sliding", "elementwise@900 pso@100", {"n_waveguides": 2}),
    ("tracking", "elementwise@200 locate@200", {"n_antennas": 1}),
]:
    policies = {n: pinch_agents.load(n) if "pretrained" in n else n for n in names.split()}
    small = {"n_users": 3, "n_antennas": 3, "max_steps": 9}
    report = evaluate(policies, suite, n_drops=1, **small | keywords)
    found |= {f"{suite} {it.policy}": it.score for it in report.drops}
batch = gymnasium.make_vec("pinch_env:PinchingAntenna-v0", 18, n_antennas=2, num_threads=2)
batch.reset(seed=0)
observations, rewards, *_ = batch.step([4] * 18)
print(json.dumps([found | {"batch": rewards.sum()}, observations.ravel().tolist()]))
"""
BREAKPOINT = """
import gymnasium, sys
env, seen = gymnasium.make("pinch_env:PinchingAntenna-v0", observation="channel"), set()
sys.settrace(lambda frame, *_: seen.add(frame.f_code.co_name))
env.reset(seed=0)
print(*seen.copy())
"""


@pytest.mark.slow
def test_episodes_of_each_kind_give_the_compiled_numbers(capsys):
    scores, observations = json.loads(run_python("-c", EPISODES, env=WITHOUT))
    exec(EPISODES, {})
    compiled = json.loads(capsys.readouterr().out)
    assert scores == pytest.approx(compiled[0], rel=1e-9)
    assert observations == pytest.approx(compiled[1], abs=1e-5)


def test_a_debugger_reaches_the_rate_formula():
    assert {"sinr_of", "fill_rates"} <= set(run_python("-c", BREAKPOINT, env=WITHOUT).split())
