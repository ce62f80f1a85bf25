"""Users' functions and optimisers get the score of a loop written by hand."""

import importlib
import json
import pickle
import shutil
import sys
import threading

import numba
import numpy as np
import pytest

import judge
from helpers import SMALL, STORED, log_rates, make, run_episode
from pinch_baselines import evaluate, from_solver, make_policy, make_suite
from pinch_baselines.benchmark import play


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
    suite = make_suite(n_drops=2, objective=log_rates, power="sca", **SMALL)
    report = evaluate(["greedy", "nearest"], suite, jobs=2, out=tmp_path)
    assert report["nearest"].score.mean < report["greedy"].score.mean < 0
    assert report.score_name == "log_rates"
    assert report["greedy"].share_of_optimum is None


def interrupted(monkeypatch, policies, folder, n_done=3):
    def only_some(*arguments):
        yield from list(run_jobs(*arguments))[:n_done]
        raise KeyboardInterrupt

    run_jobs = play.run_jobs
    with monkeypatch.context() as patch:
        patch.setattr(play, "run_jobs", only_some)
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


class ReadsByDrop:
    """Takes each drop's action from a file, and logs the drops that it is asked to play."""

    def __init__(self, folder):
        self.folder = folder

    def reset(self, env):
        first_users = [make_suite().drop(index)["options"]["users"][0, 0] for index in range(5)]
        drop = first_users.index(env.unwrapped.users[0, 0])
        self._action = json.loads((self.folder / "actions").read_text())[drop]
        with (self.folder / "played").open("a") as log:
            log.write(str(drop))

    def act(self, observation):
        return self._action


@pytest.mark.parametrize(
    ("n_done", "changed", "played"),
    [(1, None, "01234"), (2, None, "01234"), (4, None, "034"), (2, 1, "0101234"), (4, 0, "001234")],
)
def test_a_resume_replays_the_first_and_last_finished_drop(
    n_done, changed, played, monkeypatch, tmp_path
):
    (tmp_path / "actions").write_text(json.dumps([56] * 5))
    interrupted(monkeypatch, {"mine": ReadsByDrop(tmp_path)}, tmp_path / "out", n_done)
    actions = [20 if drop == changed else 56 for drop in range(5)]
    (tmp_path / "actions").write_text(json.dumps(actions))
    (tmp_path / "played").unlink()
    evaluate({"mine": ReadsByDrop(tmp_path)}, n_drops=5, out=tmp_path / "out")
    assert (tmp_path / "played").read_text() == played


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
    assert {path.name for path in tmp_path.iterdir()} == {
        "drops.csv",
        "results.json",
        *(f"{figure}.{kind}" for figure in ("scores", "rates") for kind in ("pdf", "png", "csv")),
    }


def test_drops_of_another_system_are_not_reused(monkeypatch, tmp_path):
    interrupted(monkeypatch, "nearest", tmp_path)
    kept = journal_seconds(tmp_path)
    report = evaluate("nearest", n_drops=5, out=tmp_path, min_rate=0.2)
    assert not set(kept) & set(report.values("nearest", "seconds"))


@pytest.mark.parametrize(("version", "n_stored"), [(1, 10), (2, 10), (3, 9), (4, 9), (5, 9)])
def test_drops_of_the_earlier_rule_are_kept_but_played_again(version, n_stored, tmp_path, capsys):
    folder = shutil.copytree(STORED / f"unfinished-{version}", tmp_path / "out")
    kept = journal_seconds(folder)
    report = evaluate(["tabu", "cg"], n_drops=6, out=folder)
    assert not set(kept) & {drop.seconds for drop in report.drops}
    assert journal_seconds(folder)[:n_stored] == kept
    assert f"{n_stored} results in" in capsys.readouterr().err
    assert len(kept) == n_stored


MINE = """
ACTION = {}
def direct(observation):
    return ACTION
def late(observation):
    import my_module
    return my_module.ACTION
def objective(rates, power, n_active):
    return ACTION * rates.sum()
"""


