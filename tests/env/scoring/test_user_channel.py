import functools

import numpy as np
import pytest
from numpy.testing import assert_allclose

from helpers import MATCHED, MOBILE_ID, SLIDING_ID, SMALL, make, random_configuration, random_valid
from own_parts import LUCKY, TUNED, plain_sum, shaded
from pinch_env import Channel, Scheme, reference
from pinch_env.envs.inspection import scene_of
from pinch_env.envs.judging import difference_from_reference
from pinch_env.rendering.drawing import picture_with_maps

pytestmark = pytest.mark.filterwarnings("ignore::pinch_env.internal.NotCompiledWarning")
ROOM = SMALL | {"power": "exact", "min_rate": 0}


class Spy:
    """It keeps its views, and so does not compile."""

    def __init__(self):
        self.views = []

    def __call__(self, view):
        self.views.append(view)
        return shaded(view)


@pytest.mark.parametrize("env_id", [MOBILE_ID, SLIDING_ID])
def test_the_plain_sum_gives_the_released_episodes(env_id):
    own, plain = (make(env_id, channel=each, **ROOM) for each in (plain_sum, None))
    own.action_space.seed(0)
    for seed in (0, None):
        assert_allclose(own.reset(seed=seed)[0], plain.reset(seed=seed)[0], atol=1e-4)
        for _ in range(20):
            action = own.action_space.sample()
            found, right = own.step(action), plain.step(action)
            assert_allclose(found[-1]["rates"], right[-1]["rates"], atol=1e-9)
            assert_allclose(found[0], right[0], atol=1e-4)


@pytest.mark.parametrize("association", ["chosen", "strongest"])
def test_the_lookahead_and_the_score_tell_what_a_step_gives(association):
    env = make(channel=shaded, association=association, rician_k_db=5, **ROOM)
    rng = np.random.default_rng(0)
    seen, info = env.reset(seed=0)
    for _ in range(40):
        action = random_valid(info["action_mask"], rng)
        promised = info["score"] + 2 * env.unflatten(seen)["gain"][action]
        seen, *_, info = env.step(action)
        assert promised == pytest.approx(info["score"], abs=1e-4)
        score = env.knowledge().score(info["assignment"], info["active"])
        assert score == pytest.approx(info["score"])


@pytest.mark.parametrize("env_id", [MOBILE_ID, SLIDING_ID])
def test_the_view_has_the_room(env_id):
    spy = Spy()
    room = ROOM | {"observation": "channel", "speed_m_per_s": 1, "step_s": 0.1}
    env = make(env_id, channel=spy, bystanders_m=[[1, 2]], **room)
    env.reset(seed=0)
    info = env.step(env.action_space.sample())[-1]
    first, view = spy.views[0], spy.views[-1]
    system = reference.System(**SMALL, min_rate=0)
    positions = info.get("positions")
    assert_allclose(view.receivers_m, [*env.users, [1, 2]])
    assert_allclose(view.antennas_m, reference.antenna_places(system, positions))
    assert_allclose(view.links, reference.links(system, view.receivers_m, positions), 1e-8)
    assert_allclose(view.active, info.get("active", np.ones((2, 6))))
    assert_allclose(view.draws, first.draws)
    assert len(np.unique(view.draws)) == 2 * 6 * 5
    assert 0.35 < view.draws.mean() < 0.65
    roots = np.sqrt(view.active.sum(1))[:, None]
    assert_allclose(env.knowledge().channels, roots * shaded(view)[:, :4])


def test_draws_last_as_long_as_fading_and_follow_from_the_seed():
    def draws(seed, **keywords):
        spy = Spy()
        env = make(channel=spy, observation="channel", **ROOM, **keywords)
        env.reset(seed=seed, options={"users": np.zeros((4, 2))})
        for _ in range(3):
            env.step(env.actions.hold)
        env.reset(options={"users": np.zeros((4, 2))})
        return [view.draws[0, 1, 0] for view in spy.views]

    assert np.diff(draws(0, step_s=1, coherence_s=2)).astype(bool).tolist() == [0, 1, 0, 1]
    assert np.diff(draws(0)).astype(bool).tolist() == [0, 0, 0, 1]
    assert draws(0) == draws(0) != draws(1)
    assert draws(0)[0] == draws(0, csi="pilots")[0]


@pytest.mark.parametrize("env_id", [MOBILE_ID, SLIDING_ID])
def test_under_pilots_the_controller_uses_its_beliefs_and_no_draws(env_id):
    blind = {"csi": "pilots", "position_error_m": 0.3, "rician_k_db": 3, "speed_m_per_s": 0}
    env = make(env_id, channel=shaded, **blind, **ROOM)
    env.reset(seed=1)
    env.action_space.seed(0)
    for _ in range(10):
        info = env.step(env.action_space.sample())[-1]
    room = env.knowledge()
    system = reference.System(channel=shaded, min_rate=0, **SMALL)
    positions = info.get("positions")
    links = reference.links(system, room.users, positions)
    if positions is None:
        assert not info["measured"].any()
        chosen = random_configuration(env.settings, np.random.default_rng(0))
        right = reference.serve_links(system, links, *chosen, receivers_m=room.users)
    else:
        chosen = [positions]
        right = reference.serve_sliding(system, links, receivers_m=room.users, positions=positions)
    assert room.score(*chosen) == pytest.approx(right.score)


