import os
import pickle
import re
import runpy
import socket
import sys
import tracemalloc

import gymnasium
import joblib
import numpy as np
import pytest

from helpers import ENV_ID, ROOT
from pinch_baselines import evaluate, export, make_policy, make_suite
from pinch_baselines.io.workers import check_jobs, run_jobs
from pinch_env import Scheme
from pinch_env.envs import memory
from pinch_env.envs.registry import env_of


def test_no_task_carries_its_functions_data(monkeypatch):
    def measuring(function):
        def task(*arguments):
            sizes.append(len(pickle.dumps(arguments)))
            return delayed(function)(*arguments)

        return task

    sizes, delayed, values = [], joblib.delayed, np.arange(10**6)
    monkeypatch.setattr(joblib, "delayed", measuring)
    function = values.item
    found = dict(run_jobs([(function, 7 * number) for number in range(5)], jobs=2))
    assert found == {number: 7 * number for number in range(5)}
    assert len(sizes) == 5
    assert max(sizes) < 1000


def test_an_export_that_cannot_fit_is_refused_with_its_size(tmp_path):
    suite = make_suite(n_drops=10**6, n_users=256, n_antennas=1000, n_waveguides=8)
    with pytest.raises(ValueError, match="exporting 1,000,000 drops needs about"):
        export(tmp_path / "all.npz", suite)


@pytest.mark.parametrize("config", [{"backend": "threading"}, {"require": "sharedmem"}])
def test_jobs_are_processes_whatever_joblib_would_choose(config):
    with joblib.parallel_config(**config):
        found = dict(run_jobs([(lambda _: os.getpid(), None)] * 4, jobs=2))
    assert len(found) == 4
    assert os.getpid() not in found.values()


@pytest.mark.parametrize(
    "arguments",
    [
        ("evaluate", "cg", "--set", "max_steps=1e9"),
        ("evaluate", "x=cg", "--variant", "x:max_steps=1e9"),
        ("sweep", "cg", "--over", "max_steps=10,1e9"),
        ("export", "--suite", "tracking", "--set", "max_steps=1e9", "--out", "d.mat"),
        ("export", "--labels", "cg", "--set", "max_steps=1e9", "--out", "d.npz"),
        ("solve", ROOT / "examples" / "room.csv", "--set", "max_steps=1e9"),
        ("train", "--set", "max_steps=1e9"),
    ],
)
def test_an_episode_too_long_to_hold_is_refused(arguments, command, tmp_path):
    assert "max_steps=1,000,000,000 needs about" in command(*arguments, fails=True)
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("suite", ["paper", "warehouse"])
def test_that_refusal_knows_what_a_step_takes(suite, monkeypatch):
    evaluate("random", suite, n_drops=1)
    tracemalloc.start()
    evaluate("random", suite, n_drops=1, max_steps=2000)
    bytes_each = tracemalloc.get_traced_memory()[1] / 2000
    tracemalloc.stop()
    monkeypatch.setattr(memory, "_usable_bytes", lambda: memory.RESERVE_BYTES + 1000 * bytes_each)
    with pytest.raises(ValueError, match="enough for") as refusal:
        evaluate("random", suite, max_steps=10**7)
    assert 600 < int(re.search(r"enough for (\d+)", str(refusal.value))[1]) < 1100


@pytest.mark.parametrize(("address", "variable"), [("local", ""), ("auto", "local")])
def test_an_address_that_would_start_a_cluster_is_refused(address, variable, monkeypatch):
    monkeypatch.setenv("RAY_ADDRESS", variable)
    with pytest.raises(ValueError, match="--jobs"):
        check_jobs(1, address)


def test_only_one_script_can_start_ray():
    starts = re.compile(r"""ray\.init\((?!address=(address|"auto"))|cluster_utils|ray start""")
    folders = ("pinch_env", "baselines", "agents", "scripts", "examples", "tests")
    sources = [path for folder in folders for path in (ROOT / folder).rglob("*.py")]
    found = {path.name for path in sources if starts.search(path.read_text("utf-8"))}
    assert found == {"isolated_ray.py", "test_workers.py"}


def test_the_launcher_stops_before_ray_beside_another_interface(monkeypatch):
    monkeypatch.setitem(sys.modules, "ray", None)  # so that a failure here starts nothing
    monkeypatch.setattr(socket, "if_nameindex", lambda: [(1, "lo"), (2, "eth0")])
    launcher = runpy.run_path(str(ROOT / "scripts" / "isolated_ray.py"))
    with pytest.raises(SystemExit, match="eth0"):
        launcher["run_beside_cluster"]([])


def test_the_check_of_memory_counts_controls_rewards_and_plans(monkeypatch):
    monkeypatch.setattr(memory, "_usable_bytes", lambda: 2e9)
    table = np.zeros(10**6)
    tiny = {"n_users": 1, "n_waveguides": 1, "n_antennas": 2, "action": "all"}
    for n_envs, keywords in (
        (40_000, {"scheme": Scheme(lambda view: None, n_controls=1024)}),
        (1000, {"reward": lambda previous, info: table[0]}),
    ):
        with pytest.raises(ValueError, match=f"num_envs={n_envs} of this system needs"):
            gymnasium.make_vec(ENV_ID, n_envs, **tiny, **keywords)
    large = {"n_drops": 1, "n_users": 256, "n_waveguides": 16, "n_antennas": 1024, "max_steps": 1}
    large["speed_m_per_s"] = 1
    for suite, budget in (("sliding", None), ("mobile", 10**10)):
        with pytest.raises(ValueError, match="'mpc' with a depth of"):
            make_policy("mpc", depth=1000, budget=budget).reset(started(suite, large))


def started(suite, keywords):
    env = env_of(make_suite(suite, observation="channel", **keywords).settings)
    env.reset(seed=0)
    return env