def test_workers_play_what_this_process_holds(tmp_path, monkeypatch):
    def scores(jobs):
        policies = {"direct": mine.direct, "late": mine.late}
        report = evaluate(
            policies, n_drops=2, jobs=jobs, objective="my_module:objective", power="sca", **SMALL
        )
        return [drop.final_score for drop in report.drops]

    monkeypatch.syspath_prepend(tmp_path)
    (tmp_path / "my_module.py").write_text(MINE.format(20))
    mine = importlib.import_module("my_module")
    first = scores(2)
    mine.ACTION = 9
    assert first != scores(2) == scores(1)


def test_a_policy_that_cannot_be_sent_plays_here(capsys):
    lock = threading.Lock()
    report = evaluate({"mine": lambda observation: 20 + lock.locked()}, n_drops=2, jobs=2)
    assert len(report.values("mine")) == 2
    assert "'mine' runs in this process" in capsys.readouterr().err


def test_a_worker_that_lacks_a_change_to_a_library_is_noticed(monkeypatch):
    monkeypatch.setattr(json, "ACTION", 20, raising=False)
    with pytest.raises(ValueError, match="in a worker, which lacks"):
        evaluate({"mine": lambda observation: getattr(json, "ACTION", 56)}, n_drops=2, jobs=2)


def test_a_function_is_called_only_at_the_real_sizes():
    weights = np.arange(1.0, 6.0)
    objective = lambda rates, power, n_active: (weights * rates).sum()  # noqa: E731
    report = evaluate(
        ["greedy", "pretrained-wide"], n_drops=1, n_users=5, objective=objective, power="fixed"
    )
    assert report["greedy"].score.mean == pytest.approx(
        weights @ report.values("greedy", "rates")[0]
    )


@pytest.mark.parametrize(
    "keywords",
    [
        {"fading": lambda rng, lengths: np.random.default_rng().random(lengths.shape)},
        {"placement": lambda rng, settings: np.random.default_rng().random((8, 2))},
        {"objective": lambda rates, power, n_active: np.random.random(), "power": "exact"},  # noqa: NPY002
    ],
)
def test_a_function_that_draws_by_itself_is_named(keywords):
    with pytest.raises(
        ValueError, match=f"the {next(iter(keywords))} (function )?<lambda> gives two"
    ):
        evaluate("cg", n_drops=2, **keywords)


def test_the_return_and_the_switches_are_reported():
    def thrifty(previous, info):
        return info["score"] - 0.5 * (previous["active"] != info["active"]).sum()

    report = evaluate("random", n_drops=1, reward=thrifty)
    _, infos = run_episode(make_policy("random"), make(), **make_suite().drop(0))
    switches = np.abs(np.diff([1 * info["active"] for info in infos], axis=0)).sum()
    assert report["random"].switches == switches > 0
    paid = sum(info["score"] for info in infos[1:]) - 0.5 * switches
    assert report["random"].episode_return == pytest.approx(paid)
    assert f"{paid:.2f}" in str(report)


def test_a_users_compilation_is_not_timed():
    choose = numba.njit(lambda observation: int(np.sort(observation).argmax() % 57))
    seconds = evaluate({"mine": choose}, n_drops=1)["mine"].seconds
    assert seconds < choose.get_metadata(choose.signatures[0])["timers"]["compiler_lock"]


def test_evaluations_in_other_processes_show_as_unknown():
    def far(room):
        pickle.loads(pickle.dumps(room)).score(room.assignment, room.active)
        return room.assignment, room.active

    assert evaluate(from_solver(far), n_drops=1)["far"].evaluations is None


def test_a_users_private_attributes_mean_nothing_to_the_benchmark():
    class Thinks:
        _repeats = 3

        def reset(self, env):
            pass

        def act(self, observation):
            return 56

    assert evaluate(Thinks(), n_drops=1)["Thinks"].decision_seconds > 0
