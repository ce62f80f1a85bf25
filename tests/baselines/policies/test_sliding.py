import json

import numpy as np
import pytest
from scipy.io import loadmat, savemat

from helpers import SLIDING_ID, STORED, make, run_episode
from pinch_baselines import evaluate, export, from_solver, make_policy, make_suite
from pinch_env import reference
from pinch_env.envs.registry import env_of

POSITIONS = np.sort(np.random.default_rng(0).uniform(-5, 5, (3, 2, 4)))


def literal_score(users, positions, **keywords):
    system = reference.System(**keywords)
    return reference.serve_sliding(system, reference.links(system, users, positions)).score


@pytest.mark.slow
def test_the_ladder_on_sliding():
    suite = make_suite("sliding", n_drops=6, split="validation", power="exact")
    report = evaluate(["stay", "above", "pso", "elementwise", "elementwise@5000"], suite)
    scores = [report[name].score.mean for name in ("stay", "above", "pso", "elementwise")]
    assert scores == sorted(scores)
    assert scores[-1] > 22.3
    assert report["elementwise@5000"].evaluations <= 5000
    assert report["pso"].evaluations == 50 * 200
    assert (report["above"].over_cg.mean, "over above" in str(report)) == (0, True)
    for drop in report.drops:
        users = suite.drop(drop.drop)["options"]["users"]
        assert drop.score == pytest.approx(literal_score(users, drop.positions), abs=1e-6)


@pytest.mark.slow
def test_the_ladder_on_tracking():
    suite = make_suite("tracking", n_drops=4, split="validation")
    report = evaluate(["stay", "above", "locate"], suite)
    assert (
        report["stay"].score.mean + 3 < report["above"].score.mean < report["locate"].score.mean - 3
    )
    informed = evaluate("elementwise", suite.changed(csi="perfect"))
    assert informed["elementwise"].score.mean == pytest.approx(
        report["locate"].score.mean, rel=0.02
    )
    _, infos = run_episode(make_policy("above"), env_of(suite.settings), **suite.drop(0))
    assert report.values("above")[0] == pytest.approx(np.mean([it["score"] for it in infos[1:]]))


@pytest.mark.parametrize("name", ["elementwise@9000", "pso@500"])
def test_a_search_plans_only_as_far_as_antennas_get(name):
    env = make(SLIDING_ID, antenna_speed_m_per_s=0.1, max_steps=5)
    actions, infos = run_episode(make_policy(name), env, seed=0)
    np.testing.assert_allclose(infos[-1]["positions"].ravel(), 5 * actions[0])
    assert infos[-1]["score"] > infos[0]["score"]


@pytest.mark.parametrize(
    ("policy", "suite", "message"),
    [
        ("beam", "sliding", "'beam' toggles antennas .* here a policy slides"),
        ("pretrained", "tracking", "toggles antennas"),
        ("above", "paper", "'above' slides antennas"),
        ("locate", "sliding", "one antenna"),
        (from_solver(lambda room: np.zeros((2, 4))), "sliding", "less than half a wavelength"),
    ],
)
def test_what_cannot_play_is_told_why(policy, suite, message):
    with pytest.raises(ValueError, match=message):
        evaluate(policy, suite, n_drops=1)


def test_positions_are_the_answer_from_python_and_from_matlab(tmp_path):
    suite = make_suite("sliding", n_drops=3, power="exact")
    export(tmp_path / "d.mat", suite)
    users = loadmat(tmp_path / "d.mat")["users"]
    savemat(tmp_path / "a.mat", {"positions": np.moveaxis(POSITIONS, 0, 2), "users": users})
    best = from_solver(lambda room: POSITIONS[room.score(POSITIONS).argmax()])
    table = np.array([[literal_score(each, it) for it in POSITIONS] for each in users])
    for where in (suite, tmp_path / "d.mat"):
        report = evaluate({"file": tmp_path / "a.mat", "best": best}, where)
        assert report.values("file") == pytest.approx(table.diagonal())
        assert report.values("best") == pytest.approx(table.max(axis=1))
    assert report["best"].evaluations == 3


def test_answers_can_follow_exported_paths(tmp_path):
    suite = make_suite("tracking", n_drops=2, max_steps=9, csi="perfect")
    export(tmp_path / "d.npz", suite)
    paths = np.load(tmp_path / "d.npz")["paths"]
    np.savez(tmp_path / "a.npz", positions=paths[..., 0], suite=suite.title)

    def follow(room):
        (drop,) = np.flatnonzero(np.abs(paths[:, 0] - room.users).max(axis=(1, 2)) < 1)
        return paths[drop, -room.steps_left, :, :1]

    report = evaluate({"file": tmp_path / "a.npz", "live": from_solver(follow)}, suite)
    assert list(report.values("file")) == list(report.values("live"))
    assert "in advance" in report.notes["file"]


def test_the_stored_sliding_drops_open():
    own, ours = evaluate("above", STORED / "drops-2.npz"), evaluate("above", "sliding", n_drops=2)
    assert list(own.values("above")) == list(ours.values("above"))


@pytest.mark.parametrize("suite", ["sliding", "tracking"])
def test_solve_gives_positions(suite, command, tmp_path):
    (tmp_path / "u.csv").write_text("1,2\n-3,-1\n")
    settings = "--set", "max_steps=3", "--json", "s.json", "--picture", "s.png", "--gif", "s.gif"
    assert " m" in command("solve", "--users", "u.csv", "--suite", suite, *settings)
    found = json.loads((tmp_path / "s.json").read_text())
    if suite == "sliding":
        right = literal_score([[1, 2], [-3, -1]], found["positions"])
        assert found["score"] == pytest.approx(right, abs=0.01)


def test_an_answer_may_miss_a_limit_by_a_solvers_tolerance():
    def packed(miss_m):
        from_wall = np.arange(4) * (299_792_458 / 28e9 / 2 - miss_m)
        return from_solver(lambda room: [-5 - miss_m + from_wall, from_wall])

    report = evaluate({"exact": packed(0), "near": packed(1e-6)}, "sliding", n_drops=2)
    assert report.values("near") == pytest.approx(report.values("exact"), rel=1e-3)
    with pytest.raises(ValueError, match="between the walls"):
        evaluate(packed(1e-4), "sliding", n_drops=1)
    with pytest.raises(ValueError, match=r"0\.00535343 m apart.* \(0\.00535344 m\)"):
        make(SLIDING_ID, n_waveguides=1, n_antennas=2).reset(
            options={"positions": [[0, 299_792_458 / 28e9 / 2 - 1e-8]]}
        )