def test_its_controls_come_before_the_schemes():
    spy, seen = Spy(), []
    scheme = Scheme(lambda view: seen.append(view) or LUCKY.function(view), n_controls=2, n_draws=2)
    env = make(SLIDING_ID, channel=Channel(spy, 1), scheme=scheme, **SMALL)
    env.reset(seed=0)
    env.step(np.append(np.zeros(12), [0.1, 0.2, 0.3]))
    assert_allclose([*spy.views[-1].controls, 9, *seen[-1].controls], [0.1, 9, 0.2, 0.3])
    with pytest.raises(ValueError, match="channel='shaded' has controls, which need action='all'"):
        make(channel=TUNED)


def test_a_dark_waveguide_radiates_nothing():
    env = make(channel=lambda view: [[5] * 4] * 2, association="strongest", **ROOM)
    info = env.reset(seed=0, options={"active": [[1] * 6, [0] * 6]})[1]
    assert info["sum_rate"] == pytest.approx(np.log2(26))


def broken(view, fault=0):
    channels = np.ones((2, 3 if fault == 0 else 4))
    channels[1, 2] = (1.0, np.nan, np.inf, 1e40)[fault]
    return channels


@pytest.mark.parametrize(
    ("fault", "cause"), list(enumerate([r"shape \(2, 4\)", "finite", "finite", "at most 1e"]))
)
def test_a_bad_result_names_the_function(fault, cause):
    env = make(channel=functools.partial(broken, fault=fault), **ROOM)
    with pytest.raises(ValueError, match=f"the channel broken gave a bad result: .*{cause}"):
        env.reset(seed=0)


@pytest.mark.parametrize("given", [3, "sum", LUCKY, "own_parts:gone", lambda links, active: 0])
def test_what_is_no_channel_is_refused(given):
    with pytest.raises(ValueError, match="channel"):
        make(channel=given)


def test_links_without_users_are_refused_if_the_function_reads_places():
    env = make(channel=shaded, **ROOM)
    env.reset(seed=0)
    with pytest.raises(ValueError, match="reads receivers_m, so the given links need users"):
        env.reset(options={"links": env.knowledge().links})
    make(channel=lambda view: view.links.sum(1), **ROOM).reset(
        options={"links": env.knowledge().links}
    )


def test_links_without_users_are_refused_if_a_scheme_reads_places():
    scheme = Scheme(lambda view: (np.abs(view.receivers_m[:, 0]), np.zeros(len(view.receivers_m))))
    env = make(scheme=scheme, min_rate=0, **SMALL)
    env.reset(seed=0)
    with pytest.raises(ValueError, match="the scheme reads receivers_m"):
        env.reset(options={"links": env.knowledge().links})


def test_the_maps_follow_it():
    def scene(channel):
        env = make(channel=channel, **ROOM | {"n_waveguides": 1})
        env.reset(seed=0)
        return scene_of(env)

    points = np.random.default_rng(0).uniform(-4, 4, (9, 2))
    weak, plain = scene(lambda view: {0: plain_sum(view) / 10}[0]), scene(None)
    for averaged in (False, True):
        found, right = (each.sinr_db(points, averaged=averaged) for each in (weak, plain))
        assert_allclose(found, right - 20)
    with pytest.warns(UserWarning, match="the picture has no maps"):
        assert len(picture_with_maps(scene(lambda view: [[1] * 4])).axes) == 2


def test_the_observed_levels_follow_it():
    env = make(channel=shaded, observation="relative", **ROOM)
    env.reset(seed=0)
    seen, *_, info = env.step(env.actions.toggle(0, 0))
    snr = np.abs(env.knowledge().channels) ** 2 / info["active"].sum(1)[:, None]
    assert_allclose(env.unflatten(seen)["levels"][:, 0], np.log10(snr) / 2, 1e-5)


def test_in_slots_it_is_served_with_the_draws_that_the_policy_saw():
    env = make(channel=shaded, slotted=True, step_s=1, coherence_s=1, n_bystanders=1, **ROOM)
    info = env.reset(seed=0)[1]
    assert env.step(env.actions.hold)[1] == pytest.approx(info["score"])
    assert difference_from_reference(env) is None
    assert env.step(env.actions.hold)[1] != pytest.approx(info["score"])


@pytest.mark.parametrize("env_id", [MOBILE_ID, SLIDING_ID])
def test_bystanders_hear_through_it(env_id):
    env = make(env_id, channel=shaded, scheme=MATCHED, n_bystanders=2, **SMALL)
    assert env.reset(seed=0)[1]["leak"] > 0
    assert difference_from_reference(env) is None


def test_a_transposed_result_is_refused_also_where_python_does_not_look():
    def transposed_if_all_are_on(view):
        return np.ones((4, 2) if view.active.all() else (2, 4))

    env = make(channel=transposed_if_all_are_on, association="strongest", **ROOM)
    env.reset(seed=0)
    known = env.knowledge()
    known.score(None, np.tile(known.active, (2000, 1, 1)))  # after which checks are rare
    with pytest.raises(ValueError, match=r"channels must have shape \(2, 4\)"):
        known.score(None, np.ones((2, 6), bool))
