"""Obstacles, judged by small steps along each link."""

import dataclasses
import math

import numpy as np
import pytest

from helpers import MOBILE_ID, SLIDING_ID, WAREHOUSE_ID, make
from pinch_env import Cuboid, Cylinder, Settings, reference


def inside(obstacle, points):
    offset = points[..., :2] - (obstacle.x_m, obstacle.y_m)
    if isinstance(obstacle, Cylinder):
        seen_from_above = np.hypot(offset[..., 0], offset[..., 1]) < obstacle.radius_m
    else:
        seen_from_above = (abs(offset) < (obstacle.length_m / 2, obstacle.width_m / 2)).all(-1)
    return seen_from_above & (points.shape[-1] == 2 or points[..., 2] < obstacle.height_m)


def stepped_loss_db(settings, users):
    """(K, M, N)"""
    y, x = np.meshgrid(settings.waveguide_y, settings.antenna_x, indexing="ij")
    antennas = np.stack([x, y, 0 * x + settings.height_m], -1)[:, :, None]
    feet = np.column_stack([users, np.zeros(len(users))])
    points = feet + np.linspace(0, 1, 6001)[:, None, None, None, None] * (antennas - feet)
    return sum(each.loss_db * inside(each, points).any(0) for each in settings.obstacles)


def links_of(env, users):
    env.reset(seed=0, options={"users": users})
    return env.knowledge().links


def loss_db(obstacles, users, **keywords):
    keywords |= {"n_users": len(users)}
    shaded, clear = (links_of(make(obstacles=each, **keywords), users) for each in (obstacles, []))
    return -20 * np.log10(abs(shaded / clear))


@pytest.mark.parametrize("seed", range(4))
def test_each_link_loses_what_small_steps_find(seed):
    rng = np.random.default_rng(seed)
    obstacles = [
        Cuboid(*rng.uniform(-3, 3, 2), *rng.uniform(0.3, 3, 2), rng.uniform(0.5, 4), 7),
        Cuboid(*rng.uniform(-3, 3, 2), 0.2, 3, loss_db=11),
        Cylinder(*rng.uniform(-3, 3, 2), rng.uniform(0.3, 1.5), rng.uniform(0.5, 4), 3),
    ]
    users = rng.uniform(-4, 4, (6, 2))
    expected = stepped_loss_db(Settings(n_antennas=9, obstacles=obstacles), users)
    assert len(np.unique(expected)) > 2
    assert loss_db(obstacles, users, n_antennas=9) == pytest.approx(expected, abs=1e-6)
    system = reference.System(n_antennas=9, obstacles=obstacles)
    assert reference.obstacle_loss_db(system, users, reference.antennas(system)) == pytest.approx(
        expected
    )


@pytest.mark.parametrize(
    ("obstacle", "is_hit"),
    [
        *((Cuboid(0, 1 - nudge, 1, 2), nudge > 0) for nudge in (1e-6, 0, -1e-6)),
        *((Cylinder(0, 1 - nudge, 1), nudge > 0) for nudge in (1e-6, 0, -1e-6)),
        # The link is 1.125 m high where it reaches either.
        *((Cuboid(0, 0, 1, 2, 1.125 + nudge), nudge > 0) for nudge in (1e-6, -1e-6)),
        *((Cylinder(0, 0, 0.5, 1.125 + nudge), nudge > 0) for nudge in (1e-6, -1e-6)),
        (Cuboid(-3, 0, 1, 1), False),
        (Cylinder(2.6, 0, 0.5), False),
    ],
)
def test_links_that_graze_pass_over_or_end_short(obstacle, is_hit):
    lost = loss_db([obstacle], [[-2, 0]], n_waveguides=1, antenna_x_m=[-2, 2])
    assert lost[0, :, 0] == pytest.approx([0, 30 * is_hit], abs=1e-6)


def test_an_infinite_loss_blocks_a_sliding_antennas_link():
    wall = Cuboid(0, 0, 0.1, 8, loss_db=math.inf)
    env = make(SLIDING_ID, n_users=1, n_waveguides=1, n_antennas=1, obstacles=[wall], min_rate=0)
    env.reset(seed=0, options={"users": [[3, 0]]})
    assert env.step([-0.5])[1] == 0
    assert env.step([0.5])[1] > 5


