import dataclasses
import pickle

import numpy as np
import pytest
from scipy import stats

from pinch_baselines import DropResult, Estimate, Report
from pinch_baselines.benchmark.metrics import METRICS
from pinch_baselines.statistics import pooled_estimate

BLANK = DropResult("", 0, 0, 0, None, 0, 0, 0, None, None, [0], [[0], [1, 2]])


def report_of(tables, column="score", **fields):
    """Each name has a list of drops' values."""
    drops = [
        dataclasses.replace(BLANK, policy=name, drop=drop, **{column: value})
        for name, values in tables.items()
        for drop, value in enumerate(values)
    ]
    return Report("", {}, {}, drops, **fields)


def margin(values):
    interval = stats.ttest_1samp(values, 0).confidence_interval()
    return (interval.high - interval.low) / 2


@pytest.mark.parametrize("n_seeds", [2, 3, 5])
def test_a_pooled_interval_covers_the_mean(n_seeds):
    rng, covered = np.random.default_rng(0), []
    for _ in range(2000):
        table = rng.normal(0, 0.25, (n_seeds, 1)) + rng.normal(0, 0.7, 200)
        found = pooled_estimate(table + rng.normal(0, 0.3, table.shape))
        covered.append(found.low <= 0 <= found.high)
    assert 0.945 < np.mean(covered) < 0.995


def mean_and_margin(found):
    return found.mean, found.margin


def test_pools_and_their_differences_add_their_margins_in_squares():
    first, second = np.random.default_rng(0).normal(size=(2, 3, 7))
    report = report_of(
        dict(zip("abcxyz", [*first, *second], strict=True)), pools={"A": [*"abc"], "X": [*"xyz"]}
    )
    assert mean_and_margin(report.pooled("A")) == pytest.approx(
        (first.mean(), np.hypot(margin(first.mean(0)), margin(first.mean(1))))
    )
    parts = [margin(first.mean(1)), margin(second.mean(1)), margin((first - second).mean(0))]
    assert mean_and_margin(report.difference("A", "X")) == pytest.approx(
        ((first - second).mean(), np.linalg.norm(parts))
    )
    with pytest.raises(ValueError, match="each seed's name once"):
        report.pooled(["A", "b"])


def test_a_share_of_the_optimum_has_the_interval_of_a_ratio():
    optima, scores = np.array([10.0, 20, 30, 40]), np.array([9.0, 15, 29, 33])
    drops = [
        dataclasses.replace(BLANK, policy="cg", score=score, optimum=optimum)
        for score, optimum in zip(scores, optima, strict=True)
    ]
    found = Report("", {}, {}, drops).estimates("cg")["share_of_optimum"]
    assert mean_and_margin(found) == pytest.approx((0.86, margin(scores - 0.86 * optima) / 25))


@pytest.mark.parametrize(("chance", "n_drops"), [(0.002, 20), (0.03, 5), (0.03, 100), (0.5, 30)])
def test_an_outage_interval_is_a_probabilitys_and_covers_it(chance, n_drops):
    rng, covered = np.random.default_rng(0), []
    for _ in range(500):  # half of a drop's users fail together
        found = METRICS["outage"].estimate(rng.binomial(2, chance, (1, n_drops)) / 2)
        assert 0 <= found.low <= found.mean <= found.high <= 1
        covered.append(found.low <= chance <= found.high)
    assert np.mean(covered) > 0.94


def test_an_outage_interval_is_clopper_and_pearsons():
    for hits, n_drops in ((0, 200), (200, 200), (300, 3000)):
        outages = np.arange(n_drops) < hits
        found = report_of({"cg": 1.0 * outages}, "outage").estimates("cg")["outage"]
        right = stats.binomtest(hits, n_drops).proportion_ci()
        assert (found.low, found.high) == pytest.approx(right, abs=1e-4)
    assert str(pickle.loads(pickle.dumps(found))) == "0.10 [0.09, 0.11]"


def test_no_interval_leaves_its_metrics_range():
    found = report_of({"cg": [0, 0, 0, 9]}, "switches").estimates("cg")["switches"]
    assert (found.low, found.high) == pytest.approx((0, 2.25 + margin([0, 0, 0, 9])))


def test_small_scores_keep_their_digits():
    report = report_of({"mine": [3e-4, 3.2e-4], "cg": [1e-4, 1e-4]})
    assert report.cells()[1][1:3] == ["0.00031 ± 0.000127", "+0.00021 ± 0.000127"]
    assert str(Estimate(12.345, 0.001)) == "12.35 ± 0.00"


def test_every_column_has_values():
    report = report_of({"a": [1, 2], "b": [3, 4]}, pools={"both": ["a", "b"]})
    for field in dataclasses.fields(DropResult):
        assert len(report.values("a", field.name)) == 2
    assert report.values("a", "antennas").tolist() == [[[0], [1, 2]]] * 2
    with pytest.raises(ValueError, match="pools seeds, whose assignment differ"):
        report.values("both", "assignment")


def test_a_few_outages_have_the_interval_of_their_effective_trials():
    outages = 1.0 * (np.arange(12) < 3)
    trials = 0.25 * 0.75 * (stats.norm.ppf(0.975) / margin(outages)) ** 2
    hits, misses = 0.25 * trials, 0.75 * trials
    right = stats.beta.ppf(0.025, hits, misses + 1), stats.beta.ppf(0.975, hits + 1, misses)
    found = METRICS["outage"].estimate([outages])
    assert (found.low, found.high) == pytest.approx(right)


def test_a_tables_times_are_in_the_units_of_their_titles():
    drop = dataclasses.replace(BLANK, policy="cg", seconds=0.0123, decision_seconds=45e-6)
    header, row = Report("", {"speed_m_per_s": 1, "step_s": 1e-3}, {}, [drop]).cells()
    cells = dict(zip(header, row, strict=True))
    assert (cells["ms/drop"], cells["µs to decide, of 1,000"]) == ("12.3", "45")
