"""`action="all"`: one action sets every user and antenna."""

import copy

import gymnasium
import numpy as np
import pytest
from gymnasium.spaces import Box, MultiBinary, MultiDiscrete
from gymnasium.utils.env_checker import check_env
from numpy.testing import assert_allclose

from helpers import ENV_ID, MOBILE_ID, SLIDING_ID, STEERED, assert_same, make
from pinch_env import Scheme, reference


def split_by_controls(view):
    """Users share their waveguide's time, in parts that the controls set."""
    parts = 1.1 + view.controls
    share = parts / np.bincount(view.assignment, parts)[view.assignment]
    heard = np.abs(view.channels[view.assignment, np.arange(len(parts))]) ** 2
    return share * np.log2(1 + heard), share


SHARING = Scheme(split_by_controls, n_controls=3)
SIZES = {"n_users": 3, "n_waveguides": 3, "n_antennas": 2, "action": "all"}
KINDS = {
    "chosen": ({"power": "exact"}, MultiDiscrete([3] * 3 + [2] * 6)),
    "strongest": ({"power": "exact", "association": "strongest"}, MultiBinary(6)),
    "pooled": ({"scheme": "mmse"}, MultiBinary(6)),
    "chosen controls": ({"scheme": SHARING}, Box(-1, 1, (12,), np.float32)),
    "pooled controls": ({"scheme": STEERED}, Box(-1, 1, (9,), np.float32)),
}
pytestmark = pytest.mark.filterwarnings("ignore:.*plain Python")
kinds = pytest.mark.parametrize("kind", KINDS)


def env_of(kind, env_id=ENV_ID, **more):
    return make(env_id, **SIZES, **KINDS[kind][0], **more)


@kinds
def test_the_spaces_pass_gymnasiums_checker(kind):
    env = env_of(kind)
    assert env.action_space == KINDS[kind][1]
    assert env.settings.observation == "channel"
    check_env(env, skip_render_check=True)


@kinds
@pytest.mark.parametrize("env_id", [ENV_ID, MOBILE_ID])
def test_a_step_is_the_references(kind, env_id):
    env = env_of(kind, env_id, max_steps=40, **({"step_s": 0.5} if env_id == MOBILE_ID else {}))
    association = {"association": env.settings.association}
    system = reference.System(**SIZES, **association | KINDS[kind][0])
    env.action_space.seed(0)
    env.reset(seed=0)
    for _ in range(40):
        action = env.action_space.sample()
        users = env.users  # who are served where they were seen
        assignment, active, controls = reference.configuration(system, action, users)
        info = env.step(action)[-1]
        channels = reference.channels(reference.links(system, users), active)
        right = reference.serve(system, channels, assignment, active, controls=controls)
        assert_same(info["active"], active)
        assert_allclose(info["rates"], right.rates, 1e-6, 1e-9)
        assert info["invalid_action"] == (reference.read_whole(system, action)[1] != active).any()


@pytest.mark.parametrize(
    ("action", "active", "is_mended"),
    [
        ([0, 0, 2, 0, 1, 0, 0, 1, 1], [[0, 1], [0, 0], [1, 1]], False),
        ([0, 0, 2, 0, 1, 1, 0, 1, 1], [[0, 1], [0, 0], [1, 1]], True),
        ([2, 1, 1, 0, 0, 0, 0, 0, 0], [[0, 0], [0, 1], [1, 0]], True),
    ],
)
def test_just_the_waveguides_with_users_are_lit(action, active, is_mended):
    env = env_of("chosen")
    env.reset(options={"users": [[-4, 0], [4, 0], [-4, 1]]})
    info = env.step(action)[-1]
    assert (info["active"].tolist(), info["invalid_action"]) == (active, is_mended)
    assert info["assignment"].tolist() == action[:3]
    assert not env.reset()[1]["invalid_action"]


def test_the_bins_are_equal_and_hold_both_ends():
    env = env_of("chosen controls")
    env.reset(seed=0)
    antennas = [-1, 1, 0.01, -0.01, 1, 1]
    for users in ([-1, -0.33, 0.34], [-0.34, 0.33, 1]):
        info = env.step([*users, *antennas, -1, 0.25, 1])[-1]
        assert info["assignment"].tolist() == [0, 1, 2]
        assert info["active"].tolist() == [[0, 1], [1, 0], [1, 1]]
        assert info["controls"].tolist() == [-1, 0.25, 1]
    assert not env.reset()[1]["controls"].any()


@kinds
def test_the_knowledge_scores_and_encodes_what_a_slot_pays(kind):
    env = env_of(kind, MOBILE_ID, slotted=True, step_s=0.1)
    env.action_space.seed(1)
    env.reset(seed=1)
    for _ in range(10):
        twin = copy.deepcopy(env)
        info = env.step(env.action_space.sample())[-1]
        room, chosen = twin.knowledge(), (info["assignment"], info["active"], info.get("controls"))
        assert room.score(*chosen) == pytest.approx(info["score"], 1e-9)
        assert_same(twin.step(room.action(*chosen))[-1], info | {"invalid_action": False})


