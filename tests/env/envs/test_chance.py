"""An episode follows from the state of `np_random`, and from nothing else."""

import gymnasium
import numpy as np
import pytest

from helpers import SLIDING_ID, STEERED, WAREHOUSE_ID, assert_same, make
from pinch_env import Drops

BLIND = {"csi": "pilots", "position_error_m": 0.3, "observation": "channel"}
WATCHED = {"scheme": STEERED, "n_bystanders": 2}
SYSTEMS = [BLIND, {"env_id": WAREHOUSE_ID}, {"env_id": SLIDING_ID, **WATCHED}]


@pytest.mark.parametrize("system", SYSTEMS)
@pytest.mark.parametrize("bits", [np.random.PCG64, np.random.MT19937, np.random.SFC64])
def test_a_restored_state_repeats_the_episodes(system, bits):
    system = system | {"n_users": 3}
    env, other = make(**system), make(**system)
    env.np_random, other.np_random = (np.random.Generator(bits(seed)) for seed in (0, 1))
    states, episodes = [], []
    for _ in range(3):
        states.append(env.np_random.bit_generator.state)
        episodes.append(env.reset())
    for twin, first in ((env, 0), (other, 1)):
        twin.np_random.bit_generator.state = states[first]
        assert_same([twin.reset() for _ in episodes[first:]], episodes[first:])


def test_a_restored_state_repeats_a_row_of_a_batch():
    batch = gymnasium.make_vec(WAREHOUSE_ID, 2)
    batch.reset(seed=0)
    state = batch.np_random[1].bit_generator.state
    first = batch.reset()[0][1]
    batch.np_random[1].bit_generator.state = state
    assert_same(batch.reset()[0][1], first)


def test_a_seeds_errors_are_those_of_its_first_child():
    env = make(**BLIND)
    env.reset(seed=5, options={"users": np.zeros((8, 2))})
    (child,) = np.random.default_rng(5).spawn(1)
    assert_same(env.knowledge().users, child.normal(0, 0.3, (8, 2)))


@pytest.mark.parametrize("system", [SYSTEMS[0], SYSTEMS[2]])
def test_given_users_get_new_errors_and_bystanders_each_time(system):
    env, options = make(n_users=3, **system), {"users": np.zeros((3, 2))}
    seen = [env.reset(seed=seed, options=options)[0] for seed in (0, None, None, None)]
    assert len(np.unique(seen, axis=0)) == 4


@pytest.mark.parametrize("drops", [None, Drops(np.random.default_rng(0).random((50, 8, 2)))])
def test_pilots_change_no_episodes_users(drops):
    envs = make(drops=drops, observation="channel"), make(drops=drops, **BLIND)
    assert_same(
        *([env.reset(seed=seed) and env.users for seed in (0, *[None] * 5)] for env in envs)
    )
