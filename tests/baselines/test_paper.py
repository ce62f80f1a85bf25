import csv

import numpy as np
import pytest

import judge
from pinch_baselines.paper.claims import Claim
from pinch_baselines.paper.measurements import array_sum_rate, oma_sum_rate, stopped_by_change
from pinch_env import Settings

USERS = np.random.default_rng(0).uniform(-4, 4, (8, 2))
SNR = judge.watts(10) / judge.watts(-90)
WAVELENGTH = 299_792_458 / 28e9


def test_the_conventional_array_follows_its_formula():
    elements = (np.arange(20) - 9.5) * WAVELENGTH / 2
    distances = np.sqrt((USERS[:, :1] - elements) ** 2 + USERS[:, 1:] ** 2 + 9)
    links = WAVELENGTH / (4 * np.pi) * np.exp(-2j * np.pi * distances / WAVELENGTH) / distances
    gains, split = np.sort(SNR / 20 * np.abs(links.sum(axis=1)) ** 2), judge.fixed_split(8)
    rates = [
        np.log2(1 + split[i] * g / (g * split[i + 1 :].sum() + 1)) for i, g in enumerate(gains)
    ]
    assert array_sum_rate(Settings(), USERS) == pytest.approx(sum(rates))


def test_oma_follows_its_formula():
    nearest = judge.Room(USERS).distances.min(axis=(0, 1))
    rates = np.log2(1 + SNR * (WAVELENGTH / (4 * np.pi * nearest)) ** 2) / 8
    assert oma_sum_rate(Settings(), USERS) == pytest.approx(rates.sum())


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


def test_reproduce_writes_six_figures_of_ten_panels(command, tmp_path):
    assert "CG raises the sum rate" in command("reproduce", "--drops", 4, "--out", "out")
    panels = set()
    for picture in (tmp_path / "out").glob("*.png"):
        with picture.with_suffix(".csv").open() as file:
            rows = list(csv.DictReader(file))
        assert np.isfinite([float(row["mean"]) for row in rows]).all()
        panels |= {(picture.stem, row["panel"]) for row in rows}
    assert (len({figure for figure, _ in panels}), len(panels)) == (6, 10)
