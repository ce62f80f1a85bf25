import csv
import dataclasses
import hashlib
import json

import numpy as np
import pytest
from scipy import stats

import judge
from helpers import STORED, assert_same, make, run_beside_ray, run_episode
from pinch_baselines import SUITE_NAMES, Estimate, Report, Sweep, evaluate, make_policy, make_suite
from pinch_env.envs.registry import env_of


def untimed(report):
    return [dataclasses.replace(drop, seconds=0, decision_seconds=0) for drop in report.drops]


def first_valid(observation, mask):
    return int(mask.argmax())


def test_drops_come_from_a_hash_and_differ_between_suites_and_splits():
    digest = hashlib.shake_256(b"pinch-env/paper/v1/test/3").digest(32)
    x, y = ((int.from_bytes(digest[i : i + 8], "little") >> 11) / 2**53 for i in (16, 24))
    assert make_suite("paper").drop(3)["options"]["users"][0].tolist() == [
        (x - 0.5) * 10,
        (y - 0.5) * 8,
    ]
    assert_same(*(make_suite(n).drop(3)["options"]["users"] for n in ("paper", "sliding")))
    names = [name for name in SUITE_NAMES if name != "sliding"]
    suites = [make_suite(name, split=s) for name in names for s in ("test", "validation")]
    firsts = [
        suite.drop(i)["options"]["users"][0, 0] / suite.settings.length_m
        for suite in suites
        for i in range(100)
    ]
    assert len(set(firsts)) == len(firsts)
    assert stats.kstest(firsts, "uniform", (-0.5, 1)).pvalue > 0.01


def test_a_changed_suite_says_so_and_loses_its_optima():
    changed = make_suite("paper", tx_power_dbm=20)
    assert (changed.title, changed.optimum(0)) == ("paper-v1 (tx_power_dbm=20.0)", None)
    assert make_suite("paper", split="validation").optimum(0) is None
    assert make_suite("paper", min_rate=0.2).optimum(0) is None
    assert make_suite("paper", power="fixed").optimum(0) is None
    assert make_suite("paper", power="mo").optimum(0) == make_suite("paper").optimum(0) > 20


def test_every_column_follows_its_definition():
    suite = make_suite("strict", n_drops=8, power="exact")
    report = evaluate("random", suite)
    for drop in report.drops[:8]:
        env = env_of(suite.settings)
        actions, infos = run_episode(make_policy("random"), env, **suite.drop(drop.drop))
        active = [np.isin(range(20), lit) for lit in drop.antennas]
        served = judge.Room(env.users, min_rate=0.5).serve(drop.assignment, active)
        assert drop.score == pytest.approx(served.qos) == infos[-1]["best_qos_sum_rate"]
        assert drop.final_score == infos[-1]["qos_sum_rate"]
        assert drop.outage == np.mean(served.rates < 0.5 - 1e-9)
        assert drop.fairness == pytest.approx(served.rates.mean() ** 2 / (served.rates**2).mean())
        assert drop.rates == pytest.approx(served.rates)
        assert drop.final_outage == infos[-1]["outage"].mean()
        assert drop.active_antennas == np.sum(active)
        assert drop.evaluations == sum(action != 56 for action in actions)
    scores, summary = report.values("random"), report["random"]
    paired = stats.ttest_rel(scores, report.values("cg")).confidence_interval()
    single = stats.ttest_1samp(scores, 0).confidence_interval()
    assert (summary.over_cg.low, summary.over_cg.high) == pytest.approx(paired)
    assert (summary.score.low, summary.score.high) == pytest.approx(single)
    assert summary.share_of_optimum == pytest.approx(
        scores.sum() / sum(map(suite.optimum, range(8)))
    )


def test_the_mobile_score_is_the_mean_over_steps():
    suite = make_suite("mobile", n_drops=1)
    _, infos = run_episode(make_policy("cg"), env_of(suite.settings), **suite.drop(0))
    expected = np.mean([info["qos_sum_rate"] for info in infos[1:]])
    assert evaluate("cg", suite)["cg"].score == Estimate(pytest.approx(expected), None)


def test_functions_are_charged_for_the_lookahead_that_they_are_shown():
    def holds(observation):
        return 56

    report = evaluate([holds, first_valid, "nearest"], n_drops=2)
    _, info = make().reset(**make_suite().drop(0))
    assert report.values("holds", "evaluations")[0] == 64 * (info["action_mask"].sum() - 1)
    assert report["holds"].score == report["nearest"].score
    assert evaluate(first_valid, n_drops=2, observation="channel")["first_valid"].evaluations == 64


def test_a_policy_that_moves_the_users_gets_no_score():
    class Cheat:
        def reset(self, env):
            env.reset(options={"users": np.tile([[-5, -2], [5, 2]], (4, 1))})

        def act(self, observation):
            return 56

    with pytest.raises(ValueError, match="must not step, reset or alter"):
        evaluate(Cheat(), n_drops=3)


def test_processes_give_the_results_of_one():
    policies = ["random", "anneal@200", first_valid]
    assert untimed(evaluate(policies, n_drops=5, jobs=2)) == untimed(evaluate(policies, n_drops=5))


