import json
import sys
import tomllib
from pathlib import Path

import numpy as np
import pytest
from PIL import Image

import judge
from helpers import ROOT, SMALL
from pinch_baselines import POLICY_NAMES, SUITE_NAMES, Report, speed
from pinch_env import Settings

NAMES = ["=A1", "[bold]Bo[/bold]", "$\\bad{x$", "\x1b[31mred"]
USERS = [[1.5, -2], [-3, 1], [4, 3], [0, -0.5]]


def test_solve_reports_the_true_rates_and_keeps_names_as_text(command):
    rows = [f"{name},{x},{y}" for name, (x, y) in zip(NAMES, USERS, strict=True)]
    Path("room.csv").write_text("\n".join(["name,x,y", *rows]))
    outputs = ("--json", "out.json", "--picture", "out.png", "--gif", "out.gif")
    printed = command("solve", "--users", "room.csv", "--set", "n_antennas=5", *outputs)
    solution = json.loads(Path("out.json").read_text())
    users = {key: [user[key] for user in solution["users"]] for key in solution["users"][0]}
    active = [np.isin(range(5), lit) for lit in solution["active_antennas"]]
    served = judge.Room(USERS, n_antennas=5).serve(users["waveguide"], active, users["power"])

    assert users["name"] == NAMES
    assert users["rate"] == pytest.approx(served.rates)
    assert solution["qos_sum_rate"] == pytest.approx(served.qos)
    for order in served.orders:
        assert [users["decoding_position"][n] for n in order] == list(range(1, len(order) + 1))
    assert all(text in printed for text in [*NAMES[:3], "\\x1b[31mred", f"{served.rates[0]:.4f}"])
    with Image.open("out.gif") as gif, Image.open("out.png") as picture:
        assert gif.n_frames > 1
        assert picture.format == "PNG"


@pytest.mark.parametrize(
    ("line", "message"),
    [
        (
            "solve --users corner.csv",
            "line 2: (9, 7) is outside the room. The origin is its centre",
        ),
        ("solve --users corner.csv", "measured from a corner: subtract 5 from x and 4 from y"),
        ("solve a.csv --users b.csv", "one file of users"),
        ("list agent", "agents"),
        ("solve --users missing.csv", "cannot read missing.csv"),
        ("solve --users corner.csv --json corner.csv", "cannot write corner.csv"),
        ("solve --users corner.csv --set n_users=3", "lists 2 users"),
        ("solve", "--users"),
        ("evaluate tabo", "did you mean 'tabu'"),
        ("evaluate --set power=scaa", "unknown power 'scaa'"),
        ("evaluate --set min_rate=nan", "not nan"),
        ("evaluate --set min_rate", "KEY=VALUE"),
        ("evaluate --drops few", "Invalid value for '--drops'"),
        ("evaluate optimal --suite large", "'beam'"),
        ("evaluate --ray nonsense", "Ray"),
        ("reproduce --drops 0", "not 0"),
        ("evaluat", "evaluat"),
    ],
)
def test_errors_take_one_line_and_write_nothing(command, line, message):
    Path("corner.csv").write_text("1,1\n9,7\n")
    assert message in command(*line.split(), fails=True)
    assert [path.name for path in Path().iterdir()] == ["corner.csv"]


def test_evaluate_loads_a_users_module_and_picks_a_new_folder_each_time(command):
    Path("my_policies.py").write_text("def hold(observation):\n    return 56\n")
    for folder in ("results/paper", "results/paper-2"):
        printed = command("evaluate", "[red]=my_policies:hold", "nearest", "--drops", 3)
        report = Report.load(folder)
        assert report["[red]"].score == report["nearest"].score
        assert "[red]" in printed
        assert str(report["cg"].score) in printed


@pytest.mark.parametrize("line", ["train", "demo"])
def test_without_torch_the_extra_is_named(command, monkeypatch, line):
    monkeypatch.setitem(sys.modules, "torch", None)
    assert "pip install 'pinch-env[train]'" in command(*line.split(), fails=True)


def test_train_takes_a_file_and_flags(command):
    pinch_agents = pytest.importorskip("pinch_agents")
    lines = ["steps = 999", "n_envs = 2", "batch_size = 64", "validation_drops = 2", "[env]"]
    Path("run.toml").write_text("\n".join(lines + [f"{k} = {v}" for k, v in SMALL.items()]))
    flags = "--steps 128 --observation channel --algorithm ppo --set min_rate=0.2 --seed 4"
    command("train", "--settings", "run.toml", *flags.split())
    recipe = pinch_agents.load("runs/agent").recipe
    assert (recipe.steps, recipe.n_envs, recipe.algorithm, recipe.seed) == (128, 2, "ppo", 4)
    assert recipe.env == SMALL | {"observation": "channel", "min_rate": 0.2}
    assert "best validation score" in command("train", "--resume", "runs/agent")
    assert "give no others" in command("train", "--resume", "runs/agent", "--steps", 5, fails=True)
    assert "runs/agent" in command("evaluate", "runs/agent", "--drops", 2)


@pytest.mark.slow
def test_demo_compares_four_policies(command):
    pytest.importorskip("pinch_agents")
    assert "cg on unseen drops" in command("demo", "--steps", 1, "--drops", 2)
    assert Report.load("runs/demo/results").policies == ["agent", "cg", "random", "nearest"]


@pytest.mark.slow
def test_speed_times_every_case_over_whole_episodes(command, monkeypatch):
    ours = [case for case in speed.cases() if case.env_id == speed.ENV_ID]
    assert all(case.steps % (Settings().episode_steps + case.batched) == 0 for case in ours)
    short = [case._replace(steps=2) for case in speed.cases()]
    monkeypatch.setattr(speed, "cases", lambda: short)
    monkeypatch.setattr(speed, "FIRST_STEP", "import pinch_env")  # spares a whole compilation
    printed = command("speed", "--rounds", 1)
    assert all(row in printed for row in ("pretrained", "empty cache", "steps a second"))
    assert all(case.label in printed for case in short)


def test_list_names_every_suite_policy_and_agent(command):
    first_words = {line.split()[0] for line in command("list").splitlines() if line.strip()}
    assert first_words >= {*SUITE_NAMES, *POLICY_NAMES, "tdma", "pretrained-fair"}
    assert "paper" not in command("list", "policies").split()


def test_the_version_is_the_projects(command):
    project = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]
    assert command("--version").split() == ["pinch-env", project["version"]]


def test_solve_takes_its_file_with_or_without_the_option(command):
    room = str(ROOT / "examples" / "room.csv")
    assert command("solve", room) == command("solve", "--users", room)
