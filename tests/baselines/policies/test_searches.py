import copy

import numpy as np
import pytest

import judge
from helpers import (
    MOBILE_ID,
    SMALL,
    all_configurations,
    by_phases,
    by_turns,
    log_rates,
    make,
    random_system,
    run_episode,
    toggling_policies,
)
from pinch_baselines import evaluate, make_policy, make_suite
from pinch_baselines.catalogue import BLIND
from pinch_baselines.policies.probing import ranging_for
from pinch_baselines.search.locating import run_estimation


def final(name, env, seed):
    return run_episode(make_policy(name), env, seed=seed)[1][-1]


def test_beam_matches_brute_force_on_small_systems():
    rng, shares, n_idle = np.random.default_rng(0), [], 0
    for seed in range(120):
        system = random_system(rng, most_users=4, most_antennas=12 // (seed % 4 + 1))
        system["n_waveguides"] = seed % 4 + 1
        env = make(power="exact", observation="channel", **system)
        info = final("beam", env, seed)
        best = judge.Room(env.users, **system).best_by_brute_force()
        shares.append(info["best_score"] / best if best else 1)
        n_idle += not info["active"].any(axis=1).all()
    assert max(shares) < 1 + 1e-8
    assert np.mean(shares) > 0.995
    assert n_idle > 20


def test_beam_nears_the_stored_optima_within_its_budget_and_steps():
    report = evaluate(["beam", "beam@20000"], n_drops=30)
    assert 0.99 < report["beam"].share_of_optimum <= 1
    assert report.values("beam@20000", "evaluations").max() <= 20_000
    short = evaluate(["beam", "greedy"], n_drops=10, max_steps=8)
    assert short.difference("beam", "greedy").mean > 0
    assert short["beam"].final_score == pytest.approx(short["beam"].score.mean, abs=0.01)


@pytest.mark.parametrize("objective", ["max_min", "min_power", log_rates])
def test_searches_follow_the_objective_to_the_best_of_all_configurations(objective):
    scoring = {"objective": objective, "power": "sca" if callable(objective) else None}
    env = make(**scoring, n_users=3, n_antennas=4, min_rate=0.5, observation="channel")
    for seed in range(5):
        _, start = env.reset(seed=seed)
        assignments, actives = all_configurations(env.settings)
        scores = env.knowledge().score(assignments, actives)
        assert final("optimal", env, seed)["score"] == pytest.approx(scores.max())
        assert final("lone", env, seed)["score"] <= scores[actives.sum(2).max(1) == 1].max() + 1e-9
        assert final("contrast", env, seed)["score"] == pytest.approx(scores.max(), rel=0.01)
        assert final("anneal", env, seed)["score"] >= np.quantile(scores, 0.98)
        for name in ("cg", "cg-qos", "greedy"):
            info = final(name, env, seed)
            assert info["score"] == info["best_score"] >= start["score"]


def test_lone_ends_at_the_best_single_antennas():
    env = make(power="exact", observation="channel", **SMALL)
    assignments, actives = all_configurations(env.settings)
    single = actives.sum(2).max(1) == 1
    shares = []
    for seed in range(10):
        info = final("lone", env, seed)
        assert info["active"].sum(axis=1).max() == 1
        shares.append(
            info["score"] / env.knowledge().score(assignments[single], actives[single]).max()
        )
    assert min(shares) == pytest.approx(1)


@pytest.mark.parametrize(
    ("name", "keywords", "message"),
    [
        ("optimal", {"scheme": by_turns}, "its proof needs NOMA"),
        ("beam", {"env_id": MOBILE_ID}, "users who walk"),
        ("optimal", {"objective": "max_min"}, "cannot reach"),
        ("optimal", {"csi": "pilots"}, "ceiling"),
    ],
)
def test_a_search_says_what_it_cannot_serve(name, keywords, message):
    with pytest.raises(ValueError, match=message):
        run_episode(make_policy(name), make(**keywords), seed=0)


@pytest.mark.parametrize("name", ["fair", "green"])
def test_contrast_beats_annealing_and_nears_the_best_known(name):
    report = evaluate(["contrast", "anneal@30000"], name, n_drops=8)
    assert report.difference("contrast", "anneal@30000").mean > 0
    assert 0.95 < report["contrast"].share_of_best_known < 1 + 1e-9
    assert report["contrast"].share_of_optimum is None
    assert "of best known" in str(report)


def test_the_ladder_on_blind():
    report = evaluate(["cg-trial", "greedy", "probe"], "blind", n_drops=20)
    scores = [report[name].score.mean for name in ("cg-trial", "greedy", "probe")]
    assert scores == sorted(scores)
    assert 0.95 < report["probe"].share_of_optimum <= 1
    assert "of ceiling" in str(report)


def trace(policy, links, start, observation="lookahead", leak=False):
    """All that the controller saw and did in a few steps, and which antennas were ever lit."""
    env = make(csi="pilots", position_error_m=0.2, max_steps=10, observation=observation)
    seen, _ = env.reset(seed=0, options=start | {"links": links})
    room, log, lit = env.knowledge(), [], env.knowledge().active
    if leak:
        room.known.config.links[:] = links
    policy.reset(env)
    for _ in range(10):
        action = policy.act(seen)
        others = room.active | room.active.any(axis=1, keepdims=True)
        log += [seen, action, env.action_masks(), room.links, room.score(room.assignment, others)]
        seen = env.step(action)[0]
        lit |= room.active
    return log, lit


def leaks(policy, **keywords):
    start = make_suite("blind").drop(0)["options"]
    links = 1e5 * judge.Room(start["users"]).links
    first, lit = trace(policy, links, start, **keywords)
    second, _ = trace(policy, np.where(lit[..., None], links, -2j * links), start, **keywords)
    return not all(map(np.array_equal, first, second))


@pytest.mark.parametrize("observation", ["lookahead", "channel"])
def test_links_that_were_never_lit_reach_no_baseline(observation):
    names = set(toggling_policies()) - {
        "optimal",
        "lone",
    }  # one is refused, and one needs more steps
    assert [n for n in names if leaks(make_policy(n), observation=observation)] == []


def test_they_reach_no_agent_either():
    from pinch_agents import load

    assert not leaks(load("pretrained-blind"))
    assert not leaks(load("pretrained-faded"))


def test_a_planted_leak_is_noticed():
    assert leaks(make_policy("nearest"), leak=True)


@pytest.mark.parametrize(
    ("name", "suite", "keywords"),
    [
        (
            "beam",
            "paper",
            {"objective": lambda rates, power, n_active: rates.sum(), "power": "exact"},
        ),
        (
            "contrast",
            "fair",
            {"objective": lambda rates, power, n_active: rates.min(), "power": "equal"},
        ),
    ],
)
@pytest.mark.slow
def test_a_rewritten_objective_meets_the_same_rival(name, suite, keywords):
    own, built_in = (evaluate(name, suite, n_drops=8, **it)[name] for it in (keywords, {}))
    assert own.score.mean > 0.99 * built_in.score.mean


@pytest.mark.filterwarnings("ignore:.*plain Python")
@pytest.mark.parametrize("scheme", [by_turns, by_phases])
def test_searches_follow_a_scheme(scheme):
    env = make(scheme=scheme, n_users=3, n_antennas=3, observation="channel")
    for seed in range(3):
        env.reset(seed=seed)
        room, (assignments, actives) = (
            judge.Room(env.users, scheme=scheme, n_antennas=3),
            all_configurations(env.settings),
        )
        scores = np.array([room.under(*it).score for it in zip(assignments, actives, strict=True)])
        assert final("optimal", env, seed)["score"] == pytest.approx(scores.max())
        for name in ("beam", "contrast@5000", "anneal"):
            assert final(name, env, seed)["score"] >= np.quantile(scores, 0.97)
        single = scores[actives.sum(2).max(1) == 1]
        assert final("lone", env, seed)["score"] >= np.quantile(single, 0.9)


@pytest.mark.parametrize("objective", ["sum_rate", "max_min"])
def test_a_wide_mpc_plays_the_best_sequence_once_it_has_seen_the_users_walk(objective):
    def best_total(env, steps):
        twins = [(copy.deepcopy(env), action) for action in np.flatnonzero(env.action_masks())]
        return max(
            twin.step(action)[1] + (best_total(twin, steps - 1) if steps > 1 else 0)
            for twin, action in twins
        )

    system = {"n_users": 2, "n_waveguides": 1, "n_antennas": 4, "step_s": 1e-3, "max_steps": 3}
    env = make(MOBILE_ID, objective=objective, power="exact", observation="channel", **system)
    for seed in range(4):
        actions, infos = run_episode(make_policy("mpc"), env, seed=seed)
        env.reset(seed=seed)
        env.step(actions[0])
        assert infos[2]["score"] + infos[3]["score"] == pytest.approx(best_total(env, 2))


@pytest.mark.slow
def test_mpc_beats_the_agent_and_lone_keeps_its_level():
    report = evaluate(["mpc", "pretrained-mobile", "lone"], "mobile", n_drops=4, split="validation")
    assert report.difference("mpc", "pretrained-mobile").mean > 0.3
    slow = evaluate("lone", "mobile", n_drops=4, split="validation", step_s=0.01)
    assert min(report["lone"].score.mean, slow["lone"].score.mean) > 9
    assert "µs to decide, of 10,000" in str(slow)


def test_ranging_predicts_links_that_were_never_measured():
    env, truth, suite = (
        make(**BLIND, rician_k_db=10),
        make(),
        make_suite("faded", split="validation"),
    )
    errors = []
    for index in range(6):
        start = suite.drop(index)
        env.reset(**start)
        truth.reset(options={"users": start["options"]["users"]})
        room, ranging = env.knowledge(), ranging_for(env.settings)
        links = room.links
        for step in range(15):
            run_estimation(room.known, room.task.geometry, ranging, links)
            env.step(env.actions.toggle(step % 2, step + 2))
        unmeasured = ~room.measured & (np.arange(20) != 16)
        errors.append(np.abs(np.angle(links / truth.knowledge().links))[unmeasured].mean(axis=0))
    assert np.mean(np.array(errors) < 0.4) > 0.85  # a guess is π/2 off


@pytest.mark.slow
def test_scout_beats_probe_under_fading_and_stays_below_the_ceiling():
    report = evaluate(["scout", "probe"], "faded", n_drops=60)
    assert report.difference("scout", "probe").low > 0
    assert report["scout"].share_of_optimum < 1


def test_a_planner_names_each_action_that_brings_its_goal_nearer():
    env, policy = make(), make_policy("beam@30000")
    _, infos = run_episode(policy, env, seed=3)
    goal = infos[-1]
    _, start = env.reset(seed=3)
    policy.reset(env)
    actions = env.unwrapped.actions
    moved = np.flatnonzero(goal["assignment"] != start["assignment"])
    expected = [actions.move(n, goal["assignment"][n]) for n in moved]
    expected += [actions.toggle(k, m) for k, m in np.argwhere(goal["active"] != start["active"])]
    assert len(moved) > 0
    assert np.flatnonzero(policy.actions_on_the_way()).tolist() == expected