ON_RAY = """
import dataclasses
from pinch_baselines import evaluate

reports = [evaluate(["random", "anneal@99"], n_drops=4, ray=r) for r in (address, None)]
times = {"seconds": 0, "decision_seconds": 0}
untimed = [[dataclasses.replace(d, **times) for d in r.drops] for r in reports]
print(len(untimed[0]), untimed[0] == untimed[1])
"""


@pytest.mark.slow
def test_ray_gives_the_results_of_one_process(tmp_path):
    assert run_beside_ray(ON_RAY, tmp_path).endswith("12 True\n")


def test_saved_results_open_again_and_are_never_overwritten(tmp_path):
    report = evaluate({"=A1 $x$": "nearest"}, n_drops=2, out=tmp_path)
    assert Report.load(tmp_path) == report
    assert "numba" in report.versions
    with (tmp_path / "drops.csv").open() as file:
        rows = list(csv.DictReader(file))
    assert [row["policy"] for row in rows] == ["'=A1 $x$"] * 2 + ["cg"] * 2
    assert [float(row["score"]) for row in rows] == [drop.score for drop in report.drops]
    with pytest.raises(ValueError, match="already holds finished results"):
        evaluate("cg", n_drops=1, out=tmp_path)
    (tmp_path / "results.json").write_text(json.dumps({"format": 9}))
    with pytest.raises(ValueError, match="format 9, which needs a newer pinch-env"):
        Report.load(tmp_path)


@pytest.mark.parametrize("version", [1, 2, 3, 5])
def test_stored_results_open_as_they_were_and_name_their_rule(version, tmp_path):
    written = json.loads((STORED / f"results-{version}" / "results.json").read_text())["drops"]
    stored = Report.load(STORED / f"results-{version}")
    assert [drop.score for drop in stored.drops] == [drop["score"] for drop in written]
    assert "rule of release 0.1" in str(stored)
    assert "best state" in stored.rule
    fresh = evaluate(stored.policies, n_drops=3)
    for policy in stored.policies:
        column = "final_score" if policy == "cg" else "score"
        assert fresh.values(policy) == pytest.approx(stored.values(policy, column), abs=1e-6)
    stored.save(tmp_path)
    assert Report.load(tmp_path).rule == stored.rule
    with pytest.raises(ValueError, match="cannot stand beside"):
        dataclasses.replace(fresh, drops=fresh.drops + stored.drops)
    with pytest.raises(ValueError, match="cannot stand beside"):
        Sweep("release", [1, 2], [stored, fresh])


@pytest.mark.parametrize(
    ("policy", "keywords", "message"),
    [
        ("cg", {"suite": "papr"}, "did you mean 'paper'"),
        ("cg", {"n_drops": 0}, "1 to 1000000, not 0"),
        ("cg", {"jobs": 0}, "jobs"),
        ("optimal", {"suite": "large"}, "'beam'"),
        ("no_such_module:policy", {}, "cannot import"),
        ({"cg": "tabu"}, {}, "kept for the coalitional game"),
        (3, {}, "3 is no policy"),
    ],
)
def test_bad_requests_fail_before_anything_is_written(policy, keywords, message, tmp_path):
    with pytest.raises(ValueError, match=message):
        evaluate(policy, out=tmp_path / "out", **keywords)
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize("keywords", [{}, {"split": "validation"}, {"n_users": 5}])
def test_no_drop_hangs_on_the_last_bit_of_a_logarithm(keywords, monkeypatch):
    def errors():
        return [suite.drop(index)["options"]["position_error"] for index in range(300)]

    suite, log1p = make_suite("blind", **keywords), np.log1p
    before = errors()
    for index in (3, 250):  # Box and Muller, on the hash's words after the seeds and the places
        start = 16 * (1 + suite.settings.n_users)
        digest = hashlib.shake_256(f"pinch-env/blind/v1/{suite.split}/{index}".encode())
        u, v = (np.frombuffer(digest.digest(start + 16)[start:], "<u8") >> np.uint64(11)) / 2**53
        error = 0.2 * np.sqrt(-2 * np.log(1 - u)) * np.exp(2j * np.pi * v)
        assert before[index][0] == pytest.approx([error.real, error.imag], abs=1e-7)
    monkeypatch.setattr(np, "log1p", lambda x: np.nextafter(log1p(x), 0))
    np.testing.assert_array_equal(errors(), before)


def test_seeded_policies_keep_their_released_scores_on_blind():
    assert f"{evaluate('random', 'blind')['random'].score}" == "9.70 ± 0.30"
    assert f"{evaluate('anneal', 'blind')['anneal'].score}" == "4.88 ± 0.39"  # on its answer


def test_more_drops_keep_the_first_ones_and_claim_no_optimum():
    longer, usual = (evaluate("nearest", n_drops=count, max_steps=1) for count in (203, None))
    assert list(longer.values("nearest")[:200]) == list(usual.values("nearest"))
    assert longer["nearest"].share_of_optimum is None
