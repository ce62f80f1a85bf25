"""What other RL libraries need of the environments, with Gymnasium alone."""

import pickle
import re
import sys
import tracemalloc

import gymnasium
import numpy as np
import pytest
from gymnasium.envs.registration import EnvSpec

from helpers import ENV_ID, MOBILE_ID, SLIDING_ID, SMALL, TRACKING_ID, assert_same, make, run_python
from pinch_env import HotspotPlacement, PinchingAntennaEnv
from pinch_env.envs import memory


def test_assigned_settings_take_effect_at_the_next_reset():
    env, same, strict = make(), make(), make(min_rate=0.5)
    env.reset(seed=0), same.reset(seed=0)
    env.settings = env.settings.replace(min_rate=0.5)
    assert_same(env.step(20), same.step(20))
    assert_same(env.reset(seed=1), strict.reset(seed=1))
    env.objective = "max_min"
    assert_same(env.reset(seed=1), make(min_rate=0.5, objective="max_min").reset(seed=1))


def test_an_assigned_result_decides_how_the_episode_ends():
    env = make(SLIDING_ID, max_steps=1)
    for result, ending in (("mean", (False, True)), ("best", (True, False))):
        env.result = result
        env.reset(seed=0)
        assert env.step(np.zeros(8))[2:4] == ending


def test_an_ids_position_error_returns_with_the_pilots():
    env = make(TRACKING_ID)
    env.csi = "perfect"
    assert env.position_error_m == 0
    env = pickle.loads(pickle.dumps(env))
    env.csi = "pilots"
    assert env.position_error_m == 0.2


@pytest.mark.parametrize(
    ("name", "value"),
    [("n_users", 3), ("observation", "channel"), ("settings", {}), ("users", 0), ("actions", 0),
     ("action_space", gymnasium.spaces.Discrete(2)), ("render_mode", "film"), ("min_rate", -1)],
)  # fmt: skip
def test_an_assignment_that_would_do_nothing_is_refused(name, value):
    with pytest.raises((ValueError, AttributeError), match=name):
        setattr(make(), name, value)


@pytest.mark.parametrize(
    "objectives", [("sum_rate", "proportional_fair"), ("proportional_fair", "max_min")]
)
def test_no_assigned_objective_resizes_the_observation(objectives):
    old, new = objectives
    for env in (make(SLIDING_ID, objective=old), gymnasium.make_vec(SLIDING_ID, 2, objective=old)):
        with pytest.raises(ValueError, match="objective cannot change"):
            env.objective = new
        assert env.reset(seed=0)[0] in env.observation_space


def test_the_batch_stands_in_for_sync_vector_env():
    results = []
    for mode in ("sync", "vector_entry_point"):
        batch = gymnasium.make_vec(
            ENV_ID, 3, mode, max_episode_steps=3, render_mode="ansi", **SMALL
        )
        seen = [batch.reset(seed=4)]
        for action in range(9, 17):
            seen.append(batch.step(np.full(3, action)))
            seen += [batch.call(name) for name in ("action_masks", "decoding_order", "render")]
            if action == 10:
                batch.set_attr("min_rate", 0.4)
                seen.append(batch.call("set_wrapper_attr", "tx_power_dbm", value=0))
                seen.append(batch.call("get_wrapper_attr", "tx_power_dbm"))
        seen += [batch.get_attr(name) for name in ("users", "min_rate", "np_random_seed")]
        results.append(seen)
    assert_same(*results)
    assert batch.max_episode_steps == 3


def test_keywords_come_in_one_mapping_as_rllib_passes_them():
    assert PinchingAntennaEnv({"n_users": 3, "render_mode": "ansi"}).settings.n_users == 3


def test_an_unknown_keyword_reads_as_torchrl_expects():
    with pytest.raises(TypeError, match="unexpected keyword argument 'frameskip'"):
        make(frameskip=1)


def test_a_spec_with_hotspots_survives_json():
    env = gymnasium.make(ENV_ID, placement=HotspotPlacement())
    again = gymnasium.make(EnvSpec.from_json(env.spec.to_json()))
    assert_same(env.reset(seed=0), again.reset(seed=0))


@pytest.mark.skipif(sys.platform != "linux", reason="needs a cap on memory")
def test_a_batch_that_cannot_fit_is_refused_with_its_size():
    script = f"""
import gymnasium, resource
resource.setrlimit(resource.RLIMIT_AS, (4 * 2**30, 4 * 2**30))
try:
    gymnasium.make_vec({ENV_ID!r}, 100_000)
except ValueError as error:
    print(error)
"""
    assert "num_envs=100000 of this system needs about" in run_python("-c", script)


REDRAWN = {"rician_k_db": 5, "blockage_per_m": 0.1, "speed_m_per_s": 1, "coherence_s": 1}


@pytest.mark.filterwarnings("ignore:n_bystanders")
@pytest.mark.parametrize(
    ("env_id", "keywords"),
    [
        (SLIDING_ID, {"n_users": 1, "n_bystanders": 64, "rician_k_db": 5}),
        (SLIDING_ID, {"n_users": 32, "n_bystanders": 32, **REDRAWN}),
        (MOBILE_ID, {"n_users": 64, "csi": "pilots", **REDRAWN}),
    ],
)
def test_the_memory_check_knows_what_a_batch_takes(env_id, keywords, monkeypatch):
    keywords = keywords | {"n_waveguides": 8, "n_antennas": 8, "observation": "channel"}
    gymnasium.make_vec(env_id, 2, **keywords).reset(seed=0)
    tracemalloc.start()
    gymnasium.make_vec(env_id, 50, **keywords).reset(seed=0)
    bytes_each = tracemalloc.get_traced_memory()[1] / 50
    tracemalloc.stop()
    monkeypatch.setattr(memory, "_usable_bytes", lambda: memory.RESERVE_BYTES + 1000 * bytes_each)
    with pytest.raises(ValueError, match="enough for") as refusal:
        gymnasium.make_vec(env_id, 20_000, **keywords)
    assert 600 < int(re.search(r"enough for (\d+)", str(refusal.value))[1]) < 1100
