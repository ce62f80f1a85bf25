"""My scheme against NOMA, over my scheme's parameter."""

import functools

import numpy as np
import pytest
from matplotlib.figure import Figure

import helpers
from helpers import SMALL
from pinch_baselines import Report, Sweep, Variant, evaluate, make_suite, sweep
from pinch_env import Cuboid, HotspotPlacement

FEW = {"n_drops": 2, **SMALL}


def lossy(channels, assignment, loss=0.0):
    share = 1 / np.bincount(assignment)[assignment]
    return (1 - loss) * share * np.log2(1 + np.abs(channels[0]) ** 2), share


def test_a_sweep_of_an_argument_beside_a_level_row(tmp_path):
    rows = {"Mine": "greedy", "NOMA": Variant("greedy", scheme="noma", power="exact")}
    result = sweep(rows, {"scheme.loss": [0, 0.5]}, scheme=lossy, hide="cg", out=tmp_path, **FEW)
    for point, loss in enumerate((0, 0.5)):
        right = evaluate("greedy", scheme=functools.partial(lossy, loss=1.0 * loss), **FEW)
        assert result.curve("Mine")[point] == right["greedy"].score
    assert result.curve("NOMA") == [evaluate("greedy", power="exact", **FEW)["greedy"].score] * 2
    assert "scheme=lossy(loss=0.5)" in result.reports[1].suite
    assert "NOMA: under scheme=noma, power=exact" in str(result)
    stored = Sweep.load(tmp_path)
    assert [row[0] for row in stored.cells()] == ["QoS sum rate (bit/s/Hz) by loss", "Mine", "NOMA"]
    assert [line.get_label() for line in stored.plot().lines] == ["Mine", "NOMA"]


def test_the_command_says_the_same(command):
    printed = command(
        *("sweep", "Mine=greedy", "A:B=greedy", "--variant", "A:B:scheme=noma", "--hide", "cg"),
        *("--set", "scheme=helpers:by_turns", "--set", "objective=helpers:priced", "--drops", 2),
        *("--over", "objective.Price=0,1", "--set", "n_antennas=4"),
        *("--variant", "A:B:power=sca"),
    )
    system = {
        "power": "sca",
        "objective": "helpers:priced",
        "objective.Price": 1,
        "n_antennas": 4,
        "n_drops": 2,
    }
    assert (
        str(evaluate("greedy", **system)["greedy"].score) in printed.split("A:B")[1].split("\n")[0]
    )
    assert "\n cg" not in printed
    assert "label of a row" in command("evaluate", "cg", "--variant", "x:n_users=2", fails=True)


def test_a_variant_claims_no_share_of_the_suites_optimum():
    report = evaluate(Variant("nearest", tx_power_dbm=30), n_drops=2)
    assert report.cells()[1][0:4:3] == ["nearest (tx_power_dbm=30)", "own keywords"]
    assert report[report.policies[0]].share_of_optimum is None


def test_a_variants_scheme_leaves_the_suites_power_rule_behind():
    report = evaluate({"mine": Variant("greedy", scheme=lossy)}, power="exact", **FEW)
    assert report["mine"].score == evaluate("greedy", scheme=lossy, **FEW)["greedy"].score


def test_two_arguments_of_one_function_both_hold():
    def flat(rng, distances, first=1, second=1):
        return np.full(distances.shape, first * second)

    suite = make_suite(fading=flat, **{"fading.first": 2}).changed(**{"fading.second": 3})
    assert suite.settings.fading(None, np.ones(1)) == [6]


def test_the_other_functions_have_arguments_too():
    def dimmed(rng, distances, factor=1.0):
        return np.full(distances.shape, factor)

    scores = [
        evaluate("nearest", **FEW, **keywords)["nearest"].score.mean
        for keywords in ({"fading": dimmed, "fading.factor": 0.1}, {"tx_power_dbm": -10})
    ]
    assert scores[0] == pytest.approx(scores[1])
    suite = make_suite(placement="hotspot").changed(**{"placement.spread_m": 2})
    assert suite.settings.placement == HotspotPlacement(spread_m=2)


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"scheme.loss": 1}, "but the suite's scheme is the default"),
        ({"scheme": lossy, "scheme.los": 1}, "did you mean 'loss'"),
        ({"power.loss": 1}, "unknown owner of an argument 'power'"),
    ],
)
def test_an_argument_that_nothing_takes_is_refused(keywords, message):
    with pytest.raises(ValueError, match=message):
        make_suite(**keywords)


