"""Which states earn a score, and that a table has one rule."""

import csv
import json

import numpy as np
import pytest

from helpers import ROOT, SMALL, make, run_episode
from pinch_baselines import POLICY_NAMES, Variant, evaluate, make_policy, make_suite, sweep
from pinch_env.envs.registry import env_of

ROOM = SMALL | {"n_drops": 4, "max_steps": 20, "split": "validation"}
SUITES = {
    "strict": make_suite("strict", **ROOM),
    "blind": make_suite("blind", **ROOM),
    "sliding": make_suite("sliding", **ROOM | {"n_antennas": 2, "antenna_speed_m_per_s": 5}),
}
REFUSED = ("optimal", "blind"), ("locate", "sliding")


def scores_of(policy, suite):
    """(drops, states) from a loop of our own."""
    env = env_of(suite.settings)
    episodes = (run_episode(policy, env, **suite.drop(i))[1] for i in range(suite.n_drops))
    return np.array([[info["score"] for info in infos] for infos in episodes])


@pytest.mark.parametrize("suite", SUITES.values(), ids=SUITES)
def test_every_baseline_but_random_is_scored_on_its_answer(suite):
    names = [
        it for it in POLICY_NAMES if suite.settings.action_mode in make_policy(it).action_modes
    ]
    names = [it for it in names if (it, suite.name) not in REFUSED]
    report = evaluate(names, suite)
    passed_better = set()
    for name in names:
        scores = scores_of(make_policy(name), suite)
        right = scores.max(axis=1) if name == "random" else scores[:, -1]
        assert report.values(name) == pytest.approx(right), name
        assert report.values(name, "final_score") == pytest.approx(scores[:, -1])
        passed_better |= {name} if (scores.max(axis=1) > scores[:, -1] + 0.01).any() else set()
    assert passed_better > {"random"}  # or the two rules could not be told apart here
    assert report.rule.endswith("the policy's answer, or of the best state for random.")


class Toggles:
    """Takes the first valid toggle at every step."""

    def reset(self, env):
        self.env = env.unwrapped

    def act(self, observation):
        first = self.env.actions.toggle(0, 0)
        return first + int(self.env.action_masks()[first:].argmax())


class Answers(Toggles):
    scored_at_end = True


def test_a_users_policy_keeps_its_best_state_unless_it_declares_an_answer():
    suite = SUITES["strict"]
    report, scores = evaluate([Toggles(), Answers()], suite), scores_of(Toggles(), suite)
    assert report.values("Toggles") == pytest.approx(scores.max(axis=1))
    assert report.values("Answers") == pytest.approx(scores[:, -1])
    assert report["Toggles"].score.mean > report["Answers"].score.mean
    assert set(report.values("Toggles", "scored_on")) == {"best"}


def test_a_sweeps_table_shows_the_last_state_of_a_policy_that_only_acts(tmp_path):
    result = sweep(["random", "pretrained"], "min_rate=0,0.1", out=tmp_path, **ROOM)
    rows = {name: cells for name, *cells in result.cells()[1:]}
    assert list(rows) == ["random", "random, last state", "pretrained", "cg"]
    assert rows["random, last state"] == list(map(str, result.curve("random", "final_score")))
    assert "random, last state" in (tmp_path / "sweep.tex").read_text()


WALKS = {"speed_m_per_s": 1}


@pytest.mark.parametrize(
    ("usual", "own"),
    [({}, WALKS), (WALKS, {"speed_m_per_s": 0}), ({}, {"result": "mean"})],
)
def test_if_one_row_needs_the_mean_all_get_it(usual, own):
    report = evaluate({"own": Variant("random", **own), "usual": "random"}, **ROOM, **usual)
    for row, keywords in (("usual", usual), ("own", usual | own)):
        scores = scores_of(make_policy("random"), make_suite(**ROOM, **keywords))
        assert report.values(row) == pytest.approx(scores[:, 1:].mean(axis=1))
    assert {drop.scored_on for drop in report.drops} == {"mean"}
    assert "result=mean" in report.suite
    assert report.rule == "Each score is an episode's mean."


