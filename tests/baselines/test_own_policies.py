"""Users' functions and optimisers get the score of a loop written by hand."""

import json
import shutil
import sys

import numpy as np
import pytest

import judge
from helpers import SMALL, STORED, log_rates
from pinch_baselines import evaluate, from_solver, make_suite
from pinch_baselines.benchmark import evaluation


def last_toggle(mask):
    return int(np.flatnonzero(mask)[-2])


class Keyword:
    def reset(self, env):
        pass

    def act(self, observation, *, action_mask=None):
        return last_toggle(action_mask)


def test_every_usual_way_of_asking_gets_the_mask():
    asking = {
        "positional": lambda observation, anything: last_toggle(anything),
        "optional": lambda observation, mask=None: last_toggle(mask),
        "third": lambda observation, greedy=True, action_masks=None: last_toggle(action_masks),
        "method": Keyword(),
    }
    other = {
        "other": lambda observation, rng=None, use_mask=False: 55 + (rng is not None or use_mask)
    }
    report = evaluate(asking | other, n_drops=3)
    for name in asking:
        assert list(report.values(name)) == list(report.values("other"))
    assert report["other"].evaluations > 0


def test_a_solver_is_scored_at_its_answer_and_its_evaluations_are_counted():
    def all_on(room):
        room.score(np.tile(room.assignment, (7, 1)), room.active)
        return np.zeros(8, int), np.arange(40).reshape(2, 20) < 20

    suite = make_suite(n_drops=3, power="exact")
    report = evaluate(from_solver(all_on), suite, jobs=2)
    for index, score in enumerate(report.values("all_on")):
        room = judge.Room(suite.drop(index)["options"]["users"])
        assert score == pytest.approx(room.serve([0] * 8, [[1] * 20, [0] * 20]).qos)
    assert report["all_on"].evaluations == 7


@pytest.mark.parametrize(
    ("answer", "message"),
    [
        (None, r"must return \(assignment, active\)"),
        (([1] * 7 + [2], np.ones((2, 20))), "a waveguide from 0 to 1"),
        (([0] * 8, np.ones((2, 20))), "waveguide 1 has active antennas but no user"),
        (([0, 1] * 4, np.ones((2, 20))), "steps from the start, but the episode has 10"),
    ],
)
def test_a_bad_answer_names_the_rule(answer, message):
    with pytest.raises(ValueError, match=message):
        evaluate(from_solver(lambda room: answer), n_drops=1, max_steps=10)


def test_a_negative_objective_works_in_workers(tmp_path):
    suite = make_suite(n_drops=2, objective=log_rates, **SMALL)
    report = evaluate(["greedy", "nearest"], suite, jobs=2, out=tmp_path)
    assert report["nearest"].score.mean < report["greedy"].score.mean < 0
    assert report.score_name == "log_rates"
    assert report["greedy"].share_of_optimum is None


def interrupted(monkeypatch, policies, folder):
    def only_three(*arguments):
        yield from list(run_jobs(*arguments))[:3]
        raise KeyboardInterrupt

    run_jobs = evaluation.run_jobs
    with monkeypatch.context() as patch:
        patch.setattr(evaluation, "run_jobs", only_three)
        with pytest.raises(KeyboardInterrupt):
            evaluate(policies, n_drops=5, out=folder)


class Private:
    def __init__(self, action):
        self._action = action

    def __call__(self, observation):
        return self._action


def through_import(observation):
    import my_choices

    return my_choices.ACTION


@pytest.mark.parametrize("kind", ["closure", "private", "import", "file"])
def test_a_changed_policy_is_played_afresh(kind, monkeypatch, tmp_path):
    def policy(action):
        monkeypatch.setitem(sys.modules, "my_choices", type(sys)("my_choices"))
        sys.modules["my_choices"].ACTION = action if kind == "import" else 0
        (tmp_path / "action").write_text(str(action))
        made = {"closure": lambda observation: action, "private": Private(action)}
        made |= {"import": through_import, "file": lambda _: int((tmp_path / "action").read_text())}
        return {"mine": made[kind]}

    interrupted(monkeypatch, policy(56), tmp_path / "out")
    resumed, fresh = (
        evaluate(policy(20), n_drops=5, out=tmp_path / "out"),
        evaluate(policy(20), n_drops=5),
    )
    assert list(resumed.values("mine", "evaluations")) == list(fresh.values("mine", "evaluations"))
    assert list(resumed.values("mine")) == list(fresh.values("mine"))
    assert list(fresh.values("mine")) != list(evaluate(policy(56), n_drops=5).values("mine"))


def journal_seconds(folder):
    lines = (folder / "unfinished.jsonl").read_text().split("\n")
    return [json.loads(line)["result"]["seconds"] for line in lines if line]


def test_the_same_policy_resumes(monkeypatch, tmp_path):
    interrupted(monkeypatch, {"mine": Private(20)}, tmp_path)
    kept = journal_seconds(tmp_path)
    with (tmp_path / "unfinished.jsonl").open("a") as journal:
        journal.write('\n{"format": 2, "key": "cut sho')
    report = evaluate({"mine": Private(20)}, n_drops=5, out=tmp_path)
    assert list(report.values("mine", "seconds")[:3]) == kept
    assert list(report.values("mine")) == list(
        evaluate({"mine": Private(20)}, n_drops=5).values("mine")
    )
    assert {path.name for path in tmp_path.iterdir()} == {"drops.csv", "results.json", "scores.png"}


def test_drops_of_another_system_are_not_reused(monkeypatch, tmp_path):
    interrupted(monkeypatch, "nearest", tmp_path)
    kept = journal_seconds(tmp_path)
    report = evaluate("nearest", n_drops=5, out=tmp_path, min_rate=0.2)
    assert not set(kept) & set(report.values("nearest", "seconds"))


@pytest.mark.parametrize("version", [1, 2])
def test_stored_unfinished_evaluations_resume(version, tmp_path):
    folder = shutil.copytree(STORED / f"unfinished-{version}", tmp_path / "out")
    kept = journal_seconds(folder)
    report = evaluate(["tabu", "cg"], n_drops=6, out=folder)
    assert [drop.seconds for drop in report.drops[: len(kept)]] == kept
    assert len(kept) == 10