def test_labels_appear_as_given_and_two_sweeps_share_one_legend():
    first = sweep({"Game": "cg", "_OMA": "oma"}, "n_users=2,3", n_drops=2, n_antennas=4)
    assert first.policies == ["Game", "_OMA"]
    assert first.curve("cg") == first.curve("Game")
    axes = Figure().subplots()
    axes.axhline(1, label="bound")
    first.plot(axes)
    sweep("nearest", "n_users=2,3", n_drops=2, n_antennas=4).plot(axes, hide=["cg"])
    assert [text.get_text() for text in axes.get_legend().texts] == [
        "bound",
        "Game",
        "_OMA",
        "nearest",
    ]
    assert len({(line.get_marker(), str(line.get_color())) for line in axes.lines}) == 4


@pytest.mark.parametrize(
    ("shared", "own", "same_as", "said"),
    [
        ({"power": "equal"}, {"scheme": "zf"}, {"power": "equal"}, ""),
        ({"power": "mo"}, {"scheme": "zf"}, {}, "power=exact"),
        ({"scheme": "zf"}, {"scheme": "noma"}, {}, "power=sca, sic_order=optimal"),
        ({}, {"objective": "max_min"}, {}, "power=equal"),
        (
            {"power": "equal", "sic_order": "channel"},
            {"scheme": "mmse"},
            {},
            "the scheme's own power in place of equal, no sic_order",
        ),
        ({}, {"n_users": 1}, {}, "other users"),
        ({}, {"obstacles": [Cuboid(0, 0, 8, 6, loss_db=0)]}, {}, "other users"),
        ({}, {"obstacles": [Cuboid(0, 0, 0.01, 0.01)]}, {}, ""),
        (
            {"speed_m_per_s": 1},
            {"obstacles": [Cuboid(0, 0, 0.01, 0.01)]},
            {"speed_m_per_s": 1},
            "users who walk other ways",
        ),
    ],
)
def test_a_variants_note_names_whatever_else_differs(shared, own, same_as, said):
    room = {"n_drops": 3, "n_users": 2, "max_steps": 2}
    report = evaluate({"mine": Variant("stay", **own)}, "sliding", **room | shared)
    right = evaluate("stay", "sliding", **room | same_as | own)
    assert report["mine"].score == right["stay"].score
    assert report.notes["mine"].partition(", and so with ")[2] == said


def test_a_variants_places_set_its_sizes():
    places = {"antenna_x_m": np.linspace(-4, 4, 30)}
    report = evaluate({"mine": Variant("nearest", **places)}, n_drops=2)
    assert report["mine"].score == evaluate("nearest", n_drops=2, **places)["nearest"].score
    assert report.notes["mine"].endswith("n_antennas=30, episodes of 77 steps")


def test_the_command_names_any_function(command):
    names = {"reward": "thrifty", "fading": "dimmed", "placement": "in_a_row"}
    given = [f"--set={role}=helpers:{name}" for role, name in names.items()]
    command("evaluate", "array", *given, "--drops", 2, "--out", "out")
    functions = {role: getattr(helpers, name) for role, name in names.items()}
    stored, right = Report.load("out"), evaluate("array", n_drops=2, **functions)
    assert stored["array"].score == right["array"].score
    assert stored["cg"].episode_return == right["cg"].episode_return < 0
    table = "--set=placement={n_hotspots=1, spread_m=0.5}"
    assert "spread_m=0.5" in command("evaluate", "cg", table, "--drops", 1)
    assert "is no function" in command("evaluate", "--set=reward=helpers:SMALL", fails=True)
