"""A row's note names what would otherwise mislead."""

import pytest

from helpers import ROOT, SMALL, STORED
from pinch_baselines import Report, Variant, evaluate


def test_a_scheme_that_ignores_the_weights_says_so():
    schemes = "noma", "mmse", "uplink", "zf-greedy", "wmmse"
    rows = {name: Variant("above", scheme=name) for name in schemes}
    rows["sca"] = Variant("above", scheme="noma", power="sca")
    rows["unfair"] = Variant("above", scheme="noma", objective="sum_rate")
    notes = evaluate(rows, "warehouse", n_drops=1, max_steps=2).notes
    assert [name for name in notes if "weights" in notes[name]] == ["mmse", "uplink", "sca"]
    assert "power=sca ignores the weights" in notes["sca"]
    shared = evaluate([], "warehouse", n_drops=1, max_steps=2, scheme="noma", power="sca")
    assert "power=sca ignores the weights" in shared.notes["above"]


@pytest.mark.parametrize(
    ("row", "shared", "text"),
    [
        ("pretrained", {"observation": "channel"}, "it reads lookahead"),
        (Variant("pretrained", observation="channel"), {}, "it reads lookahead"),
        (Variant("tabu", observation="channel"), {}, "it reads none"),
    ],
)
def test_an_observation_that_a_row_is_not_shown_gets_a_warning(row, shared, text):
    with pytest.warns(UserWarning, match=f"observation=channel has no effect, since {text}"):
        report = evaluate({"x": row, "mine": lambda seen: 0}, n_drops=1, **SMALL, **shared)
    assert [name for name, note in report.notes.items() if "no effect" in note] == ["x"]


def test_the_index_of_the_mean_rates_stands_beside_the_mean_index():
    report = evaluate([], "warehouse", n_drops=2, max_steps=20)
    rates = report.values("above", "rates")
    right = rates.sum(axis=1) ** 2 / (8 * (rates**2).sum(axis=1))
    assert report.values("above", "fairness_of_means") == pytest.approx(right)
    assert report["above"].fairness_of_means > report["above"].fairness + 0.2
    assert dict(zip(*report.cells(), strict=True))["Jain of means"] == f"{right.mean():.2f}"


@pytest.mark.parametrize(
    ("rows", "suite", "is_shown"),
    [
        ([], "paper", False),
        ([], "sliding", False),
        ([], "mobile", True),
        (Variant("random", result="mean"), "sliding", True),
    ],
)
def test_that_index_is_shown_where_a_score_is_a_mean(rows, suite, is_shown):
    assert ("Jain of means" in str(evaluate(rows, suite, n_drops=1, max_steps=3))) == is_shown


def test_a_column_without_a_number_is_left_out(command):
    with_optimum, without = (evaluate("oma", n_drops=1, min_rate=it).cells() for it in (0.1, 0.2))
    assert [title for title in with_optimum[0] if title not in without[0]] == ["of optimum"]
    assert {len(row) for row in without} == {len(without[0])}
    assert "switches" not in Report.load(STORED / "results-1").cells()[0]
    solving = "solve", ROOT / "examples" / "room.csv", "--suite", "sliding"
    assert "decoded" in command(*solving)
    assert "decoded" not in command(*solving, "--set", "scheme=mmse")
