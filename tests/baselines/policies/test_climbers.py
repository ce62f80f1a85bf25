import numpy as np
import pytest

import judge
from helpers import (
    MOBILE_ID,
    SMALL,
    make,
    random_system,
    reference_cases,
    run_episode,
    toggling_policies,
)
from pinch_baselines import evaluate, make_policy


def neighbours(room, info):
    outcomes = (
        room.after(info["assignment"], info["active"], action)
        for action in range(len(info["action_mask"]) - 1)
    )
    return [room.serve(*outcome) for outcome in outcomes if outcome is not None]


@pytest.mark.parametrize("case", reference_cases("episodes"))
@pytest.mark.parametrize("power", ["fixed", "sca"])
def test_cg_makes_the_reference_moves(case, power):
    env = make(power=power, **case["kwargs"])
    actions, _ = run_episode(make_policy("cg"), env, options={"users": case["users"]})
    expected = case["coalition_game_actions"]
    assert actions == expected + [env.actions.hold] * (len(actions) - len(expected))


@pytest.mark.parametrize("seed", range(15))
@pytest.mark.parametrize("name", ["cg", "cg-qos", "greedy"])
def test_hill_climbers_end_where_no_single_change_gains(name, seed):
    system = random_system(np.random.default_rng(seed))
    if name == "greedy":
        system["min_rate"] = 0  # with outages, it climbs the score less a penalty
    env = make(**system)
    actions, infos = run_episode(make_policy(name), env, seed=seed)
    room = judge.Room(env.users, power="fixed" if name == "cg" else "exact", **system)
    end = room.serve(infos[-1]["assignment"], infos[-1]["active"])
    assert actions[-1] == env.actions.hold
    if name == "cg":
        assert all(o.rates.sum() <= end.rates.sum() + 1e-8 for o in neighbours(room, infos[-1]))
    else:
        assert all(other.qos <= end.qos + 1e-8 for other in neighbours(room, infos[-1]))


def test_greedy_takes_the_steepest_step():
    env = make(power="exact", min_rate=0)
    _, infos = run_episode(make_policy("greedy"), env, seed=0)
    best = max(other.qos for other in neighbours(judge.Room(env.users, min_rate=0), infos[0]))
    assert infos[1]["qos_sum_rate"] == pytest.approx(best)


@pytest.mark.parametrize("name", toggling_policies())
def test_policies_take_valid_actions_repeatably_and_leave_later_drops_alone(name):
    for seed in range(8):
        system = random_system(np.random.default_rng(seed), 4, 3, 4)
        env, untouched, policy = make(**system), make(**system), make_policy(name)
        actions, infos = run_episode(policy, env, seed=seed)
        untouched.reset(seed=seed)
        np.testing.assert_array_equal(env.reset()[0], untouched.reset()[0])
        assert not any(info["invalid_action"] for info in infos)
        assert run_episode(policy, env, seed=seed)[0] == actions
        assert name != "nearest" or set(actions) == {env.actions.hold}


@pytest.mark.parametrize("name", ["tabu", "anneal"])
def test_searches_use_their_budget_and_gain_from_more(name):
    env, means = make(power="exact", observation="channel"), []
    assert evaluate(f"{name}@25%", n_drops=1)[f"{name}@25%"].evaluations == 64 * 48 / 4
    for budget in (30, 300, 10_000):
        policy = make_policy(f"{name}@{budget}")
        ends = [run_episode(policy, env, seed=seed)[1][-1] for seed in range(12)]
        assert policy.evaluations == budget
        means.append(np.mean([info["qos_sum_rate"] for info in ends]))
    assert means[0] + 1 < means[1] < means[2] - 1


@pytest.mark.parametrize("name", ["tabu", "anneal"])
def test_a_long_search_of_a_small_system_ends_at_the_optimum(name):
    system = {"n_users": 3, "n_antennas": 3, "power": "exact"}
    env, options = make(**system), {"hottest": 3.0} if name == "anneal" else {"user_tenure": 3}
    _, infos = run_episode(make_policy(name, budget=30_000, **options), env, seed=1)
    best = judge.Room(env.users, **system).best_by_brute_force()
    assert infos[-1]["qos_sum_rate"] == pytest.approx(best)


@pytest.mark.parametrize("name", ["tabu", "anneal"])
def test_the_idle_penalty_frees_searches_from_one_waveguide(name):
    policies = {"usual": name, "without": make_policy(name, idle_penalty=0)}
    report = evaluate(policies, "strict", split="validation", n_drops=60, power="exact")
    trapped = {drop.policy for drop in report.drops if [] in drop.antennas}
    assert trapped & set(policies) == {"without"}
    assert report.difference("usual", "without").mean > 0


@pytest.mark.parametrize("name", ["cg", "greedy", "tabu", "mpc"])
def test_searches_go_on_while_users_walk(name):
    env = make(MOBILE_ID, observation="channel", **SMALL)
    actions, _ = run_episode(make_policy(name), env, seed=0)
    assert sum(action != env.actions.hold for action in actions[400:]) > 3


@pytest.mark.parametrize(
    ("name", "options", "message"),
    [
        ("tabo", {}, "did you mean 'tabu'"),
        ("tabu@many", {}, "budget .* not 'many'"),
        ("cg", {"budget": 3}, "no option 'budget'"),
        ("tabu", {"idle_penalty": -1}, "idle_penalty .* not -1"),
        ("tabu", {"user_tenure": 10**6 + 1}, "user_tenure .* not 1000001"),
        ("tabu", {"antenna_tenure": 10**6 + 1}, "antenna_tenure .* not 1000001"),
        ("anneal", {"hottest": -1}, "hottest .* not -1"),
    ],
)
def test_bad_names_and_options(name, options, message):
    with pytest.raises(ValueError, match=message):
        make_policy(name, **options)
