"""The faults that once made a rival weak."""

import numpy as np
import pytest

from helpers import SMALL, make, run_episode
from pinch_baselines import evaluate, make_policy
from pinch_baselines.policies.mpc import Mpc
from pinch_env import Scheme

VALIDATION = {"split": "validation", "n_drops": 10}


@pytest.mark.parametrize("action", ["one", "all"])
def test_the_games_climb_out_of_outage_where_the_score_is_flat(action):
    report = evaluate(["nearest", "cg-qos", "cg-trial"], "green", action=action, **VALIDATION)
    assert report["nearest"].outage > 0.7
    assert report["cg"].outage == report["cg-qos"].outage == 0
    assert report["cg-trial"].outage < 0.5


@pytest.mark.parametrize("name", ["cg", "cg-qos", "greedy"])
def test_in_slots_a_climber_keeps_the_better_of_two_ends(name):
    room = SMALL | {"action": "all", "power": "exact"}
    walking = make(speed_m_per_s=1, step_s=0.1, max_steps=30, **room)
    standing = make(max_steps=1, **room)
    walking.reset(seed=0)
    policy = make_policy(name)
    policy.reset(walking)
    winners = set()
    for _ in range(30):
        known = walking.knowledge()
        fresh = {"users": known.users}
        starts = fresh, fresh | {"assignment": known.assignment, "active": known.active}
        ends = [
            run_episode(make_policy(name), standing, options=it)[1][1]["score"] for it in starts
        ]
        assert walking.step(policy.act())[-1]["score"] == pytest.approx(max(ends))
        winners |= {np.argmax(ends)} if abs(ends[0] - ends[1]) > 0.1 else set()
    assert winners == {0, 1}


@pytest.mark.parametrize(
    "clock",
    [
        {"step_s": 0.1},
        {"speed_m_per_s": 0, "rician_k_db": 0, "step_s": 0.001, "coherence_s": 0.001},
    ],
)
def test_the_game_keeps_no_fresh_end_that_is_outdated_when_it_is_served(clock):
    unslotted = {"action": "all", "slotted": False, "max_steps": 32}
    report = evaluate("nearest", "mobile", **VALIDATION, **unslotted, **clock)
    assert report.difference("cg", "nearest").low > 2


@pytest.mark.parametrize("n_steps", [1, 2, 5, 9])
def test_the_game_by_trial_ends_in_no_trial(n_steps):
    env = make(max_steps=n_steps, objective="max_min", **SMALL)
    for seed in range(10):
        _, infos = run_episode(make_policy("cg-trial"), env, seed=seed)
        assert infos[-1]["score"] == pytest.approx(infos[-1]["best_score"])


@pytest.mark.parametrize(
    ("keywords", "least"),
    [
        ({"rician_k_db": 10, "coherence_s": 0.0045}, 1.1),
        ({"rician_k_db": 10, "coherence_s": 0.001, "slotted": True}, 1.03),
        ({"rician_k_db": 0, "coherence_s": 0.000125}, 0.97),
        ({"sway_m": 0.005}, 0.95),
        ({"csi": "pilots", "position_error_m": 0.001}, 0.99),
        ({"objective": "proportional_fair"}, 1),
        ({"objective": "min_power", "min_rate": 1}, 1.1),
        ({"n_waveguides": 3, "n_antennas": 4, "tx_power_dbm": 25}, 1),
    ],
)
def test_mpc_is_not_below_greedy(keywords, least):
    report = evaluate(["mpc@25%", "greedy"], "mobile", max_steps=100, **VALIDATION, **keywords)
    assert report["mpc@25%"].score.mean >= least * report["greedy"].score.mean


def test_under_a_state_mpc_gains_by_looking_ahead_while_users_stand():
    rows = {"ahead": "mpc", "one step": Mpc(depth=1)}
    report = evaluate(rows, split="validation", n_drops=30, objective="proportional_fair")
    assert report.difference("ahead", "one step").low > 0


@pytest.mark.parametrize(("suite", "search"), [("paper", "beam"), ("sliding", "elementwise")])
def test_with_nothing_to_foresee_mpc_plays_as_the_fitting_search(suite, search):
    report = evaluate(["mpc@5%", f"{search}@5%"], suite, n_drops=2, split="validation")
    assert list(report.values("mpc@5%")) == list(report.values(f"{search}@5%"))


def test_a_search_answers_only_what_a_short_episode_can_reach():
    env = make(max_steps=4)
    for name in ("tabu@3000", "anneal@3000"):
        for seed in range(5):
            policy = make_policy(name)
            _, infos = run_episode(policy, env, seed=seed)
            assert (infos[-1]["active"] == policy._goal[1]).all()


def peaked(view):
    """Whatever the antennas do, the rates are highest where the control is 0.6."""
    share = np.full(len(view.assignment), 1 / len(view.assignment))
    gains = (np.abs(view.channels) ** 2).sum(axis=0)
    return share * np.log2(2 + gains) * max(1 - 2 * abs(view.controls[0] - 0.6), 0), share


PEAKED = {"scheme": Scheme(peaked, budget="pooled", n_controls=1), "min_rate": 0}


@pytest.mark.parametrize(
    ("suite", "keywords", "names"),
    [
        ("sliding", {}, "stay neediest"),
        ("sliding", {"speed_m_per_s": 1, "antenna_speed_m_per_s": 1}, "stay neediest"),
        ("paper", {"action": "all"}, "nearest greedy cg-trial tabu lone"),
        ("blind", {"action": "all"}, "nearest cg-trial probe scout"),
    ],
)
def test_every_rival_sets_the_controls(suite, keywords, names):
    report = evaluate(names.split(), suite, n_drops=2, max_steps=6, **SMALL, **PEAKED, **keywords)
    for name in report.policies:
        assert report.values(name, "controls") == pytest.approx(0.6, abs=0.01), name


def test_antennas_are_chosen_again_once_the_controls_make_them_count():
    report = evaluate(["nearest", "tabu"], action="all", **VALIDATION, **SMALL, **PEAKED)
    for name in ("cg", "tabu"):
        assert report.difference(name, "nearest").low > 0


def test_under_pilots_one_action_for_all_costs_a_climber_nothing():
    one, whole = (evaluate("greedy", "blind", action=it, **VALIDATION) for it in ("one", "all"))
    for name in ("cg", "greedy"):
        assert whole.values(name) == pytest.approx(one.values(name))


def test_a_far_goal_is_not_worth_poor_states_before_the_next_draw():
    room = {"n_users": 6, "n_antennas": 6, "objective": "max_min", "channel": "own_parts:shaded"}
    fading = {"rician_k_db": 8, "step_s": 0.001, "coherence_s": 0.01}
    report = evaluate(["greedy", "tabu"], n_drops=24, split="validation", **room, **fading)
    assert report["tabu"].score.mean > 0.98 * report["greedy"].score.mean
