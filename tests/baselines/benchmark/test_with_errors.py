"""The benchmark under estimated channels and noisy pilots."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from PIL import Image

import pinch_agents
from helpers import ENV_ID, MOBILE_ID, make
from pinch_baselines import (
    Sweep,
    Variant,
    evaluate,
    export,
    in_one_action,
    make_policy,
    make_suite,
    sweep,
)
from pinch_baselines.benchmark.metrics import METRICS, limits_in
from pinch_baselines.policies.mpc import predict_links
from pinch_baselines.policies.way_back import way_back_in
from pinch_baselines.solve import solve_drop
from pinch_env import Settings, reference

SLIDING_ID = "pinch_env:PinchingAntennaSliding-v0"
USERS = np.random.default_rng(0).integers(-24, 24, (8, 2)) / 8
TOGGLERS = ("cg", "cg-qos", "cg-trial", "greedy", "tabu", "anneal", "beam", "lone", "contrast")
AGENTS = ("pretrained", "pretrained-blind", "pretrained-faded")
PLAYERS = [
    *((name, ENV_ID, {}) for name in (*TOGGLERS, "probe", "scout", "mpc", "random", *AGENTS)),
    *((name, ENV_ID, {"action": "all", "max_steps": 3}) for name in ("cg", "beam", "pretrained")),
    *((name, MOBILE_ID, {"max_steps": 12}) for name in ("mpc", "lone", "greedy")),
    *((name, SLIDING_ID, {"max_steps": 3}) for name in ("above", "elementwise@5%", "pso@500")),
]


def actions_of(name, env, options):
    policy = pinch_agents.load(name) if name in AGENTS else make_policy(name)
    policy = in_one_action(policy) if name in AGENTS and env.action == "all" else policy
    observation, _ = env.reset(seed=0, options=options)
    policy.reset(env)
    actions = []
    for _ in range(env.settings.episode_steps):
        actions.append(policy.act(observation))
        observation = env.step(actions[-1])[0]
    return actions


@pytest.mark.parametrize(
    ("name", "env_id", "keywords"), [it for it in PLAYERS if it[1] != MOBILE_ID]
)
def test_no_policy_acts_on_the_truth(name, env_id, keywords):
    env = make(env_id, position_error_m=0.01, csi_error_db=-20, **keywords)
    errors = np.random.default_rng(1).integers(-7, 8, (2, 8, 2)) / 8
    starts = [{"users": USERS - error, "position_error": error} for error in errors]
    assert_array_equal(*(actions_of(name, env, start) for start in starts))


@pytest.mark.parametrize(
    ("name", "env_id", "keywords"), [it for it in PLAYERS if it[0] not in ("random", "above")]
)
def test_no_policy_rebuilds_the_true_links_from_the_exact_places(name, env_id, keywords):
    """One that did would act alike under any error."""
    envs = [make(env_id, csi_error_db=it, rate_margin=1, **keywords) for it in (-200, -3)]
    assert not np.array_equal(*(actions_of(name, env, {"users": USERS}) for env in envs))


def test_mpc_foresees_links_that_keep_their_errors():
    env = make(MOBILE_ID, csi_error_db=-10)
    env.reset(seed=0)
    known = env.knowledge()
    foreseen = known.known.config.copy()
    predict_links(known, known.users, foreseen)
    assert_allclose(foreseen.links, known.links)


class Wanderer:
    def reset(self, env):
        self.rng = np.random.default_rng(0)

    def act(self, observation):
        return int(self.rng.integers(16, 56))


def test_a_policy_that_only_acts_is_scored_on_the_state_that_looked_best():
    suite = make_suite("paper", n_drops=6, csi_error_db=-8, rate_margin=0.5)
    env, policy, right, luckiest = make(csi_error_db=-8, rate_margin=0.5), Wanderer(), [], []
    for index in range(6):
        infos = [env.reset(**suite.drop(index))[1]]
        policy.reset(env)
        infos += [env.step(policy.act(None))[-1] for _ in range(64)]
        right.append(max(infos, key=lambda info: info["expected_score"])["score"])
        luckiest.append(max(info["score"] for info in infos))
    report = evaluate({"own": policy}, suite)
    assert_allclose(report.values("own"), right)
    assert "must not compute links" in report.notes["own"]
    assert sum(right) < sum(luckiest) - 1


@pytest.mark.parametrize("suite", ["paper", "blind"])
def test_an_agent_ends_in_the_state_that_it_is_scored_on(suite):
    report = evaluate("pretrained", suite, n_drops=40, csi_error_db=-10)
    assert_allclose(report.values("pretrained"), report.values("pretrained", "final_score"))


def test_the_way_back_does_not_trust_an_estimate_that_sliding_will_replace():
    env = make(SLIDING_ID, csi_error_db=-5, rate_margin=0, max_steps=2)
    env.action_space.seed(0)
    for seed in range(100):
        expected = [env.reset(seed=seed)[1]["expected_score"]]
        way = way_back_in(env.knowledge())
        for _ in range(2):
            expected.append(env.step(way.steer(env.action_space.sample()))[-1]["expected_score"])
        assert expected[-1] == pytest.approx(max(expected))


def test_a_return_of_best_gains_may_be_negative():
    def lowest(**keywords):
        settings = Settings(reward="best_gain", **{"rate_margin": 0} | keywords).values
        return limits_in("episode_return", METRICS["episode_return"], settings)[0]

    assert lowest() == 0 > lowest(position_error_m=0.1) == lowest(csi="pilots", csi_error_db=-20)
    assert lowest(rate_margin=1) < 0


def test_a_suites_position_errors_are_its_own_and_scale():
    small, large = (make_suite(position_error_m=it).drop(0)["options"] for it in (0.01, 0.2))
    assert_allclose(20 * small["position_error"], large["position_error"])


def test_solve_shows_the_state_that_looked_best():
    settings = Settings(csi_error_db=-5, rate_margin=0.2)
    env, policy = make(**settings.given), Wanderer()
    infos = [env.reset(seed=0, options={"users": USERS})[1]]
    policy.reset(env)
    infos += [env.step(policy.act(None))[-1] for _ in range(64)]
    right = max(infos, key=lambda info: info["expected_score"])["score"]
    assert right < max(info["score"] for info in infos)
    assert solve_drop(policy, settings, USERS, list("abcdefgh")).summary()["score"] == right


def test_solve_shows_the_games_answer_even_if_it_turns_out_to_be_in_outage():
    settings = Settings(csi_error_db=-5)
    env, game, n_tempting = make(**settings.given), make_policy("cg"), 0
    for users in np.random.default_rng(0).uniform(-4, 4, (12, 8, 2)):
        infos = [env.reset(seed=0, options={"users": users})[1]]
        game.reset(env)
        infos += [env.step(game.act())[-1] for _ in range(64)]
        found = solve_drop("cg", settings, users, list("abcdefgh")).summary()
        assert found["sum_rate"] == infos[-1]["sum_rate"]
        looked_better = max(it["expected_score"] for it in infos) > infos[-1]["expected_score"]
        n_tempting += looked_better and infos[-1]["outage"].any()
    assert n_tempting


def test_optimal_and_the_other_systems_have_full_knowledge_and_say_so():
    rows, small = ["optimal", "oma", "array", "tdma"], {"n_users": 4, "n_antennas": 6, "n_drops": 3}
    result = sweep(rows, {"csi_error_db": [None, -10]}, **small)
    exact, noisy = result.reports
    for name in rows:
        assert_allclose(noisy.values(name), exact.values(name))
        assert "full knowledge" in noisy.notes[name]
    legend = [text.get_text() for text in result.plot().get_legend().get_texts()]
    assert [label for label in legend if "full knowledge" not in label] == ["cg"]
    env = make(csi="estimated")
    env.reset(seed=0)
    with pytest.raises(ValueError, match="needs the true links"):
        make_policy("optimal").reset(env)


def test_a_variant_with_perfect_knowledge_is_a_level_line():
    rows = {"perfect": Variant("beam", csi="perfect")}
    result = sweep(rows, {"csi_error_db": [-30, -10]}, n_drops=3, position_error_m=0.01)
    for report in result.reports:
        assert_array_equal(report.values("perfect"), evaluate("beam", n_drops=3).values("beam"))


def test_a_runs_validation_also_chooses_on_the_estimate(tmp_path):
    system = {"csi_error_db": -5, "rate_margin": 0.3}
    pinch_agents.train(pinch_agents.Recipe(env=system, steps=2048, validation_drops=8), tmp_path)
    logged = np.genfromtxt(tmp_path / "curve.csv", delimiter=",", names=True)["score"].max()
    report = evaluate({"own": tmp_path}, n_drops=8, split="validation", **system)
    assert report["own"].score.mean == pytest.approx(logged, abs=1e-3)


def test_the_stored_optimum_is_a_ceiling():
    report = evaluate("beam", n_drops=5, position_error_m=0.001)
    assert report.yardstick == ("ceiling", evaluate("cg", n_drops=5).yardstick[1])
    assert "rate_margin=2.93" in report.suite


def test_an_export_holds_the_estimate(tmp_path):
    suite = make_suite("paper", n_drops=2, csi_error_db=-20)
    export(tmp_path / "seen.npz", suite)
    file, env = np.load(tmp_path / "seen.npz"), make(csi_error_db=-20)
    env.reset(**suite.drop(1))
    assert_array_equal(file["links"][1], env.knowledge().links)
    assert not np.isclose(file["links"][1], reference.links(reference.System(), env.users)).any()
    stated = [file[name] for name in ("knowledge", "csi", "csi_error_db", "rate_margin")]
    assert stated == ["belief", "estimated", -20, 1]
    assert "walk_seeds" not in file


def test_an_export_of_an_estimate_has_the_draws_of_a_channel(tmp_path):
    for name, error in (("true", None), ("seen", -20)):
        suite = make_suite(n_drops=2, channel="own_parts:shaded", csi_error_db=error)
        export(tmp_path / f"{name}.npz", suite)
    assert_array_equal(*(np.load(path)["channel_draws"] for path in tmp_path.glob("*.npz")))


def test_an_export_of_true_links_takes_an_error(tmp_path):
    export(path := tmp_path / "true.npz", make_suite("paper", n_drops=4))
    assert make_suite(path, csi="estimated").settings.csi_error_db == -20
    exact, noisy = (
        evaluate("beam", path, csi_error_db=it)["beam"].score.mean for it in (None, -15)
    )
    assert 12 < noisy < exact - 3


def test_a_sweep_draws_outage_beside_the_score(tmp_path):
    over = {"csi_error_db": [-40, -10]}
    result = sweep("beam", over, n_drops=4, metric="score,outage", out=tmp_path, rate_margin=0.05)
    assert Image.open(tmp_path / "sweep.png").width == 2100
    for text in (str(Sweep.load(tmp_path)), (tmp_path / "sweep.tex").read_text()):
        assert text.index("QoS sum rate") < text.index("outage probability")
    assert [point.mean > 0 for point in result.curve("beam", "outage")] == [False, True]
    with pytest.raises(ValueError, match="did you mean 'outage'"):
        sweep("beam", over, metric="score,outages")


@pytest.mark.parametrize("suite", ["blind", "faded"])
@pytest.mark.parametrize("error", [-30, -20])
def test_under_noisy_pilots_measuring_first_beats_trial_and_error(suite, error):
    rows = ["cg-trial", "probe", "scout"]
    report = evaluate(rows, suite, n_drops=8, split="validation", csi_error_db=error)
    trial, probe, scout = (report[name].score.mean for name in rows)
    assert min(probe, scout) > trial + 2
    assert scout > probe + 1 or (suite, error) != ("blind", -30)


@pytest.mark.parametrize(
    ("name", "suite", "keywords", "advice"),
    [
        ("probe", "blind", {"csi_error_db": -19}, "cg-trial"),
        ("scout", "faded", {"csi_error_db": -10}, "cg-trial"),
        ("locate", "tracking", {"csi_error_db": -40}, "elementwise"),
        ("locate", "tracking", {"csi": "estimated"}, "elementwise"),
    ],
)
def test_a_baseline_refuses_noise_that_it_cannot_bear(name, suite, keywords, advice):
    with pytest.raises(ValueError, match=f"use '{advice}'"):
        evaluate(name, suite, **keywords)


@pytest.mark.slow
@pytest.mark.parametrize("error", [-40, -30, -20, -10])
def test_the_default_margin_is_within_three_percent_of_a_grid(error):
    def score(**margin):
        report = evaluate("beam", n_drops=100, split="validation", csi_error_db=error, **margin)
        return report["beam"].score.mean

    grid = [score(rate_margin=factor * 10 ** (error / 20)) for factor in (0, 2.5, 5, 15, 25)]
    assert grid[0] < 0.4 * max(grid)
    assert score() > 0.97 * max(grid)
