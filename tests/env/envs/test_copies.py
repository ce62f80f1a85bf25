"""Environments and rooms in threads, in workers and through any copier."""

import copy
import pickle
from concurrent.futures import ThreadPoolExecutor

import gymnasium
import joblib
import numpy as np
import pytest

from helpers import ENV_ID, MOBILE_ID, SLIDING_ID, assert_same, make, random_configuration


def through_a_mapped_file(original, folder):
    joblib.dump(original, folder / "kept")
    return joblib.load(folder / "kept", mmap_mode="r")


def through_locked_buffers(original, folder):
    buffers = []
    content = pickle.dumps(original, 5, buffer_callback=buffers.append)
    return pickle.loads(content, buffers=[bytes(each) for each in buffers])


COPIERS = [lambda it, _: copy.deepcopy(it), through_a_mapped_file, through_locked_buffers]


@pytest.mark.parametrize("clone", COPIERS)
@pytest.mark.parametrize("batched", [False, True])
@pytest.mark.parametrize(
    "keywords",
    [{"id": ENV_ID}, {"id": MOBILE_ID, "csi": "pilots"}, {"id": SLIDING_ID, "blockage_per_m": 0.1}],
)
def test_a_copy_goes_on_as_the_original(clone, batched, keywords, tmp_path):
    env = gymnasium.make_vec(num_envs=3, **keywords) if batched else gymnasium.make(**keywords)
    env.action_space.seed(0)
    first, second = env.action_space.sample(), env.action_space.sample()
    env.reset(seed=0)
    env.step(first)
    twin = clone(env, tmp_path)
    assert_same(*([it.step(second), it.reset(), it.step(first)] for it in (twin, env)))


def population(count):
    env, rng = make(), np.random.default_rng(0)
    env.reset(seed=0)
    pairs = [random_configuration(env.settings, rng) for _ in range(count)]
    return env.knowledge(), *map(np.array, zip(*pairs, strict=True))


def test_threads_get_the_scores_of_one_and_all_are_counted():
    room, assignments, actives = population(8000)
    with ThreadPoolExecutor(4) as pool:
        scores = list(pool.map(room.score, np.split(assignments, 40), np.split(actives, 40)))
    assert room.evaluations == 8000
    assert_same(np.concatenate(scores), room.score(assignments, actives))


def test_a_room_scores_alike_in_workers_and_knows_that_its_count_is_short():
    room, assignments, actives = population(4)
    assert room.counts_all
    jobs = (joblib.delayed(room.score)(*pair) for pair in zip(assignments, actives, strict=True))
    assert joblib.Parallel(2, max_nbytes=0)(jobs) == list(room.score(assignments, actives))
    assert not room.counts_all
