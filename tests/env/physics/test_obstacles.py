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
