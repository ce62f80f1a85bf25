"""Toggled antennas where something changes by itself: mean rates, fading, or the users' places."""

import copy
import warnings

import numpy as np
import pytest
from numpy.testing import assert_allclose

from helpers import (
    ENV_ID,
    MOBILE_ID,
    SLIDING_ID,
    all_patterns,
    assert_same,
    make,
    random_valid,
    run_episode,
)
from pinch_baselines import evaluate, from_solver, make_policy, make_suite, sweep
from pinch_baselines.policies.mpc import Mpc
from pinch_env import reference

SIZES = {"n_users": 3, "n_waveguides": 2, "n_antennas": 3}
FAIR = SIZES | {"objective": "proportional_fair", "min_rate": 0, "memory_steps": 5}
REDRAWN = SIZES | {"rician_k_db": 0, "step_s": 0.1, "coherence_s": 1.0}


@pytest.mark.parametrize("scheme", ["noma", "zf-greedy", "wmmse"])
def test_the_step_the_lookahead_and_the_score_share_the_weights(scheme):
    keywords = FAIR | {"scheme": scheme} | ({"power": "exact"} if scheme == "noma" else {})
    env, system = make(**keywords), reference.System(**keywords)
    rng = np.random.default_rng(0)
    for seed in (0, 1):
        observation, info = env.reset(seed=seed)
        assert (info["score"], *info["mean_rates"]) == (0.01,) * 4
        links, means = reference.links(system, env.users), np.full(3, 0.01)
        for step in range(20):
            action = random_valid(info["action_mask"], rng) if step % 3 else env.actions.hold
            columns = env.unflatten(observation)
            foreseen = 16 * columns["score"][action] + 2 * columns["gain"][action]
            before = copy.deepcopy(env.knowledge())
            observation, *_, info = env.step(action)
            state = info["assignment"], info["active"]
            channels = reference.channels(links, info["active"])
            right = reference.serve(system, channels, *state, mean_rates=means)
            means = means + (right.rates - means) / 5
            assert_allclose([info["score"], foreseen, before.score(*state)], right.score, 1e-5)
            assert_allclose([info["mean_rates"], env.knowledge().mean_rates], [means] * 2, 1e-6)


@pytest.mark.parametrize("observation", ["channel", "relative"])
def test_mean_rates_are_observed(observation):
    env = make(**FAIR, observation=observation, scheme="zf-greedy")
    env.reset(seed=0)
    seen, *_, info = env.step(env.actions.hold)
    order = env.users[:, 1].argsort() if observation == "relative" else np.arange(3)
    assert_allclose(env.unflatten(seen)["mean_rates"], np.log2(info["mean_rates"][order]) / 4, 1e-5)


@pytest.mark.parametrize("env_id", [ENV_ID, SLIDING_ID])
@pytest.mark.parametrize("drawn", [{}, {"rician_k_db": None, "blockage_per_m": 0.15}])
def test_fading_is_drawn_anew_for_users_who_stand(env_id, drawn):
    env = make(env_id, **REDRAWN | drawn | {"n_users": 8}, max_steps=25)
    stay = env.actions.hold if env_id == ENV_ID else np.linspace(-2, 2, 3).tolist() * 2
    episodes = []
    for _ in range(2):
        env.reset(seed=0)
        users = env.users
        episodes.append([(env.step(stay), env.knowledge().channels)[1] for _ in range(25)])
        assert_same(env.users, users)
    assert_same(*episodes)
    assert list(np.flatnonzero(np.diff(episodes[0], axis=0).any(axis=(1, 2))) + 2) == [10, 20]


def test_each_episode_and_each_drop_redraws_otherwise():
    env = make(**REDRAWN | {"coherence_s": 0.1})
    suite = make_suite(**REDRAWN | {"coherence_s": 0.1})
    starts = [{"seed": 0}, {"seed": 1}, suite.drop(0), suite.drop(1)]
    found = set()
    for start in starts:
        env.reset(seed=start["seed"], options=start.get("options", {}) | {"users": np.eye(3, 2)})
        found.add(env.step(env.actions.hold)[-1]["sum_rate"])
    assert len(found) == len(starts)


@pytest.mark.parametrize(
    ("env_id", "keywords", "is_mean"),
    [
        (ENV_ID, {}, False),
        (ENV_ID, {"result": "mean"}, True),
        (ENV_ID, {"speed_m_per_s": 1}, True),
        (ENV_ID, FAIR, True),
        (ENV_ID, REDRAWN, True),
        (ENV_ID, REDRAWN | {"result": "best"}, False),
        (MOBILE_ID, {"speed_m_per_s": 0}, False),
        (MOBILE_ID, {"result": "best"}, False),
        (SLIDING_ID, REDRAWN | {"coherence_s": 0.9}, True),
        (SLIDING_ID, REDRAWN, False),  # in slots, the new draw comes after the last step
        (SLIDING_ID, {"speed_m_per_s": 1}, True),
        (SLIDING_ID, REDRAWN | {"speed_m_per_s": 1}, True),
    ],
)
def test_what_changes_by_itself_is_scored_by_its_mean(env_id, keywords, is_mean):
    env = make(env_id, **keywords, max_steps=10)
    env.reset(seed=0)
    *_, last = (env.step(env.action_space.sample()) for _ in range(10))
    assert last[2:4] == (not is_mean, is_mean)
    assert env.settings.is_scored_by_mean == is_mean


