import numpy as np
import pytest
from numpy.testing import assert_allclose

import judge
from helpers import make
from pinch_env import Cuboid, Cylinder
from pinch_env.envs.inspection import scene_of


def test_the_sinr_map_follows_the_equations():
    env = make(n_waveguides=3)
    _, info = env.reset(seed=0)
    received = judge.Room(env.users, n_waveguides=3).received(info["active"])
    sinr = received.max(0) / (received.sum(0) - received.max(0) + judge.watts(-90))
    assert_allclose(scene_of(env).sinr_db(env.users), 10 * np.log10(sinr))


def test_the_averaged_map_is_the_local_mean_of_the_exact_one():
    env = make(n_waveguides=1)
    env.reset(seed=0)
    scene, centre = scene_of(env), np.array([[1.0, 2.0]])
    nearby = centre + np.random.default_rng(0).uniform(-0.2, 0.2, (20_000, 2))
    mean_db = 10 * np.log10(np.mean(10 ** (scene.sinr_db(nearby) / 10)))
    assert scene.sinr_db(centre, averaged=True)[0] == pytest.approx(mean_db, abs=0.2)


@pytest.mark.parametrize(
    ("obstacle", "n_rows", "n_columns"),
    [
        (Cuboid(1.15, 0, 0.05, 3), 7, 1),
        (Cuboid(0, 0.9, 4, 0.001), 1, 25),
        (Cylinder(1.05, 0.1, 0.01), 1, 1),
        (Cuboid(0, 0, 2, 2), 5, 13),
    ],
)
def test_the_text_picture_shows_an_obstacles_whole_length(obstacle, n_rows, n_columns):
    env = make(n_users=1, obstacles=[obstacle], render_mode="ansi")
    env.reset(options={"users": [[-4, 3]]})
    counts = [line.count("%") for line in env.render().splitlines() if line.startswith("|")]
    assert list(filter(None, counts)) == [n_columns] * n_rows


def test_an_antenna_that_is_on_but_silent_is_drawn_apart():
    env = make(n_users=1, association="strongest", render_mode="ansi")
    env.reset(options={"users": [[-5, -3]], "active": np.eye(2, 20)})
    room = "".join(line for line in env.render().splitlines() if line.startswith("|"))
    assert (room.count("*"), room.count(".")) == (1, 1)
    env.render_mode = "rgb_array"
    with_silent = env.render()
    env.reset(options={"users": [[-5, -3]], "active": np.eye(2, 20) * [[1], [0]]})
    assert not np.array_equal(env.render()[:400], with_silent[:400])
