"""What the environment does for someone who has given only the keywords that they thought of."""

import dataclasses
import json

import numpy as np
import pytest

from helpers import ENV_ID, MOBILE_ID, SLIDING_ID, SMALL, assert_same, log_rates, make, squashed
from own_parts import QUEUES
from pinch_agents.networks.kernels import clip_at_bound
from pinch_env import Objective, Settings, checks, reference
from pinch_env.simulation.observations import bounded

WAVELENGTH = 299_792_458 / 28e9


@pytest.mark.parametrize("objective", [log_rates, "helpers:log_rates", Objective(lambda view: 0.0)])
def test_an_own_objective_must_be_given_a_power_rule(objective):
    with pytest.raises(ValueError, match=r"needs the keyword power.*'equal' gives the highest com"):
        make(objective=objective)
    with pytest.raises(ValueError, match=r"needs the keyword power(?!.*'sca').*'least' spends"):
        make(objective=objective, scheme="zf", n_users=2)
    with pytest.raises(ValueError, match="needs the keyword power"):
        make().objective = objective
    make(objective=objective, scheme="mmse")


@pytest.mark.parametrize("objective", ["proportional_fair", QUEUES, "own_parts:QUEUES"])
def test_under_noma_weights_choose_the_power_rule_and_the_target(objective):
    env = make(objective=objective)
    assert (env.power, env.min_rate) == ("weighted", 0)
    env.objective = "sum_rate"
    assert (env.power, env.min_rate) == ("sca", 0.1)
    assert Settings(objective=objective, power="exact").min_rate == 0.1
    with pytest.raises(ValueError, match="min_rate must be 0"):
        make(objective=objective, min_rate=0.1)


@pytest.mark.parametrize(
    ("env_id", "keywords", "is_slotted"),
    [
        (MOBILE_ID, {}, False),
        (MOBILE_ID, {"action": "all"}, True),
        (MOBILE_ID, {"action": "all", "slotted": False}, False),
        (SLIDING_ID, {"speed_m_per_s": 1}, True),
        (SLIDING_ID, {"speed_m_per_s": 1, "antenna_speed_m_per_s": 99}, False),
        (SLIDING_ID, {"speed_m_per_s": 1, "antenna_speed_m_per_s": 100}, True),  # 10 m a step
    ],
)
def test_slots_are_the_default_where_one_action_sets_everything(env_id, keywords, is_slotted):
    env, right = make(env_id, **keywords), make(env_id, **keywords | {"slotted": is_slotted})
    assert env.slotted == is_slotted
    action = env.action_space.sample()
    assert_same([env.reset(seed=0), env.step(action)], [right.reset(seed=0), right.step(action)])


def test_the_default_of_slots_follows_a_later_change_and_survives_json():
    env = make(SLIDING_ID, speed_m_per_s=1)
    env.antenna_speed_m_per_s = 1
    assert not env.slotted
    whole = dataclasses.replace(Settings(), action="all")
    assert Settings(**json.loads(json.dumps(whole.values))).slotted is True


@pytest.mark.filterwarnings("ignore:coherence_s changes no score")
@pytest.mark.parametrize("coherence_s", [1000, np.inf])
def test_a_coherence_that_outlasts_the_episode_changes_nothing(coherence_s):
    envs = [make(rician_k_db=5, max_steps=1, **more) for more in ({}, {"coherence_s": coherence_s})]
    assert_same(*([env.reset(seed=0), env.step(20), env.reset()] for env in envs))


def links_over(n_steps, **keywords):
    """Over those of a clear line of sight, and the links' lengths: each (steps, K, M, N)."""
    env, system = make(MOBILE_ID, **SMALL, **keywords), reference.System(**SMALL)
    env.reset(seed=0)
    factors, lengths = [], []
    for _ in range(n_steps):
        factors.append(env.knowledge().links / reference.links(system, env.users))
        lengths.append(reference.distances(system, env.users, reference.antennas(system)))
        env.step(env.actions.hold)
    return np.array(factors), np.array(lengths)


@pytest.mark.parametrize("speed", [1, 2])
def test_scatter_is_redrawn_after_a_walk_of_0_423_wavelengths(speed):
    walking = {"rician_k_db": 0, "speed_m_per_s": speed, "step_s": 1e-3}
    factors, _ = links_over(20, **walking)
    is_new = np.abs(np.diff(factors, axis=0)).max(axis=(1, 2, 3)) > 1e-6
    periods = np.floor(np.arange(20) * 1e-3 * speed / (0.423 * WAVELENGTH))
    assert is_new.tolist() == (np.diff(periods) > 0).tolist()
    kept, _ = links_over(20, **walking, coherence_s=np.inf)
    assert np.abs(kept - kept[0]).max() < 1e-6


@pytest.mark.parametrize("scatter", [{}, {"rician_k_db": 10}])
def test_a_toggled_link_is_blocked_just_beyond_one_length(scatter):
    factors, lengths = links_over(60, blockage_per_m=0.1, step_s=0.2, **scatter)
    is_blocked = factors == 0
    longest_clear = np.where(is_blocked, 0, lengths).max(axis=0)
    assert (longest_clear < np.where(is_blocked, lengths, np.inf).min(axis=0)).all()
    assert (is_blocked.any(axis=0) & ~is_blocked.all(axis=0)).mean() > 0.1


def test_large_values_keep_their_order_and_usual_ones_their_value():
    sizes = np.float32(7.5 * 1.01 ** np.arange(2500))  # up to 5e11
    shown = np.array([bounded(size) for size in sizes])
    assert (np.diff(shown) > 0).all()
    assert shown == pytest.approx([squashed(size) for size in sizes], abs=1e-6)
    assert [bounded(-size) for size in sizes] == list(-shown)
    assert [bounded(np.float32(size)) for size in (0, 1e-9, -7.5)] == [0, np.float32(1e-9), -7.5]
    assert bounded(np.float32(np.inf)) < 8
    shown = np.concatenate([shown, -shown])
    clip_at_bound(shown)
    assert shown == pytest.approx(np.concatenate([sizes, -sizes]).clip(-8, 8), abs=2e-5)


def test_long_queues_and_their_scores_look_different():
    def backlog(view):
        return -view.state.sum(), view.state + 1000

    queued = Objective(backlog, state=np.full(4, 2000.0))
    env = make(ENV_ID, objective=queued, power="exact", observation="channel", **SMALL)
    env.reset(seed=0)
    seen = [env.unflatten(env.step(env.actions.hold)[0]) for _ in range(30)]
    assert (np.diff([each["state"][0] for each in seen]) > 0).all()
    assert (np.diff([each["score"] for each in seen]) < 0).all()


@pytest.mark.parametrize(
    ("typed", "option"),
    [
        *[("imperfect", "perfect"), ("imperfet", "perfect"), ("non-uniform", "uniform")],
        *[("suboptimal", "optimal"), ("unweighted", "weighted"), ("no_pilots", "pilots")],
        *[("max_power", "min_power"), ("min_max", "max_min"), ("downlink", "uplink")],
        *[("oma", "noma"), ("min_steps", "max_steps"), ("unslotted", "slotted")],
    ],
)
def test_a_hint_is_never_the_opposite(typed, option):
    with pytest.raises(ValueError, match="choose from"):
        checks.choice("name", typed, [option])
    for misspelt in (option[:-1], option + option[-1]):
        assert checks.nearest(misspelt, [option]) == option