def test_an_encoded_choice_is_the_middle_of_its_bin():
    """On an edge, a cast to the space's float32 could tip it into the next."""
    env = env_of("chosen controls")
    env.reset(seed=0)
    action = env.knowledge().action([0, 1, 2], [[1, 0], [0, 1], [1, 1]], [0.1, 0.2, 0.3])
    antennas = [0.5, -0.5, -0.5, 0.5, 0.5, 0.5]
    assert_allclose(action, [-2 / 3, 0, 2 / 3, *antennas, 0.1, 0.2, 0.3], atol=1e-12)


def test_controls_are_broadcast_and_default_to_the_present_ones():
    env = env_of("chosen controls")
    env.reset(seed=0)
    room = env.knowledge()
    controls = np.random.default_rng(0).uniform(-1, 1, (4, 3))
    state = [0, 0, 0], [[1, 1], [0, 0], [0, 0]]
    paid = [env.step(room.action(*state, each))[1] for each in controls]
    assert np.ptp(paid) > 0
    assert_allclose(room.score(*state, controls), paid)
    assert room.score(*state) == pytest.approx(env.step(room.action(*state))[1]) == paid[-1]


def bad_actions(space):
    good = np.zeros(space.shape)
    wrong_numbers = [np.nan] + ([] if isinstance(space, Box) else [np.inf, -1.5, 3, 0.5, -1])
    yield from (np.append(number, good[1:]) for number in wrong_numbers)
    yield np.append(good[1:], np.nan if isinstance(space, Box) else 2)
    yield from (good[1:], good[None], 0, good.astype(str), good + 0j)


@pytest.mark.parametrize("beyond", [1 + 1e-7, 3, np.inf])
def test_a_box_is_clipped(beyond):
    env, twin = env_of("chosen controls", ENV_ID), env_of("chosen controls", ENV_ID)
    signs = (-1.0) ** np.arange(env.action_space.shape[0])
    assert_same(env.reset(seed=0), twin.reset(seed=0))
    assert_same(env.step(beyond * signs), twin.step(signs))


@kinds
def test_a_bad_action_changes_nothing(kind):
    env = env_of(kind, MOBILE_ID)
    batch = gymnasium.make_vec(MOBILE_ID, 2, **SIZES, **KINDS[kind][0])
    env.reset(seed=0)
    batch.reset(seed=0)
    twins = copy.deepcopy(env), copy.deepcopy(batch)
    for action in bad_actions(env.action_space):
        with pytest.raises(ValueError, match="action"):
            env.step(action)
        with pytest.raises(ValueError, match="actions"):
            batch.step([action, action])
    for own, twin in zip((env, batch), twins, strict=True):
        action = own.action_space.sample()
        assert_same(own.step(action), twin.step(action))


def test_the_error_names_the_entry_and_its_range():
    env = env_of("chosen")
    env.reset(seed=0)
    with pytest.raises(ValueError, match=r"action\[4\] must be a whole number from 0 to 1, not 2"):
        env.step([2, 2, 2, 0, 2, 0, 0, 0, 0])


@pytest.mark.parametrize("dtype", [bool, np.int8, np.uint8, np.float32])
def test_any_type_of_zeros_and_ones_is_taken(dtype):
    env = env_of("strongest")
    env.reset(seed=0)
    assert env.step(np.array([1, 0, 0, 0, 1, 1], dtype))[-1]["active"].sum() == 3


def test_there_is_no_mask_and_no_lookahead():
    env, batch = gymnasium.make(ENV_ID, action="all"), gymnasium.make_vec(ENV_ID, 2, action="all")
    assert not env.has_wrapper_attr("action_masks")
    assert batch.call("has_wrapper_attr", "action_masks") == (False, False)
    assert "action_mask" not in env.reset(seed=0)[1]
    with pytest.raises(ValueError, match="'lookahead' for action='all'"):
        make(action="all", observation="lookahead")
    assert env.unwrapped.settings.replace(action="one").observation == "lookahead"


def test_what_cannot_apply_is_refused():
    with pytest.raises(ValueError, match="need action='all'"):
        make(n_users=3, scheme=SHARING)
    with pytest.raises(ValueError, match="'action', which is for antennas that are toggled"):
        make(SLIDING_ID, action="all")
    usual = make()
    usual.reset(seed=0)
    with pytest.raises(ValueError, match="only under action='all'"):
        usual.knowledge().action(usual.knowledge().assignment, usual.knowledge().active)


@pytest.mark.parametrize(
    ("name", "value"), [("action", "one"), ("association", "strongest"), ("scheme", "mmse")]
)
def test_a_change_that_would_alter_the_action_space_is_refused(name, value):
    with pytest.raises(ValueError, match="the spaces would"):
        setattr(make(action="all"), name, value)


def test_under_pilots_only_a_lone_change_on_a_waveguide_reveals_a_link():
    env = make(**SIZES | {"n_antennas": 3}, association="strongest", csi="pilots")
    env.reset(seed=0, options={"active": np.zeros((3, 3))})
    measured = env.step([0, 1, 0, 1, 1, 0, 0, 0, 0])[-1]["measured"]
    assert np.argwhere(measured).tolist() == [[0, 1]]