def test_a_variant_gives_the_mean_to_every_point_of_a_sweep():
    rows = {"walking": Variant("random", **WALKS), "standing": "random"}
    result = sweep(rows, "tx_power_dbm=0,10", **ROOM)
    assert {drop.scored_on for report in result.reports for drop in report.drops} == {"mean"}


def test_if_one_row_is_served_in_slots_by_default_all_are():
    room = ROOM | WALKS | {"step_s": 0.01}
    report = evaluate({"one": Variant("greedy", action="one")}, action="all", **room)
    slotted, late = (
        evaluate("greedy", slotted=it, **room).values("greedy") for it in (True, False)
    )
    assert list(report.values("one")) == list(slotted) != list(late)
    asked = evaluate({"one": Variant("greedy", action="one", slotted=False)}, action="all", **room)
    assert list(asked.values("one")) == list(late)


@pytest.mark.parametrize(
    ("usual", "own"), [(WALKS, {"result": "best"}), ({"result": "best"}, {"result": "mean"})]
)
def test_rules_that_were_asked_for_and_differ_are_refused(usual, own):
    with pytest.raises(ValueError, match="one table has one rule"):
        evaluate(Variant("random", **own), **ROOM, **usual)


def test_the_best_step_of_a_walk_is_everyones_if_it_is_asked_for():
    report = evaluate(["lone", "random"], result="best", **ROOM, **WALKS)
    assert {drop.scored_on for drop in report.drops} == {"best"}


def test_no_interval_in_a_file_leaves_its_range(tmp_path):
    own = Variant("nearest", objective="helpers:log_rates", power="equal")
    rows = {"own": own} | {name: name for name in ("nearest", "random", "beam@1%")}
    result = sweep(rows, "tx_power_dbm=-10,10", n_drops=2, out=tmp_path)
    most = {"share_of_optimum": 1, "fairness": 1, "outage": 1, "active_antennas": 40}
    with (tmp_path / "sweep.csv").open(encoding="utf-8-sig") as file:
        found = [row for row in csv.DictReader(file) if row["metric"] != "over_cg"]
    for row in found:
        low, mean, high = (float(row[end]) for end in ("low", "mean", "high"))
        assert low <= mean <= high <= most.get(row["metric"], np.inf), row
        is_signed = row["policy"] == "own" and row["metric"].endswith(("score", "return"))
        assert high < -50 if is_signed else low >= 0, row
    assert sum(float(row["low"]) == 0 for row in found if row["metric"] == "score") > 1
    assert result.curve("beam@1%", "share_of_optimum")[1].high == 1
    report = result.reports[1]
    assert report.difference("random", "cg", "final_outage").low >= -1
    report.save(tmp_path / "one")
    summaries = json.loads((tmp_path / "one" / "results.json").read_text())["summaries"]
    assert summaries["nearest"]["score"]["low"] == 0


def test_a_difference_of_two_shares_stays_within_one():
    report = evaluate("random", n_drops=2, min_rate=0.5)
    gaps = report.values("random", "final_outage") - report.values("cg", "final_outage")
    assert 12.7 * np.ptp(gaps) / 2 > 1  # the margin of a plain t-interval
    found = report.difference("random", "cg", "final_outage")
    assert -1 <= found.low < found.mean < found.high <= 1


def test_solve_gives_the_games_answer_and_no_better_state_on_its_way(command, tmp_path):
    command("solve", ROOT / "examples" / "room.csv", "--json", "room.json")
    solution = json.loads((tmp_path / "room.json").read_text())
    users = [[user["x"], user["y"]] for user in solution["users"]]
    end = run_episode(make_policy("cg"), make(), options={"users": users})[1][-1]
    assert solution["score"] == pytest.approx(end["score"])
    assert end["score"] < end["best_score"] - 0.5