def test_the_papers_id_with_walking_users_is_the_mobile_one():
    episodes = [
        run_episode(make_policy("greedy"), make(env_id, speed_m_per_s=2, max_steps=9), seed=0)
        for env_id in (ENV_ID, MOBILE_ID)
    ]
    assert_same(*episodes)


def test_a_clock_that_never_reaches_a_redraw_gets_a_warning():
    with pytest.warns(UserWarning, match="coherence_s changes no score"):
        make(**REDRAWN, max_steps=9)
    with warnings.catch_warnings(action="error"):
        make(**REDRAWN, max_steps=10)


def test_a_sweeps_points_are_scored_by_one_rule():
    result = sweep("greedy", {"speed_m_per_s": [0, 1]}, n_drops=1, max_steps=4)
    standing = evaluate("greedy", n_drops=1, max_steps=4, result="mean")
    assert result.reports[0].values("greedy") == standing.values("greedy")
    walking = {"suite": "sliding", "speed_m_per_s": 1, "n_drops": 1, "max_steps": 2}
    result = sweep("stay", {"antenna_speed_m_per_s": [1, 1000]}, **walking)
    assert [report.settings["slotted"] for report in result.reports] == [True, True]


@pytest.mark.parametrize("keywords", [FAIR | {"scheme": "zf-greedy"}, REDRAWN])
def test_the_searches_follow_and_keep_up_with_steepest_ascent(keywords):
    searches = ["tabu", "anneal", "beam", "contrast@10%", "optimal"]
    report = evaluate(
        [*searches, "greedy", "lone", "nearest"], n_drops=4, split="validation", **keywords
    )
    mean = {name: report[name].score.mean for name in report.policies}
    assert min(mean["cg"], mean["lone"]) > mean["nearest"]
    for name in searches:
        assert mean[name] > mean["greedy"] - 0.25 * (mean["greedy"] - mean["nearest"]), name
    assert "no bound on the episode's score" in report.notes["optimal"]
    with pytest.raises(ValueError, match="'probe' measures first and then plans once"):
        evaluate("probe", **keywords)


@pytest.mark.parametrize("name", ["optimal", "tabu", "anneal", "mine"])
def test_a_planner_arrives_at_the_best_of_each_draw(name):
    def mine(room):
        patterns = all_patterns(room.settings)
        return patterns[room.score(None, patterns).argmax()]

    env = make(**REDRAWN, scheme="mmse", max_steps=30)
    policy = from_solver(mine) if name == "mine" else make_policy(name)
    env.reset(seed=0)
    policy.reset(env)
    for step in range(1, 30):
        score = env.step(policy.act())[-1]["score"]
        if step % 10 == 9:
            assert score == pytest.approx(env.knowledge().score(None, mine(env.knowledge())))
    assert name != "mine" or policy.evaluations == 3 * 2**6


def test_optimal_counts_its_plans_against_its_limit():
    room = {"n_users": 2, "n_antennas": 11, "scheme": "mmse"}
    make_policy("optimal").check(make(**room).settings)
    with pytest.raises(ValueError, match="trying all takes too long"):
        make_policy("optimal").check(make(**room, objective="proportional_fair").settings)


def test_a_plan_keeps_to_its_budget():
    env = make(**REDRAWN | {"n_antennas": 20})
    env.reset(seed=0)
    policy = make_policy("anneal@200")
    policy.reset(env)
    assert policy.evaluations == 200


def test_a_planner_does_not_depend_on_how_the_clock_rounds():
    assert 0.07 / 0.01 > 7
    clocks = {"step_s": 0.01, "coherence_s": 0.07}, {"step_s": 1, "coherence_s": 7}
    actions = [
        run_episode(make_policy("tabu"), make(rician_k_db=0, **clock), seed=0)[0]
        for clock in clocks
    ]
    assert_same(*actions)


@pytest.mark.parametrize("name", ["cg-qos", "greedy"])
def test_a_climber_that_holds_goes_on_after_a_redraw(name):
    env = make(**REDRAWN | {"coherence_s": 2.0}, scheme="uplink", max_steps=100)
    policy = make_policy(name)
    env.reset(seed=0)
    policy.reset(env)
    for step in range(1, 100):
        observation = env.step(policy.act())[0]
        if step % 20 == 19:
            assert env.unflatten(observation)["gain"].max() < 1e-6


def test_mpc_follows_the_weights():
    env = make(**FAIR, scheme="zf-greedy")
    policy = Mpc(depth=1)
    observation, _ = env.reset(seed=0)
    policy.reset(env)
    for _ in range(30):
        action = policy.act()
        gains = env.unflatten(observation)["gain"]
        assert gains[action] == pytest.approx(gains.max(), abs=1e-6)
        observation = env.step(action)[0]


def test_the_objective_may_change_to_one_with_means_if_the_spaces_stay():
    env = make()
    env.objective = "proportional_fair"
    assert "mean_rates" in env.reset(seed=0)[1]
    with pytest.raises(ValueError, match="mean rates in its observation"):
        make(observation="channel").objective = "proportional_fair"


def test_a_solver_walks_towards_an_answer_that_it_has_no_time_to_reach():
    env = make(**FAIR | {"n_antennas": 5}, scheme="zf-greedy", max_steps=3)
    policy = from_solver(lambda room: np.ones_like(room.active))
    n_on = env.reset(seed=0)[1]["active"].sum()
    assert n_on + 3 < 2 * 5
    policy.reset(env)
    for step in (1, 2, 3):
        assert env.step(policy.act())[-1]["active"].sum() == n_on + step
