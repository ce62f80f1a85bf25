import gymnasium
import numpy as np
import pytest

from helpers import MOBILE_ID, assert_same, make
from pinch_env import solve_sca


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"n_user": 3}, "'n_user'; did you mean 'n_users'"),
        ({"power": "scaa"}, "'scaa'; did you mean 'sca'"),
        ({"sic_order": "best"}, "sic_order 'best'"),
        ({"reward": 3}, "reward 3"),
        ({"observation": "raw"}, "observation 'raw'"),
        ({"tx_power_dbm": float("nan")}, "tx_power_dbm .* not nan"),
        ({"min_rate": -1}, "min_rate .* not -1"),
        ({"n_users": 2.5}, "n_users .* not 2.5"),
        ({"n_users": True}, "n_users .* not True"),
        ({"n_users": 257}, "1 to 256, not 257"),
        ({"n_waveguides": 17}, "1 to 16, not 17"),
        ({"n_antennas": 1025}, "2 to 1024, not 1025"),
        ({"n_antennas": 1000, "length_m": 2}, "half a wavelength"),
        ({"max_steps": 0}, "max_steps .* not 0"),
        ({"waveguide_y_m": [0]}, r"waveguide_y_m must have shape \(2,\)"),
        ({"waveguide_y_m": [0, 9]}, "waveguide_y_m .* not 9"),
        ({"antenna_speed_m_per_s": 1}, "'antenna_speed_m_per_s', which is for antennas that slide"),
        ({"start": "even"}, "'start', which is for antennas that slide; .* reset option 'active'"),
        ({"sway_m": 0.1}, "sway_m needs users who walk"),
        ({"memory_steps": 5}, "memory_steps needs objective='proportional_fair'"),
    ],
)
def test_bad_keywords_are_named(keywords, message):
    with pytest.raises(ValueError, match=message):
        make(**keywords)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"user": []}, "'user'; did you mean 'users'"),
        ({"users": [[0, 0]]}, r"shape \(2, 2\), not \(1, 2\)"),
        ({"users": [[0, 0], [1, np.nan]]}, r"users\[1, 1\] must be finite, not nan"),
        ({"users": [[0, 0], [7, 1]]}, r"users\[1\] = \(7, 1\) is outside the room"),
        ({"users": "here"}, "array of numbers, not 'here'"),
        ({"assignment": [0, 1]}, "go together"),
        ({"assignment": [0, 2], "active": [[1, 0], [1, 0]]}, r"assignment\[1\] .* not 2"),
        ({"assignment": [0, 1], "active": [[1, 0], [0, 0]]}, "waveguide 1 has users but no"),
        ({"assignment": [0, 0], "active": [[1, 0], [0, 1]]}, "waveguide 1 has active antennas"),
        ({"assignment": [0, 1], "active": [[1, 0], [0.5, 1]]}, "0 or 1, not 0.5"),
    ],
)
def test_a_bad_reset_is_named_and_the_episode_goes_on(options, message):
    env, twin = make(n_users=2, n_antennas=2), make(n_users=2, n_antennas=2)
    assert_same(env.reset(seed=0), twin.reset(seed=0))
    with pytest.raises(ValueError, match=message):
        env.reset(seed=5, options=options)
    assert_same((env.step(1), env.reset()), (twin.step(1), twin.reset()))


@pytest.mark.parametrize("action", [-1, 57, 1.0, np.nan, "3", None, [1, 2], True])
def test_an_action_outside_the_space_changes_nothing(action):
    env, twin = make(), make()
    assert_same(env.reset(seed=0), twin.reset(seed=0))
    with pytest.raises(ValueError, match="action must be a whole number from 0 to 56"):
        env.step(action)
    assert_same(env.step(20), twin.step(20))


def test_stepping_needs_a_running_episode():
    env = make(max_steps=1)
    with pytest.raises(gymnasium.error.ResetNeeded):
        env.step(0)
    env.reset()
    env.step(0)
    with pytest.raises(gymnasium.error.ResetNeeded):
        env.step(0)


def test_users_functions_are_checked():
    with pytest.raises(ValueError, match=r"placement's users\[0\] = \(9, 9\)"):
        make(placement=lambda rng, settings: np.full((8, 2), 9)).reset()
    with pytest.raises(ValueError, match="fading must have shape"):
        make(fading=lambda rng, distances: [1]).reset()
    env = make(reward=lambda previous, info: np.nan)
    env.reset()
    with pytest.raises(ValueError, match="finite number, not nan"):
        env.step(0)


@pytest.mark.parametrize("cost", [[], [1, np.nan], [1, -1], [[1]]])
def test_solvers_refuse_bad_costs(cost):
    with pytest.raises(ValueError, match=r"cost|users"):
        solve_sca(cost)


def test_a_stride_longer_than_the_room_is_refused():
    with pytest.raises(ValueError, match="speed_m_per_s=1000"):
        make(MOBILE_ID, speed_m_per_s=1000, step_s=10)


def test_the_largest_system_runs():
    env = make(n_users=256, n_waveguides=16, n_antennas=1024, observation="channel")
    env.reset(seed=0)
    assert env.step(1)[-1]["sum_rate"] > 0
