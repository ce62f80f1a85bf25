"""The systems that papers claim to beat play on the same terms as the policies."""

import itertools

import numpy as np
import pytest

from helpers import by_turns, matched
from pinch_baselines import evaluate, make_suite
from pinch_baselines.benchmark.make_rows import make_rows
from pinch_baselines.benchmark.other_systems import NEVER_APPLY, OTHER_SYSTEMS
from pinch_env import Cuboid, Drops, MobileSettings, Scheme

BASE = {
    "n_drops": 2,
    "n_users": 5,
    "n_antennas": 4,
    "max_steps": 1,
    "step_s": 0.1,
    "power": "exact",
}
OVERHEARD = Scheme(matched, metrics=("leak",))
# Each keyword, with another value and what else it takes to matter.
CHANGES = {
    "n_users": (4, {}),
    "n_waveguides": (3, {}),
    "n_antennas": (5, {}),
    "length_m": (12, {}),
    "width_m": (6, {}),
    "height_m": (4, {}),
    "carrier_hz": (2e10, {}),
    "n_eff": (1.6, {}),
    "tx_power_dbm": (15, {}),
    "noise_dbm": (-85, {}),
    "min_rate": (9, {}),
    "waveguide_loss_db_per_m": (0.5, {}),
    "power": ("least", {}),
    "sic_order": ("channel", {"n_users": 8, "tx_power_dbm": 30, "power": "fixed"}),
    "reward": ("delta", {}),
    "observation": ("channel", {}),
    "max_steps": (3, {}),
    "waveguide_y_m": ([-1, 1], {}),
    "placement": ("hotspot", {}),
    "blockage_per_m": (0.3, {}),
    "fading": (lambda rng, distances: rng.random(distances.shape), {}),
    "antenna_x_m": ([-2, -1, 1, 2], {}),
    "objective": ("max_min", {}),
    "csi": ("pilots", {}),
    "position_error_m": (1, {"csi": "pilots"}),
    "drops": (Drops(users=np.random.default_rng(0).uniform(-3, 3, (2, 5, 2))), {}),
    "scheme": (by_turns, {"power": None}),
    "rician_k_db": (3, {}),
    "speed_m_per_s": (5, {}),
    "step_s": (0.5, {}),
    "obstacles": ([Cuboid(1, 0, 0.2, 7)], {}),
    "sway_m": (0.3, {}),
    "coherence_s": (1e-4, {"rician_k_db": 3, "speed_m_per_s": 0}),
    "result": ("best", {"max_steps": 8}),
    "n_bystanders": (2, {"scheme": OVERHEARD, "power": None}),
    "bystanders_m": ([[0, 0]], {"scheme": OVERHEARD, "power": None, "n_bystanders": 1}),
    "association": ("strongest", {}),
    "slotted": (True, {}),
    "action": ("all", {"slotted": False}),
    "csi_error_db": (-10, {}),
    "rate_margin": (2, {}),
    "n_segments": (3, {"waveguide_loss_db_per_m": 0.5}),
}
REFUSED = {
    "channel": {"channel": "own_parts:shaded"},
    "antenna_speed_m_per_s": {"antenna_speed_m_per_s": 1},
    "start": {"start": "even"},
    "memory_steps": {"memory_steps": 5, "objective": "proportional_fair"},
}


def played(name, **keywords):
    suite = make_suite("mobile", **BASE | keywords)
    row = make_rows(name, suite)[0]
    return [[*result.rates, result.score] for result in map(row, range(2))], row.note


def test_the_table_has_every_keyword():
    assert {*CHANGES, *REFUSED} == MobileSettings().values.keys()
    for keywords, name in itertools.product(REFUSED.values(), OTHER_SYSTEMS):
        with pytest.raises(
            ValueError, match=r"antennas that slide|no steps for proportional|your channel"
        ):
            evaluate(name, "mobile", **BASE | keywords)


@pytest.mark.parametrize("name", OTHER_SYSTEMS)
def test_each_keyword_changes_the_result_or_is_listed(name):
    unmoved = set()
    for keyword, (value, context) in CHANGES.items():
        before, (after, note) = (
            played(name, **context)[0],
            played(name, **context, **{keyword: value}),
        )
        if np.shape(before) == np.shape(after) and np.allclose(before, after, rtol=1e-9):
            unmoved.add(keyword)
            assert keyword in ("reward", "observation") or keyword in note.partition("for any")[2]
    assert unmoved == {*OTHER_SYSTEMS[name].ignores, *NEVER_APPLY}


@pytest.mark.parametrize("name", OTHER_SYSTEMS)
def test_the_first_slot_serves_the_users_where_they_start(name):
    assert np.allclose(
        played(name, slotted=True)[0], played(name, speed_m_per_s=0, step_s=125e-6)[0]
    )


def test_the_array_is_blocked_as_one():
    keywords = {"n_users": 1, "n_drops": 200, "max_steps": 1, "min_rate": 0}
    clear = evaluate("array", **keywords).values("array")
    suite = make_suite(blockage_per_m=0.1, **keywords)
    blocked = evaluate("array", suite).values("array")
    lengths = [np.hypot(np.hypot(*suite.drop(i)["options"]["users"][0]), 3) for i in range(200)]
    assert blocked[blocked > 0] == pytest.approx(clear[blocked > 0])
    assert (blocked > 0).mean() == pytest.approx(np.exp(-0.1 * np.array(lengths)).mean(), abs=0.08)


def test_a_users_shadowing_adds_no_array_gain():
    def flips(rng, distances):
        return rng.choice([-1, 1], distances.shape)

    assert np.allclose(played("array", fading=flips)[0], played("array")[0])


def test_the_array_follows_a_scheme():
    alone = played("array", n_users=1)[0]
    first_of_five = played("array", scheme=by_turns, power=None)[0]
    assert [5 * rates[0] for rates in first_of_five] == pytest.approx([it[0] for it in alone])


def test_the_array_has_the_other_rows_power_rule():
    usual, named, fixed = (
        evaluate("array", n_drops=4, **it).values("array")
        for it in ({}, {"power": "sca"}, {"power": "fixed"})
    )
    assert list(usual) == list(named)
    assert usual.mean() > fixed.mean() + 0.5


def test_tdma_takes_links_of_any_strength():
    def walls(rng, distances):
        return np.full(distances.shape, 10 ** (-45 / 20))

    assert np.allclose(played("tdma", fading=walls, tx_power_dbm=55)[0], played("tdma")[0], 1e-3)


@pytest.mark.parametrize("name", OTHER_SYSTEMS)
def test_an_objective_is_told_the_antennas_of_the_row(name):
    def antennas(rates, power, n_active):
        return float(n_active.sum())

    row = evaluate(
        name, objective=antennas, n_waveguides=3, n_drops=2, n_antennas=4, power="exact"
    )[name]
    assert row.score.mean == pytest.approx(row.active_antennas)


def test_oma_spends_one_budget_and_an_outage_takes_the_whole_array():
    spent = evaluate("oma", n_drops=1, objective=lambda rates, power, n: power.sum(), power="exact")
    assert spent["oma"].score.mean == pytest.approx(1)
    report = evaluate("array", n_drops=20, min_rate=0.3)
    is_partly_out = (report.values("array", "outage") > 0) & (report.values("array", "outage") < 1)
    assert is_partly_out.any()
    assert not report.values("array")[is_partly_out].any()


def test_another_system_has_no_share_of_the_optimum():
    report = evaluate("oma", n_drops=2)
    assert (report["oma"].share_of_optimum, report["cg"].share_of_optimum < 1) == (None, True)
