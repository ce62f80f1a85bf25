import csv
import json

import numpy as np
import pytest

import judge
from helpers import STORED, all_configurations
from pinch_baselines import evaluate
from pinch_baselines.paper.claims import Claim
from pinch_baselines.paper.measurements import Measurements, stopped_by_change
from pinch_env import Drops, PinchingAntennaEnv
from pinch_env.envs import memory

USERS = np.random.default_rng(0).uniform(-4, 4, (8, 2))
SNR = judge.watts(10) / judge.watts(-90)
WAVELENGTH = 299_792_458 / 28e9


def row(name, **keywords):
    return evaluate(name, Drops(USERS[None]), **keywords)[name]


def test_the_conventional_array_follows_its_formula():
    elements = (np.arange(20) - 9.5) * WAVELENGTH / 2
    distances = np.sqrt((USERS[:, :1] - elements) ** 2 + USERS[:, 1:] ** 2 + 9)
    links = WAVELENGTH / (4 * np.pi) * np.exp(-2j * np.pi * distances / WAVELENGTH) / distances
    gains, split = np.sort(SNR / 20 * np.abs(links.sum(axis=1)) ** 2), judge.fixed_split(8)
    rates = [
        np.log2(1 + split[i] * g / (g * split[i + 1 :].sum() + 1)) for i, g in enumerate(gains)
    ]
    assert row("array").sum_rate == pytest.approx(sum(rates))
    assert row("array", objective="max_min").score.mean > min(rates)


def test_oma_follows_its_formula():
    nearest = judge.Room(USERS).distances.min(axis=(0, 1))
    rates = np.log2(1 + SNR * (WAVELENGTH / (4 * np.pi * nearest)) ** 2) / 8
    assert row("oma").score.mean == pytest.approx(rates.sum())
    assert row("oma", objective="max_min").score.mean == pytest.approx(rates.min())
    assert row("oma", objective="min_power").sum_rate == pytest.approx(8 * 0.1)


@pytest.mark.parametrize("objective", ["sum_rate", "max_min"])
def test_tdma_nears_the_best_of_all_turns_and_stays_outside_the_ranking(objective):
    def best_turn(pair):
        room = judge.Room(USERS[list(pair)], n_users=2, n_antennas=3, min_rate=0)
        power = "exact" if objective == "sum_rate" else "equal"
        configurations = zip(*all_configurations(room.system), strict=True)
        return max(room.under(*it, objective=objective, power=power).score for it in configurations)

    join = sum if objective == "sum_rate" else min
    pairings = [((0, n), {1, 2, 3} - {n}) for n in (1, 2, 3)]
    scores = [join(map(best_turn, pairs)) / 2 for pairs in pairings]
    report = evaluate(
        ["tdma", "greedy"], Drops(USERS[None, :4]), n_antennas=3, min_rate=0, objective=objective
    )
    assert np.isclose(report["tdma"].score.mean, scores).any()
    assert report["tdma"].score.mean >= np.median(scores) - 1e-9
    assert report.policies[-1] == "tdma"
    assert "other system" in str(report)


def test_a_figure_plays_the_game_until_it_is_stable_and_no_further(monkeypatch):
    measurements = Measurements(2)
    ends = measurements("cg sum_rate_trace")[:, -1]
    step = PinchingAntennaEnv.step
    holds = []

    def counted_step(env, action):
        holds.append(action == env.actions.hold)
        assert sum(holds) < 50
        return step(env, action)

    monkeypatch.setattr(PinchingAntennaEnv, "step", counted_step)
    assert measurements.over("cg sum_rate", "tx_power_dbm", [10])[10] == pytest.approx(ends)
    assert any(holds)


def test_a_figure_fits_a_small_machine(monkeypatch):
    monkeypatch.setattr(memory, "_usable_bytes", lambda: 10**9)
    assert Measurements(1).over("cg sum_rate", "n_users", [10])[10] > 0


def test_a_figure_never_shows_an_unfinished_game(monkeypatch):
    monkeypatch.setattr("pinch_baselines.paper.measurements.MAX_STEPS", 2)
    with pytest.raises(RuntimeError, match="not stable after 2 steps"):
        Measurements(1)("cg actions")


def test_a_claim_holds_only_where_its_interval_is_above_zero():
    clear, unclear = np.array([1.0, 1.1, 0.9]), np.array([1.0, -0.5, 0.9])
    assert Claim("f", "c", {"a": clear}).verdict == "holds"
    assert Claim("f", "c", {"a": clear, "b": unclear}).verdict == "holds in part"
    assert Claim("f", "c", {"a": -clear, "b": unclear}).verdict == "does not hold"
    assert Claim("f", "c", {"a": 0 * clear, "b": clear}, is_equality=True).failures == ["b"]
    assert Claim("f", "c", {"a": clear, "b": -clear}, says_can=True).verdict == "holds"
    assert Claim("f", "c", {"a": unclear}, says_can=True).verdict == "does not hold"


def test_the_papers_rule_stops_at_the_first_small_change():
    assert stopped_by_change([1, 2, 2.05, 3], 0.1) == (2, 2.05)
    assert stopped_by_change([1, 2, 2.05, 3], 0.01) == (3, 3)


@pytest.mark.slow
def test_reproduce_writes_six_figures_of_ten_panels(command, tmp_path):
    assert "CG raises the sum rate" in command("reproduce", "--drops", 4, "--out", "out")
    stored = json.loads((STORED / "reproduction-1" / "about.json").read_text())
    assert json.loads((tmp_path / "out" / "about.json").read_text()).keys() == stored.keys()
    panels = set()
    for picture in (tmp_path / "out").glob("*.png"):
        with picture.with_suffix(".csv").open() as file:
            rows = list(csv.DictReader(file))
        assert np.isfinite([float(row["mean"]) for row in rows]).all()
        panels |= {(picture.stem, row["panel"]) for row in rows}
    assert (len({figure for figure, _ in panels}), len(panels)) == (6, 10)
