"""Each script of examples/papers at a small size, against its closed form or published value."""

import math
import runpy

import numpy as np
import pytest

from helpers import ROOT, SLIDING_ID, make
from pinch_baselines import make_suite
from pinch_env import reference

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("error:.*plain Python")]


@pytest.fixture
def script(request, tmp_path, monkeypatch):
    """The names in the script that the test is named after. It must save its figure."""
    name = request.node.name.removeprefix("test_")
    monkeypatch.chdir(tmp_path)
    yield runpy.run_path(str(ROOT / "examples" / "papers" / f"{name}.py"))
    assert (tmp_path / f"{name}.png").is_file()


def means(result, row, metric="score"):
    return np.array([point.mean for point in result.curve(row, metric)])


def test_the_team_trains_and_is_scored(capsys):
    names = runpy.run_path(str(ROOT / "examples" / "team.py"))
    assert names["model"].num_timesteps >= 50_000
    assert len({seen.tobytes() for seen in names["env"].reset()}) == 16  # 8 rooms of 2 agents
    assert "together" in capsys.readouterr().out


def test_the_first_agent_scores_over_20(capsys):
    path = ROOT / "examples" / "first_agent.py"
    assert len(path.read_text().splitlines()) <= 80
    runpy.run_path(str(path), run_name="__main__")
    words = capsys.readouterr().out.splitlines()[-1].removeprefix("Score on validation drops: ")
    assert float(words.split()[0]) > 20


def test_the_graph_network_learns_to_beat_the_game():
    run = runpy.run_path(str(ROOT / "examples" / "graph_network.py"))["run"]
    assert run(steps=1, n_drops=20)["graph network"].score.mean < 12
    report = run(steps=400, n_drops=100)
    assert report.difference("graph network", "cg").low > 1
    assert all(report[name].decision_seconds > 0 for name in report.policies)


def test_the_graph_network_trains_on_no_drop_that_is_scored(monkeypatch):
    names = runpy.run_path(str(ROOT / "examples" / "graph_network.py"))
    links, batches = names["model"].links, []
    monkeypatch.setattr(names["model"], "links", lambda it: batches.append(it) or links(it))
    names["run"](steps=1, n_drops=2)
    (trained_on,) = batches
    for suite in (make_suite("paper", split="validation"), make_suite("paper")):
        scored = np.float32([suite.drop(i)["options"]["users"] for i in range(len(trained_on))])
        assert not (trained_on[:, None] == scored).all(axis=(2, 3)).any()


def test_gradient_ascent_starts_from_above_and_gains_on_it():
    names = runpy.run_path(str(ROOT / "examples" / "gradient_ascent.py"))
    report = names["run"](n_drops=10)
    gains = report.values("gradient_ascent") - report.values("above")
    assert gains.min() >= -1e-9  # the start is among its candidates
    assert gains.mean() > 5
    moved = report.values("gradient_ascent", "positions") - report.values("above", "positions")
    assert np.abs(moved).max() < 0.02


def test_mean_rate(script):
    assert script["lemma"]([10, 20, 30]) == pytest.approx([6.449, 9.746, 13.066], abs=6e-4)
    curve = script["run"](150).curve("above the user")
    for point, published in zip(curve, script["lemma"](script["POWERS_DBM"]), strict=True):
        assert point.low < published < point.high < published + 0.6


def test_array_gain(script):
    result, bounds = script["run"](2, (1, 3, 8))
    assert means(result, "elementwise") == pytest.approx(bounds, abs=2e-3)
    assert (means(result, "elementwise") <= np.add(bounds, 1e-9)).all()


def test_blockage(script):
    assert script["published"](0.1) == pytest.approx(0.282, abs=5e-4)
    erf_form = 1 - np.exp(-0.9) * np.sqrt(np.pi) * math.erf(0.1**0.5 * 2.5) / (0.1**0.5 * 5)
    assert script["published"](0.1, 2) == pytest.approx(erf_form)
    for exponent, result in script["run"](300).items():
        outages = result.curve("above the user", "outage")
        for outage, blockage in zip(outages, script["BLOCKAGES"], strict=True):
            assert outage.low < script["published"](blockage, exponent) < outage.high


