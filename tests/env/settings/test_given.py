"""Settings keep what was given. A value means the same under every id, and in every subclass."""

import dataclasses
import inspect
import pickle

import gymnasium
import numpy as np
import pytest

from helpers import ENV_ID, MOBILE_ID, SLIDING_ID, TRACKING_ID, assert_same, make
from pinch_agents import Recipe
from pinch_baselines import evaluate, export, make_suite
from pinch_env import (
    Drops,
    PinchingAntennaEnv,
    PinchingAntennaSlidingEnv,
    PinchingAntennaVectorEnv,
    Settings,
)

IDS = [name for name in gymnasium.registry if name.startswith("PinchingAntenna")]
# A keyword, the keywords that imply a value of it, and that value.
IMPLIED = [
    ("power", {"objective": "min_power"}, "least"),
    ("min_rate", {"objective": "proportional_fair"}, 0.0),
    ("observation", {"action": "all"}, "channel"),
    ("association", {"scheme": "mmse"}, "strongest"),
    ("result", {"speed_m_per_s": 1}, "mean"),
    ("slotted", {"action": "all"}, True),
]


@pytest.mark.parametrize(("name", "cause", "value"), IMPLIED)
def test_a_value_that_was_read_counts_as_one_that_was_typed(name, cause, value):
    read = getattr(Settings(**cause), name)
    assert (type(read), read) == (type(value), value)
    assert getattr(Settings(**{name: read}), name) == value != getattr(Settings(), name)


@pytest.mark.parametrize("replace", [Settings.replace, dataclasses.replace])
@pytest.mark.parametrize(("name", "cause", "value"), IMPLIED)
def test_a_default_follows_a_change_and_a_given_value_stays(name, cause, value, replace):
    assert getattr(replace(pickle.loads(pickle.dumps(Settings())), **cause), name) == value
    given = replace(Settings(**cause), **{name: value})
    undone = {key: getattr(Settings(), key) for key in cause}
    assert getattr(replace(given, **undone), name) == value
    assert replace(Settings(**cause), **undone) == Settings()


@pytest.mark.parametrize("env_id", IDS)
def test_an_id_is_only_its_keywords(env_id):
    env = make(env_id)
    plain = make(SLIDING_ID if env.settings.slides else ENV_ID, **env.settings.values)
    action = env.action_space.sample()
    assert_same(*([each.reset(seed=0), each.step(action), each.reset()] for each in (env, plain)))


def test_an_ids_default_is_dropped_where_it_has_no_effect_but_a_given_value_is_refused():
    assert make(TRACKING_ID, csi="perfect").position_error_m == 0
    assert make_suite("blind", csi="perfect").settings.position_error_m == 0
    assert make_suite("warehouse", speed_m_per_s=0).settings.sway_m == 0
    read = make(TRACKING_ID).position_error_m
    with pytest.raises(ValueError, match="position_error_m needs csi='estimated' or 'pilots'"):
        make(TRACKING_ID, csi="perfect", position_error_m=read)


def test_none_asks_for_the_default_of_the_class():
    assert (Settings.min_rate, Settings.power, type(make(MOBILE_ID).settings).max_steps) == (
        0.1,
        "sca",
        512,
    )
    assert make(MOBILE_ID, max_steps=None).settings.episode_steps == 512
    assert make(TRACKING_ID, antenna_speed_m_per_s=None).antenna_speed_m_per_s is None


@pytest.mark.parametrize("policy", ["greedy", "tabu", "mpc", "lone"])
def test_users_who_stand_are_treated_alike_in_every_suite(policy, tmp_path):
    drops = Drops(np.random.default_rng(0).uniform(-3, 3, (2, 4, 2)))
    found = []
    for name in ("paper", "mobile"):
        suite = make_suite(name, drops=drops, speed_m_per_s=0, max_steps=40, n_antennas=6)
        export(tmp_path / f"{name}.npz", suite)
        report = evaluate(policy, suite)
        found.append([report.values(policy, column) for column in ("score", "evaluations")])
        assert suite.settings.result == "best"
    assert_same(*found)


@pytest.mark.parametrize(
    "base", [PinchingAntennaEnv, PinchingAntennaSlidingEnv, PinchingAntennaVectorEnv]
)
def test_a_subclass_takes_assignments_as_its_base_does(base):
    env = type("Mine", (base,), {})()
    env.min_rate = 5
    assert env.min_rate == 5
    assert_same(env.reset(seed=0), base(min_rate=5).reset(seed=0))
    for name, value in (("n_users", 3), ("min_rate", -1), ("action_space", None)):
        with pytest.raises((ValueError, AttributeError), match=name):
            setattr(env, name, value)


def test_a_subclass_cannot_set_a_keyword_where_that_would_do_nothing():
    class Early(PinchingAntennaEnv):
        def __init__(self):
            self.min_rate = 5
            super().__init__()

    with pytest.raises(AttributeError, match="before super"):
        Early()
    with pytest.raises(TypeError, match=r"Mine\.min_rate would hide the keyword"):
        type("Mine", (PinchingAntennaEnv,), {"min_rate": 5})


def test_a_subclass_of_settings_is_a_table_of_defaults():
    strict = type("Strict", (Settings,), {"min_rate": 0.5})
    assert inspect.signature(strict).parameters["min_rate"].default == 0.5
    assert (strict(), strict(min_rate=1)) == (Settings(min_rate=0.5), Settings(min_rate=1))


def test_settings_cannot_be_changed_in_place():
    for settings in (Settings(), make(MOBILE_ID).settings, Recipe()):
        with pytest.raises(AttributeError, match="use replace"):
            settings.max_steps = 3


def test_a_recipe_keeps_what_was_given_too():
    assert Recipe(width=8).replace(suite="tracking") == Recipe(width=8, suite="tracking")
    assert Recipe().replace(suite="tracking").gamma != Recipe().gamma
    with pytest.raises(ValueError, match="other kind of action"):
        Recipe(suite="tracking", algorithm=Recipe().algorithm)
