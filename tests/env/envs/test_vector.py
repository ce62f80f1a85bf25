import copy

import gymnasium
import numpy as np
import pytest
from gymnasium.vector import AutoresetMode, SyncVectorEnv

from helpers import ENV_ID, MOBILE_ID, POWER_MODES, SMALL, assert_same, run_python
from pinch_env import PinchingAntennaVectorEnv


def pair(n_envs, mode=AutoresetMode.NEXT_STEP, threads=1, env_id=ENV_ID, **keywords):
    batch = gymnasium.make_vec(env_id, n_envs, autoreset_mode=mode, num_threads=threads, **keywords)
    singles = [lambda: gymnasium.make(env_id, **keywords)] * n_envs
    return batch, SyncVectorEnv(singles, autoreset_mode=mode)


def assert_same_run(batch, sync, n_steps=12):
    rng = np.random.default_rng(0)
    assert_same(batch.reset(seed=7), sync.reset(seed=7))
    for step in range(n_steps):
        actions = rng.integers(batch.single_action_space.n, size=batch.num_envs)
        result = batch.step(actions)
        assert_same(result, sync.step(actions))
        assert_same(batch.action_masks(), np.array(sync.call("action_masks")))
        rows = (result[2] | result[3]) & (batch.autoreset_mode == AutoresetMode.DISABLED)
        rows[0] |= step == 1  # puts one row out of step with the others
        if rows.any():
            assert_same(*(env.reset(options={"reset_mask": rows.copy()}) for env in (batch, sync)))


@pytest.mark.parametrize("threads", [1, 2, 5])
@pytest.mark.parametrize("mode", AutoresetMode)
def test_a_batch_equals_single_environments(mode, threads):
    batch, sync = pair(70, mode, threads, max_steps=4, reward="best_gain", **SMALL)
    assert isinstance(batch, PinchingAntennaVectorEnv)
    assert_same_run(batch, sync)


@pytest.mark.parametrize(
    "keywords",
    [
        *({"power": power} for power in POWER_MODES),
        {"observation": "channel", "sic_order": "channel", "reward": "delta"},
        {"blockage_per_m": 0.1, "placement": "hotspot", "waveguide_y_m": [-1, 3]},
        {"reward": lambda previous, info: info["sum_rate"] - previous["rates"][0]},
        {"env_id": MOBILE_ID, "blockage_per_m": 0.1},
    ],
)
def test_every_option_is_the_same_in_a_batch(keywords):
    assert_same_run(*pair(3, threads=2, max_steps=4, **SMALL, **keywords))


def test_reset_options_are_shared_or_one_per_row():
    batch, sync = pair(3, **SMALL)
    users = np.random.default_rng(0).uniform(-4, 4, (3, 4, 2))
    assert_same(*(env.reset(seed=0, options={"users": users[0]}) for env in (batch, sync)))
    expected = [env.reset(options={"users": u})[0] for env, u in zip(sync.envs, users, strict=True)]
    assert_same(batch.reset(options={"users": users})[0], np.array(expected))


@pytest.mark.parametrize("actions", [[1, 57, 2], [1, -1, 2], [1.0, 2.0, 3.0], [1, 2]])
def test_a_bad_action_changes_no_row(actions):
    batch, sync = pair(3)
    assert_same(batch.reset(seed=0), sync.reset(seed=0))
    with pytest.raises(ValueError, match="actions"):
        batch.step(actions)
    assert_same(batch.step([20, 21, 22]), sync.step([20, 21, 22]))


def test_kept_results_never_change():
    batch, _ = pair(3, AutoresetMode.SAME_STEP, max_steps=2)
    batch.reset(seed=0)
    kept = [batch.step([20, 21, 22]) for _ in range(2)]
    copies = copy.deepcopy(kept)
    for _ in range(3):
        batch.step([23, 24, 25])
    assert_same(kept, copies)


WORKERS = f"""
import multiprocessing, gymnasium, numpy as np, torch

def total(seed):
    batch = gymnasium.make_vec({ENV_ID!r}, 64, num_threads=2)
    batch.reset(seed=seed)
    return batch.step(np.full(64, 20))[1].sum()

if __name__ == "__main__":
    torch.ones(64, 64).matmul(torch.ones(64, 64))
    expected = total(0)
    for method in ("fork", "spawn"):
        with multiprocessing.get_context(method).Pool(1) as pool:
            print(pool.apply(total, [0]) == expected)
"""


@pytest.mark.slow
def test_forked_and_spawned_workers_run_after_the_parent_has(tmp_path):
    pytest.importorskip("torch")
    (tmp_path / "workers.py").write_text(WORKERS)
    assert run_python(tmp_path / "workers.py").split() == ["True", "True"]


@pytest.mark.parametrize("env_id", [ENV_ID, "pinch_env:PinchingAntennaSliding-v0"])
def test_call_gives_each_rows_knowledge_which_also_survives_a_copy(env_id):
    batch, singles = (
        gymnasium.make_vec(env_id, 3, mode) for mode in ("vector_entry_point", "sync")
    )
    actions = batch.action_space.sample()
    for each in (batch, singles):
        each.reset(seed=0)
        each.step(actions)
    for own, right in zip(batch.call("knowledge"), singles.call("knowledge"), strict=True):
        for room in (own, copy.deepcopy(own)):
            assert_same([room.users, room.channels], [right.users, right.channels])
