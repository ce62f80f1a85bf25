"""`neediest`, and `mpc` where antennas slide."""

import numpy as np
import pytest

from helpers import SLIDING_ID, STEERED_ROOM, WAREHOUSE_ID, make, run_episode
from pinch_baselines import evaluate, make_policy
from pinch_env import Cuboid, reference


def test_neediest_follows_its_formula():
    env = make(WAREHOUSE_ID, n_users=5, n_waveguides=1, waveguide_y_m=[1.5])
    policy = make_policy("neediest", need=0.1, haste_per_m=0.02, ahead_s=0)
    env.reset(seed=1)
    policy.reset(env)
    room = env.knowledge()
    names = (
        "n_waveguides",
        "waveguide_y_m",
        "length_m",
        "width_m",
        "waveguide_loss_db_per_m",
        "obstacles",
    )
    system = reference.System(**{name: getattr(env.settings, name) for name in names})
    points = np.linspace(-15, 15, 61)
    for _ in range(16):
        snr = abs(reference.links(system, room.users, points[None])[0]) ** 2
        haste = np.exp(-0.02 * abs(points - room.positions[0]))[:, None]
        worth = np.log2(1 + snr) / room.mean_rates**0.1 * haste
        action = policy.act()
        assert 15 * action == pytest.approx([points[worth.max(1).argmax()]])
        env.step(action)


def test_mpc_crosses_a_wall_that_no_single_step_gets_past():
    keywords = {"n_users": 1, "n_waveguides": 1, "n_antennas": 1, "min_rate": 0, "max_steps": 30}
    keywords["speed_m_per_s"] = 1e-9  # or it would play as `elementwise`
    env = make(SLIDING_ID, antenna_speed_m_per_s=2, obstacles=[Cuboid(2, 0, 0.1, 8)], **keywords)
    _, infos = run_episode(make_policy("mpc"), env, seed=0, options={"users": [[4, 0]]})
    assert infos[-1]["positions"][0, 0] == pytest.approx(4, abs=0.1)


def test_mpc_foresees_the_places_that_its_antenna_then_reaches():
    keywords = {"n_users": 1, "n_waveguides": 1, "n_antennas": 1, "min_rate": 0}
    env = make(SLIDING_ID, antenna_speed_m_per_s=2, speed_m_per_s=1e-9, **keywords)
    env.reset(seed=0, options={"users": [[4, 0]]})
    policy = make_policy("mpc")
    policy.reset(env)
    action = policy.act()
    reached = [env.step(action)[4]["positions"] for _ in range(24)]
    assert policy._playing._future.positions == pytest.approx(np.array(reached[::2]))


@pytest.mark.parametrize("budget", [1, 100, 700, 2000])
def test_mpc_keeps_to_its_budget_for_each_decision(budget):
    policy = make_policy("mpc", budget=budget)
    run_episode(policy, make(WAREHOUSE_ID, max_steps=2), seed=0)
    assert budget // 2 <= policy.evaluations / 2 <= budget


def test_mpc_searches_a_schemes_controls():
    env = make(SLIDING_ID, max_steps=3, **STEERED_ROOM)
    assert run_episode(make_policy("mpc"), env, seed=0)[1][-1]["controls"].any()


def test_mpc_refuses_an_option_that_is_for_toggling():
    with pytest.raises(ValueError, match="idle_penalty"):
        evaluate(make_policy("mpc", idle_penalty=1), "warehouse", n_drops=1)


@pytest.mark.slow
def test_the_order_of_the_patrols():
    report = evaluate(["mpc", "neediest", "stay"], "warehouse", split="validation", n_drops=4)
    assert report.difference("mpc", "above").mean > 0.15
    assert report.difference("neediest", "above").mean > 0.03
    assert report.difference("above", "stay").mean > 0.4
