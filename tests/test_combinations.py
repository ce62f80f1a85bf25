"""Wherever keywords meet, all ways to play them agree. `PINCH_ENV_CASES=0:1000` tries more."""

import copy
import os
import pickle

import gymnasium
import numpy as np
import pytest

from combining import IDS, combination, pick
from helpers import assert_same, random_valid
from pinch_baselines import Variant, evaluate, export, make_suite, sweep
from pinch_env import reference
from pinch_env.envs.frozen import FrozenEnv, frozen_settings
from pinch_env.envs.inspection import scene_of
from pinch_env.envs.judging import difference_from_reference, system_of
from pinch_env.settings.keywords import KEYWORDS

SEEDS = range(*map(int, os.environ.get("PINCH_ENV_CASES", "0:80").split(":")))
pytestmark = pytest.mark.filterwarnings(
    "ignore:.*(changes no score|change no rate|has no effect|moves only the walls|never reads)"
)


def id_of(suite):
    return f"pinch_env:PinchingAntenna{IDS[suite]}-v0"


def test_every_keyword_takes_part():
    changed = set()
    for name, keywords in map(combination, SEEDS):
        usual = make_suite(name).settings
        changed |= {key for key, value in keywords.items() if value != getattr(usual, key)}
    assert KEYWORDS.keys() - changed == set()


@pytest.mark.parametrize("seed", SEEDS)
def test_a_combination_is_right(seed, tmp_path):
    name, keywords = combination(seed)
    print(name, keywords)
    check_episode(id_of(name), keywords, seed)
    check_batch(id_of(name), keywords, seed)
    suite = make_suite(name, n_drops=2, **keywords)
    report = evaluate("random", suite)
    right = pytest.approx(report.values("random"), rel=1e-9)
    if not suite.settings.slides:
        check_frozen_copy(id_of(name), keywords, seed)
    check_rows(name, keywords, right, np.random.default_rng(seed))
    for suffix in (".mat", ".npz"):
        check_export(suite, right, tmp_path / f"drops{suffix}")


def check_episode(env_id, keywords, seed):
    """The spaces, the reference, and copies that go on alike into the next episode."""
    env = gymnasium.make(env_id, disable_env_checker=True, **keywords).unwrapped
    env.action_space.seed(seed)
    assert env.reset(seed=seed)[0] in env.observation_space
    assert difference_from_reference(env) is None
    system = system_of(env.settings)
    twins = copy.deepcopy(env), pickle.loads(pickle.dumps(env))
    for step in range(env.settings.episode_steps):
        action = env.action_space.sample()
        seen, before = env.users, scene_of(env).info
        guiding = env.knowledge().users if env.csi == "estimated" else seen
        result = env.step(action)
        assert_same(scene_of(env).users, reference.as_served(system, seen, env.users))
        assert result[0] in env.observation_space
        check_configuration(system, action, guiding, before, result[-1])
        assert step > 0 or difference_from_reference(env) is None
        assert_same([twin.step(action) for twin in twins], [result] * 2)
    assert result[2] or result[3]
    assert_same([twin.reset() for twin in twins], [env.reset()] * 2)


def check_configuration(system, action, users, before, after):
    is_masked = system.action == "one" and after["invalid_action"]
    if system.action is None or is_masked:
        return
    right = reference.configuration(system, action, users, before["assignment"], before["active"])
    assert_same([after["active"], after.get("controls", np.zeros(0))], right[1:])
    assert system.association == "strongest" or (after["assignment"] == right[0]).all()


def check_batch(env_id, keywords, seed):
    batch, singles = (
        gymnasium.make_vec(env_id, 2, mode, **keywords) for mode in ("vector_entry_point", "sync")
    )
    assert batch.observation_space == singles.observation_space
    assert batch.action_space == singles.action_space
    assert_same(batch.reset(seed=seed), singles.reset(seed=seed))
    batch.action_space.seed(seed)
    for _ in range(batch.settings.episode_steps + 2):
        actions = batch.action_space.sample()
        assert_same(batch.step(actions), singles.step(actions))


def check_frozen_copy(env_id, keywords, seed):
    """In the middle of an episode, each state of a copy scores what the knowledge gives it."""
    env = gymnasium.make(env_id, disable_env_checker=True, **keywords).unwrapped
    env.action_space.seed(seed)
    env.reset(seed=seed)
    env.step(env.action_space.sample())
    known = env.knowledge()
    frozen = FrozenEnv(frozen_settings(known.settings, 6), known)
    rng = np.random.default_rng(seed)
    info = frozen.reset()[1]
    for _ in range(6):
        info = frozen.step(random_valid(info["action_mask"], rng))[-1]
        has_fallen_idle = (known.active.any(1) & ~info["active"].any(1)).any()
        if has_fallen_idle and known.settings.csi == "pilots":
            break  # that waveguide's measured channel is gone
        right = known.score(info["assignment"], info["active"])
        assert info["score"] == pytest.approx(right, rel=1e-9, abs=1e-12)


def check_rows(name, keywords, right, rng):
    """One keyword, given to all rows, to a variant, or by a sweep."""
    keyword = pick(rng, [each for each in keywords if each != "drops"])
    own = {keyword: keywords[keyword]}
    others = {each: value for each, value in keywords.items() if each != keyword}
    points = sweep("random", {keyword: [own[keyword]]}, name, n_drops=2, **others)
    assert points.reports[0].values("random") == right
    try:
        without = make_suite(name, n_drops=2, **others)
    except ValueError:  # the others need it
        return
    if own == {"result": "best"} and without.settings.is_scored_by_mean:
        with pytest.raises(ValueError, match="one table has one rule"):
            evaluate(Variant("random", **own), without)
        return
    shared = {"result": "mean"} if without.settings.is_scored_by_mean else {}
    if without.settings.has_slots and make_suite(name, **keywords).settings.links_change:
        shared["slotted"] = True
    if shared.keys() - keywords.keys():
        right = evaluate("random", name, n_drops=2, **shared | keywords).values("random")
        right = pytest.approx(right, rel=1e-9)
    assert evaluate({"own": Variant("random", **own)}, without).values("own") == right


def check_export(suite, right, path):
    settings = suite.settings
    if settings.coherence_steps or (settings.users_walk and not settings.slides):
        with pytest.raises(ValueError, match="cannot be exported"):
            export(path, suite)
        return
    is_labelled = not (settings.stride_m or settings.is_scored_by_mean or settings.score_changes)
    export(path, suite, labels="random" if is_labelled else None)
    if is_labelled:
        assert evaluate({"labels": path}, suite).values("labels") == right
    if settings.csi != "perfect" or (settings.slides and settings.is_faded):
        with pytest.raises(ValueError, match=r"not true rooms|cannot be read back"):
            make_suite(path)
    else:
        exported = [name for name in settings.user_functions if KEYWORDS[name].is_exported]
        functions = {name: getattr(settings, name) for name in exported}
        assert evaluate("random", path, **functions).values("random") == right
