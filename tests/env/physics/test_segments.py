import numpy as np
import pytest
from numpy.testing import assert_allclose

from helpers import SLIDING_ID, make
from pinch_env import reference
from pinch_env.envs.inspection import scene_of
from pinch_env.rendering.drawing import picture

LOSSY = {"waveguide_loss_db_per_m": 0.5}


def test_loss_and_phase_count_from_the_own_feed():
    """An antenna on a cut belongs to the right, and the one at the far wall to the last."""
    room = {"antenna_x_m": [-4, -2.5, 0, 1, 5], "n_segments": 4, **LOSSY}
    env = make(**room)
    env.reset(seed=0)
    from_feed = np.array([1, 0, 0, 1, 2.5])[:, None]
    system = reference.System(n_antennas=5, **room)
    in_air = reference.distances(system, env.users, reference.antennas(system))
    wavelength = env.settings.wavelength_m
    size = 1e5 * wavelength / (4 * np.pi * in_air) * 10 ** (-0.5 * from_feed / 20)
    right = size * np.exp(-2j * np.pi * (in_air + 1.4 * from_feed) / wavelength)
    assert_allclose(env.knowledge().links, right, 1e-9)
    assert_allclose(reference.links(system, env.users), right, 1e-9)


@pytest.mark.parametrize(("n_antennas", "n_segments"), [(6, 3), (200, 200)])
def test_sliding_antennas_stay_in_their_segments(n_antennas, n_segments):
    room = {"n_antennas": n_antennas, "n_segments": n_segments, **LOSSY}
    env = make(SLIDING_ID, power="exact", start="centre", **room)
    system = reference.System(**room)
    own = np.arange(n_antennas) // (n_antennas // n_segments)
    rng = np.random.default_rng(0)
    infos = [env.reset(seed=0)[1]]
    infos += [env.step(rng.uniform(-2, 2, 2 * n_antennas))[-1] for _ in range(8)]
    for info in infos:
        positions = info["positions"]
        share = (positions + 5) / 10 * n_segments - own
        assert (abs(share - 0.5) <= 0.5 + 1e-9).all()
        assert np.diff(positions).min() >= env.settings.wavelength_m / 2
        right = reference.serve_sliding(system, reference.links(system, env.users, positions))
        assert_allclose(info["rates"], right.rates, 1e-6)
        assert env.knowledge().score(positions) == pytest.approx(info["score"])


def test_an_actions_range_is_the_segment():
    env = make(SLIDING_ID, n_waveguides=1, n_antennas=4, n_segments=2, start="centre")
    assert_allclose(env.reset(seed=0)[1]["positions"], [[-2.5, -2.5, 2.5, 2.5]], atol=0.01)
    action = np.array([0.2, -1, 0, 1])
    positions = env.step(action)[-1]["positions"]
    assert_allclose(positions, [[-5, -2, 2.5, 5]])
    assert_allclose(env.knowledge().action(positions), [-1, 0.2, 0, 1], atol=1e-12)


def test_what_does_not_fit_the_segments_is_refused():
    with pytest.raises(ValueError, match="n_antennas=4 must be a multiple of n_segments=3"):
        make(SLIDING_ID, n_segments=3)
    env = make(SLIDING_ID, n_waveguides=1, n_antennas=2, n_segments=2)
    with pytest.raises(ValueError, match=r"positions\[0, 0\] must be in its own segment"):
        env.reset(options={"positions": [[1, 2]]})
    env.reset()
    assert env.knowledge().score([[1, 2]], invalid=-1) == -1


def test_pictures_show_the_feeds():
    env = make(n_segments=4, render_mode="ansi", n_users=1)
    env.reset(seed=0, options={"users": [[1, 0.5]]})
    assert env.render().count(">") == 2 * 4 + 1
    lines = picture(scene_of(env)).axes[0].lines
    drawn = [line.get_xdata() for line in lines if line.get_marker() == ">"]
    assert_allclose(drawn, [[-5, -2.5, 0, 2.5]] * 2)