def test_segments(script):
    _, found, margins, published = script["run"](150, (1, 10, 200)).T
    assert published[:2] == pytest.approx([0.457, 0.913], abs=5e-4)
    assert (abs(found - published) < margins).all()


def test_coupling(script):
    result = script["run"](4, [0.2])
    scores = {name: means(result, name)[0] for name in result.policies}
    assert scores["beam, unaware"] + 2 < scores["anneal@100000"] == pytest.approx(20.5, abs=1)
    assert scores["greedy"] < scores["anneal@3600"] < scores["beam"]


def test_queues(script):
    """Nobody's backlog is below the last step's arrivals, which no policy can serve."""
    report = script["run"](steps=40_000, n_drops=2, budgets={"agent": [32], "beam": [1_600_000]})
    bits = {name.partition("@")[0]: report[name].episode_return for name in report.policies}
    assert 2.2 < bits["beam"] < 7 < bits["fixed"]
    assert bits["beam"] < bits["agent"] < min(bits["fixed"], bits["greedy"])


def test_uplink(script):
    theirs, at_their_positions, free = script["run"](3).T
    assert at_their_positions == pytest.approx(theirs, rel=1e-6)
    assert (free >= theirs).all()


def test_sensing(script):
    rates = [means(result, f"ours, x = {x} m")[0] for x, result in script["run"]([4.0]).items()]
    assert rates == pytest.approx([13.71, 12.95, 12.56], abs=0.006)


def snr_from_above_the_user(script, n_drops):
    """(D,) at the user and at the bystander, for one antenna at the user's x."""
    room = script["ROOM"] | {"n_antennas": 1}
    suite = make_suite("sliding", **room)
    env = make(SLIDING_ID, **room)
    rho = (299_792_458 / 28e9 / (4 * np.pi)) ** 2 * 10 ** (suite.settings.tx_power_dbm / 10 + 9)
    places = []
    for index in range(n_drops):
        env.reset(**suite.drop(index))
        places.append([env.users[0], env.knowledge().bystanders[0]])
    x, y = np.transpose(places)
    return rho / ((x - x[0]) ** 2 + y**2 + 9)


def test_secrecy(script):
    result = script["run"](4, (1, 4))
    rate, leak = np.log2(1 + snr_from_above_the_user(script, 4))
    assert means(result, "above the user")[0] == pytest.approx(np.maximum(rate - leak, 0).mean())
    assert means(result, "searched", "leak")[1] < 1


def test_harvesting(script, monkeypatch):
    monkeypatch.setitem(script["ROOM"], "n_antennas", 1)
    result = script["run"](6, (0.0, 0.15))
    at_user, at_harvester = snr_from_above_the_user(script, 6)
    is_fed = 0.5e-6 * at_harvester >= 0.15
    assert 0 < is_fed.sum() < 6
    expected = [np.log2(1 + at_user).mean(), (np.log2(1 + at_user) * is_fed).mean()]
    assert means(result, "above the user") == pytest.approx(expected)


def test_learned_precoder(script):
    """With equal λ and p, each beam is MMSE's, at one budget."""
    result = script["run"](steps=1, n_drops=1, powers_dbm=[-10])
    room = script["ROOM"] | {"tx_power_dbm": -10}
    env = make(SLIDING_ID, scheme="mmse", **room)
    env.reset(**make_suite("sliding", **room).drop(0))
    channels = env.knowledge().channels
    beams = reference.mmse_precoder(channels, np.ones(4))
    rates = reference.precoded(channels, beams / np.linalg.norm(beams, axis=0))[0]
    assert means(result, "equal λ and p") == pytest.approx([rates.sum()])
    assert means(result, "searched λ and p")[0] > rates.sum()


def test_whole_vector(script):
    """`lone` cannot beat the nearest user's rate from one antenna right above it."""
    report = script["run"](steps=1, n_envs=2, n_drops=2)
    scores = {name: report[name].score.mean for name in report.policies}
    from_above = np.log2(1 + (299_792_458 / 28e9 / (4 * np.pi * 3)) ** 2 * 1e10)
    assert from_above - 0.1 < scores["lone"] < from_above < scores["cg"] < scores["beam"]
    assert scores["beam"] == pytest.approx(22, abs=0.5)
    assert all(report[name].decision_seconds > 0 for name in scores)