@pytest.mark.parametrize("env_id", [MOBILE_ID, WAREHOUSE_ID])
def test_users_start_and_walk_outside_obstacles(env_id):
    obstacles = [Cuboid(-2, 0, 2, 5), Cylinder(2.5, 1, 2, 1)]
    keywords = {"step_s": 0.1, "sway_m": 0, "csi": "perfect", "max_steps": 300}
    env = make(env_id, obstacles=obstacles, **keywords)
    env.reset(seed=1)
    hold = env.actions.hold if env_id == MOBILE_ID else np.zeros(4)
    places = np.array([env.users] + [env.step(hold) and env.users for _ in range(300)])
    assert not any(inside(obstacle, places).any() for obstacle in obstacles)
    assert np.ptp(places[..., 0], axis=0).min() > 0.5


def test_a_room_without_a_free_way_is_an_error():
    with pytest.raises(ValueError, match="obstacles"):
        make(obstacles=[Cuboid(0, 0, 11, 9)]).reset(seed=0)
    env = make(MOBILE_ID, n_users=2, obstacles=[Cuboid(0, 0, 2, 2)])
    with pytest.raises(ValueError, match=r"users\[1\] = \(0.5, 0\) is inside an obstacle"):
        env.reset(seed=0, options={"users": [[3, 0], [0.5, 0]]})
    cell = [Cuboid(x, 0, 1, 3) for x in (-0.501, 0.501)]
    cell += [Cuboid(0, y, 3, 1) for y in (-0.501, 0.501)]
    env = make(MOBILE_ID, n_users=1, obstacles=cell)
    with pytest.raises(ValueError, match="wall it in"):
        env.reset(seed=0, options={"users": [[0, 0]]})


@pytest.mark.parametrize(
    ("build", "cause"),
    [
        (lambda: [Cuboid(6, 0, 1, 1)], "outside the room"),
        (lambda: [Cuboid(0, 0, -1, 1)], "length_m"),
        (lambda: [Cylinder(0, 0, 1, loss_db=-3)], "loss_db"),
        (lambda: [Cylinder(0, 0, 1)] * 1001, "at most 1000"),
        (lambda: [{"x_m": 0, "y_m": 0, "radius": 1}], "unexpected field 'radius'"),
        (lambda: Cuboid(0, 0, 1, 1), "must be a list"),
    ],
)
def test_bad_obstacles_are_refused(build, cause):
    with pytest.raises(ValueError, match=cause):
        Settings(obstacles=build())


def test_tables_of_fields_stand_for_obstacles():
    obstacles = Cuboid(1, 2, 3, 1), Cylinder(0, 0, 1, 2, math.inf)
    assert Settings(obstacles=list(map(dataclasses.asdict, obstacles))).obstacles == obstacles


def both_losses_db(obstacles, users, **keywords):
    """The environment's, once the reference agrees."""
    found = loss_db(obstacles, users, **keywords)
    keywords |= {"n_antennas": found.shape[1]}
    system = reference.System(obstacles=obstacles, **keywords)
    right = reference.obstacle_loss_db(system, np.array(users), reference.antennas(system))
    assert found == pytest.approx(right, abs=1e-6)
    return right


@pytest.mark.parametrize("face", [0.1, 0.3, 0.7, 1, 1.1, 2.3])
def test_a_link_that_starts_or_ends_on_a_face_loses_only_if_it_enters(face):
    shelf = [Cuboid(0, face + 0.35, 10, 0.7)]
    xs = np.linspace(-4.9, 4.9, 15)

    def lost(users_y, waveguide_y):
        users = np.column_stack([xs, 0 * xs + users_y])
        return both_losses_db(shelf, users, n_waveguides=1, waveguide_y_m=[waveguide_y])

    for users_y, waveguide_y in ((-1.3, face), (face, -1.3), (face, face), (face + 0.7, 3.9)):
        assert not lost(users_y, waveguide_y).any()
    assert not lost(np.float32(face).item(), -1.3).any()
    assert (lost(3.9, face) == 30).all()
    assert (lost(face, 3.9) == 30).all()


def test_a_user_on_a_pillar_and_a_link_past_a_corner_lose_nothing():
    room = {"n_waveguides": 1, "antenna_x_m": [-3.3, -2.1]}
    assert not both_losses_db([Cylinder(1.4, 0.7, 0.5)], [[1.1, 0.3], [1.0, 0.4]], **room).any()
    for step in (0.1, 0.3, 0.7, 0.9):
        box = Cuboid(-3.3 + step - 0.05, step + 0.35, 0.1, 0.7)
        assert not both_losses_db([box], [[-3.3 + 3 * step, 3 * step]], **room)[0, 0, 0]


def test_a_corner_that_is_clipped_by_a_hair_counts():
    box = Cuboid(0, 1 - 1e-8, 1, 2)
    assert both_losses_db([box], [[-2, 0]], n_waveguides=1, antenna_x_m=[-2, 2])[0, 1, 0] == 30


