"""A data file never runs code, and nothing of a user's is lost or leaked."""

import dataclasses
import importlib
import sys
from pathlib import Path

import numpy as np
import pytest

from helpers import ROOT, SMALL, STORED
from pinch_agents import Recipe, load, resume, train
from pinch_baselines import Report, evaluate, make_suite, sweep
from pinch_baselines.benchmark.journal import Journal
from pinch_env.settings.keywords import FUNCTION_KEYWORDS

BRIEF = Recipe(
    network="mlp", steps=16, n_envs=2, rollout_steps=8, batch_size=8, validation_drops=1, width=4
)
THEIRS = """
from pathlib import Path
from pinch_env import Objective
Path("ran").touch()
def first(settings):
    Path("ran").touch()
    return [0.0]
def keep(view, price=0.0):
    return view.rates.sum() - price, view.state
goal = Objective(keep, state=first)
def score(rates, power, n_active):
    return min(rates.sum(), {most})
"""


@pytest.fixture
def theirs(tmp_path, monkeypatch):
    """Writes the module `theirs` in the current folder, and forgets any earlier one."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)

    def write(most=99):
        Path("theirs.py").write_text(THEIRS.format(most=most))
        importlib.invalidate_caches()
        sys.modules.pop("theirs", None)

    write()
    yield write
    sys.modules.pop("theirs", None)


@pytest.mark.filterwarnings("ignore:.*plain Python")
def test_an_agent_runs_nothing_that_its_file_names(theirs):
    room = SMALL | {"max_steps": 2, "power": "exact"}
    train(
        dataclasses.replace(BRIEF, env=room | {"objective": "theirs:goal", "objective.price": 1}),
        "run",
    )
    for _ in ("imported already", "not imported"):
        Path("ran").unlink(missing_ok=True)
        assert load("run").policy.action_space.n == 21
        evaluate("run", "paper", n_drops=1, **room)
        with pytest.raises(ValueError, match="--set objective=theirs:goal"):
            evaluate("run", n_drops=1)
        assert not Path("ran").exists()
        theirs()


def test_a_zip_under_a_checkpoints_name_is_not_unpickled(tmp_path):
    (tmp_path / "best.safetensors").write_bytes((STORED / "model-1-ppo.zip").read_bytes())
    with pytest.raises(ValueError, match="is no safetensors file"):
        load(tmp_path / "best.safetensors")


@pytest.mark.parametrize("role", FUNCTION_KEYWORDS)
def test_a_file_of_drops_runs_nothing_that_it_names(role, theirs):
    np.savez("rooms.npz", users=np.zeros((5, 2, 2)), **{role: "theirs:score"})
    for use in (
        lambda: evaluate("nearest", "rooms.npz"),
        lambda: make_suite("rooms.npz", **{f"{role}.price": 1}),
        lambda: train(dataclasses.replace(BRIEF, suite="rooms.npz"), "run"),
    ):
        with pytest.raises(ValueError, match=f"never runs code.*--set {role}=theirs:score"):
            use()
    assert not Path("ran").exists()


@pytest.mark.parametrize(
    ("arguments", "name"),
    [
        *[(("evaluate", "cg", "--drops", 1), name) for name in ("rates.png", "unfinished.jsonl")],
        (("sweep", "cg", "--drops", 1, "--over", "n_users=2"), "sweep.tex"),
        (("reproduce", "--drops", 2), "game.csv"),
    ],
)
def test_no_command_overwrites_a_file_in_its_folder(arguments, name, command):
    Path("out").mkdir()
    Path("out", name).write_text("mine")
    assert name in command(*arguments, "--out", "out", fails=True)
    assert {path.name: path.read_text() for path in Path("out").iterdir()} == {name: "mine"}


@pytest.mark.parametrize("flag", ["--json", "--picture", "--gif"])
def test_solve_overwrites_nothing(flag, command):
    Path("mine.png").write_text("mine")
    assert "exists" in command("solve", ROOT / "examples/room.csv", flag, "mine.png", fails=True)


def test_a_file_that_appears_during_the_work_is_kept_and_so_is_the_work(tmp_path):
    def intrude(observation):
        (tmp_path / "drops.csv").write_text("mine")
        return 0

    with pytest.raises(ValueError, match=r"drops\.csv"):
        evaluate(intrude, n_drops=1, max_steps=1, out=tmp_path)
    assert sorted(path.name for path in tmp_path.iterdir()) == ["drops.csv", "unfinished.jsonl"]
    assert (tmp_path / "drops.csv").read_text() == "mine"


@pytest.mark.parametrize("out", ["jane-doe/project", "elsewhere"])
def test_a_run_holds_no_absolute_path_and_resumes(out, tmp_path, monkeypatch):
    project, out = tmp_path / "jane-doe/project", tmp_path / out
    project.mkdir(parents=True)
    monkeypatch.chdir(project)
    monkeypatch.setattr(sys, "argv", ["train", f"--suite={project}/rooms.npz", str(project)])
    np.savez("rooms.npz", users=np.random.default_rng(0).uniform(-2, 2, (5, 2, 2)))
    recipe = dataclasses.replace(BRIEF, suite=project / "rooms.npz", env={"max_steps": 2})
    train(recipe, "first")
    train(dataclasses.replace(recipe, start_from=str(project / "first")), out / "run")
    shared = [out / "run" / name for name in ("run.json", "best.safetensors", "last.safetensors")]
    assert [path.name for path in shared if b"jane-doe" in path.read_bytes()] == []
    shared[-1].unlink()
    monkeypatch.chdir(tmp_path if out == project else project)
    resume(out / "run")
    assert shared[-1].exists()
    monkeypatch.chdir(tmp_path)
    assert (
        evaluate(out / "run", "paper", n_drops=1, n_users=2, max_steps=2)
        .policies[0]
        .endswith("run")
    )
    with pytest.raises(ValueError, match=r"MLP for \(N, K, M\) = \(2, 2, 20\)"):
        evaluate(out / "run", "paper", n_drops=1, n_users=4, n_antennas=18)


def test_results_hold_no_absolute_path_but_rows_are_found_by_theirs(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    paths = [str(STORED / run / "best.safetensors") for run in ("run-1", "run-3")]
    evaluate(paths, "paper", n_drops=1, out="out", **SMALL)
    sweep(paths, "min_rate=0", "paper", n_drops=1, out="out", hide=paths[:1], **SMALL)
    assert not any(str(ROOT).encode() in path.read_bytes() for path in Path("out").iterdir())
    report = Report.load("out")
    assert report[paths[1]] == report[str(Path("run-3", "best.safetensors"))] != report[paths[0]]


def test_an_evaluation_plays_again_after_an_edit_that_no_replay_shows(theirs, monkeypatch):
    def seconds():
        room = {"objective": "theirs:score", "power": "exact", "n_drops": 2, **SMALL}
        return evaluate("nearest", out="out", **room).values("nearest", "seconds").tolist()

    monkeypatch.setattr(Journal, "finish", lambda self: None)
    monkeypatch.setattr(Report, "save", lambda self, folder: None)
    first = seconds()
    theirs()
    assert seconds() == first
    theirs(most=98)
    assert not {*seconds()} & {*first}


def test_a_run_does_not_resume_after_an_edit(theirs):
    systems = [{"objective": "theirs:score"}]
    train(dataclasses.replace(BRIEF, env=SMALL | {"power": "exact"}, systems=systems), "run")
    theirs()
    resume("run")
    theirs(most=98)
    with pytest.raises(ValueError, match="objective of the run in run has changed"):
        resume("run")


@pytest.mark.parametrize("table", ["env", "systems"])
def test_a_run_stores_an_endless_coherence_time(table, tmp_path):
    frozen = {"rician_k_db": 3, "speed_m_per_s": 1, "coherence_s": np.inf, "max_steps": 4, **SMALL}
    train(dataclasses.replace(BRIEF, **{table: frozen if table == "env" else [frozen]}), tmp_path)
    resume(tmp_path)
    assert load(tmp_path).recipe.training_settings()[0].coherence_s == np.inf