def test_an_antenna_slides_onto_a_face_and_a_user_walks_off_one():
    room = {"n_users": 1, "n_waveguides": 1, "n_antennas": 1, "speed_m_per_s": 1e-9}
    rates = []
    for obstacles in ([], [Cuboid(1.5, 0, 1, 2), Cuboid(-1.65, 0, 0.7, 2)]):
        env = make(SLIDING_ID, obstacles=obstacles, **room)
        env.reset(seed=0, options={"users": [[-1.3, 0.5]]})
        rates.append(env.step(np.float32([0.2]))[1])
    assert rates[0] == pytest.approx(rates[1])


HALVES = [Cuboid(0, -2, 0.2, 4), Cuboid(0, 2, 0.2, 4)]


@pytest.mark.parametrize(
    ("obstacles", "user", "right_db"),
    [
        (HALVES, (3, 0), 30),
        (HALVES, (0.1, 0), 30),
        (HALVES, (-0.1, 0), 0),
        ([Cuboid(0, -0.35, 0.2, 0.7), Cuboid(0, 0.1 + 0.2, 0.2, 0.6)], (3, 0), 30),
        ([*HALVES, Cuboid(1, -2, 0.2, 4, loss_db=5), Cuboid(1, 2, 0.2, 4, loss_db=7)], (3, 0), 35),
        ([Cuboid(0, -2, 0.2, 4, loss_db=9), Cuboid(0, 2, 0.2, 4, loss_db=4)], (3, 0), 4),
        ([Cuboid(0, -1, 1, 2), Cuboid(1, 1, 1, 2)], (3, 0), 30),  # which share a corner
        ([Cuboid(0, -1, 1, 2), Cuboid(1.01, 1, 1, 2)], (3, 0), 0),
        ([Cuboid(0, 1, 1, 2), Cuboid(1, 1, 1, 2)], (3, 0), 0),  # both on one side
        ([Cuboid(0, -2, 0.2, 4), Cuboid(0, 2.001, 0.2, 4)], (3, 0), 0),
        ([Cuboid(0, -2, 0.2, 4), Cuboid(0, 2, 0.2, 4, height_m=1.45)], (3, 0), 0),
        ([Cuboid(0, -2, 0.2, 4), Cuboid(0, 2, 0.2, 4, height_m=1.46)], (3, 0), 30),
        ([Cylinder(0.3, -0.7, 0.7), Cylinder(0.3, 0.3, 0.3)], (3, 0), 30),
        ([Cylinder(0.3, -0.7, 0.7), Cylinder(0.4, 0.3, 0.3)], (3, 0), 0),
        ([Cylinder(0.3, -0.7, 0.7), Cuboid(0, 1, 2, 2)], (3, 0), 30),
        ([Cuboid(-2.5, 1.5, 1, 1), Cuboid(-1.5, 0.5, 1, 1)], (-1, 2), 30),  # aslant, by a corner
        ([Cuboid(-2.5, 1.5, 1, 1), Cuboid(-1.5, 0.5, 1, 1)], (-2, 1), 0),
        ([Cuboid(-4, 1, 2, 0.2), Cuboid(-2, 1, 2, 0.2)], (-3, 3), 30),  # across the room
    ],
)
def test_a_seam_is_no_gap(obstacles, user, right_db):
    lost = both_losses_db(obstacles, [user], n_waveguides=1, antenna_x_m=[-3, 4])
    assert lost[0, 0, 0] == pytest.approx(right_db)


def test_a_wall_in_pieces_stops_the_links_that_a_whole_one_stops():
    users = np.mgrid[-0.3:0.6:4j, -1:1:11j].reshape(2, -1).T.round(1) - (0.1, 0)
    room = {"n_waveguides": 3, "waveguide_y_m": [-0.6, 0, 0.2], "antenna_x_m": [-2, -0.1, 0.2, 2]}
    pieces = [Cuboid(0.05, y, 0.3, 0.2) for y in np.arange(-1.1, 1.2, 0.2)]
    whole = both_losses_db([Cuboid(0.05, 0, 0.3, 2.4)], users, **room)
    assert 0.2 < (whole > 0).mean() < 0.8
    lost = loss_db(pieces, users, **room)
    np.testing.assert_array_equal(lost > 29, whole > 29)


def test_none_stands_for_no_obstacles(command):
    assert make(WAREHOUSE_ID, obstacles=None).obstacles == ()
    printed = command(
        "export", "--suite", "warehouse", "--set", "obstacles=none", "--drops", 1, "--out", "d.npz"
    )
    assert "obstacles=[]" in printed
