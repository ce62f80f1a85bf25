"""A row says which wrappers it played behind, and gets credit only for what it did there."""

import gymnasium
import numpy as np
import pytest
from gymnasium import wrappers
from sb3_contrib.common.wrappers import ActionMasker

from helpers import SMALL, STORED
from pinch_agents import load
from pinch_baselines import Variant, evaluate, from_solver

ROOM = SMALL | {"n_drops": 3, "power": "exact", "max_steps": 12}


class Twice(gymnasium.Wrapper):
    def step(self, action):
        self.env.step(action)
        return self.env.step(action)


class Charged(gymnasium.RewardWrapper):
    def reward(self, reward):
        return reward - 1


class Sweeps:
    """Tries each antenna in turn."""

    def reset(self, env):
        self.actions = iter(range(8, 20))

    def act(self, observation):
        return next(self.actions)


def test_the_states_between_a_wrappers_steps_earn_nothing():
    start = evaluate("nearest", **ROOM).values("nearest")
    assert (evaluate({"x": Sweeps()}, **ROOM).values("x") > start).any()
    report = evaluate({"x": Sweeps()}, wrap=Twice, **ROOM)  # which undoes each toggle
    assert report.values("x") == pytest.approx(start)
    assert report["x"].switches > 0


def test_a_mean_counts_every_step_below_a_wrapper():
    rows = {"x": lambda observation: np.ones(4)}
    plain, twice = (
        evaluate(rows, "tracking", n_drops=2, max_steps=6, wrap=it) for it in (None, Twice)
    )
    assert plain["x"].score == twice["x"].score


def test_the_return_is_what_the_wrappers_pay():
    free, charged = (evaluate({"x": Sweeps()}, wrap=it, **ROOM)["x"] for it in (None, Charged))
    assert charged.episode_return == pytest.approx(free.episode_return - 12)


def holding(env):
    return wrappers.TransformAction(env, lambda _: env.unwrapped.actions.hold, env.action_space)


def test_wrap_is_for_each_of_the_users_own_rows_and_the_others_say_so():
    own = {"function": Sweeps(), "loaded": load("pretrained"), "folder": STORED / "run-1"}
    solver = from_solver(lambda room: ([0] * 4, np.arange(12).reshape(2, 6) < 1))
    others = {"shipped": "pretrained", "solver": solver, "cg": "cg"}
    plain = evaluate(own | others | {"nearest": "nearest"}, **ROOM)
    report = evaluate(own | others | {"oma": "oma"}, wrap=holding, **ROOM)
    for name in own:
        assert report[name].final_score == plain["nearest"].final_score != plain[name].final_score
        assert "behind your wrappers" in report.notes[name]
    for name in others:
        assert report[name].score == plain[name].score
        assert report.notes[name].endswith("without your wrappers")


def stacked(env):
    return wrappers.FrameStackObservation(env, 2)


def in_bits(env):
    return wrappers.TransformAction(env, np.argmax, gymnasium.spaces.MultiBinary(21))


def of_another_size(env):
    return wrappers.TransformObservation(env, lambda seen: seen - np.ones(3), None)


@pytest.mark.parametrize(
    ("wrap", "cause"),
    [(stacked, "the observation space"), (in_bits, "the action space"), (of_another_size, "raise")],
)
def test_an_agent_that_cannot_play_there_says_why(wrap, cause):
    agent = load("pretrained")
    for rows in (agent, Variant(agent, wrap=wrap)):
        with pytest.raises(ValueError, match=cause):
            evaluate(rows, wrap=wrap, **ROOM)
    if wrap is not of_another_size:
        report = evaluate({"agent": agent, "mine": Sweeps()}, wrap=wrap, **ROOM)
        assert report["agent"].score == evaluate(agent, **ROOM)["pretrained"].score
        assert f"without your wrappers, since they change {cause}" in report.notes["agent"]


def test_a_variant_has_a_wrapper_of_its_own():
    rows = [Variant("greedy", wrap=holding), Variant("pretrained", wrap=Charged), Sweeps()]
    report = evaluate(rows, wrap=Twice, **ROOM)
    plain = evaluate(["nearest", "pretrained"], **ROOM)
    assert report["greedy (wrap=holding)"].score == plain["nearest"].score
    assert "reads the room" in report.notes["greedy (wrap=holding)"]
    charged = report["pretrained (wrap=Charged)"]
    assert charged.episode_return == pytest.approx(plain["pretrained"].episode_return - 12)
    assert report.marks == {}
    with pytest.raises(ValueError, match="another system"):
        evaluate(Variant("oma", wrap=holding), **ROOM)
    with pytest.raises(ValueError, match="is kept for"):
        evaluate({"cg": Variant("cg", wrap=holding)}, **ROOM)


def test_an_agent_obeys_a_wrappers_masks():
    def only_holds(env):
        return ActionMasker(env, lambda _: np.arange(21) == 20)

    assert evaluate({"x": load("pretrained")}, wrap=only_holds, **ROOM)["x"].switches == 0


def test_only_its_own_wrapper_may_rescale_an_agents_observation():
    agent, wrap = load("pretrained"), wrappers.NormalizeObservation
    rows = {"shared": agent, "own": Variant(agent, wrap=wrap), "mine": Sweeps()}
    notes = evaluate(rows, wrap=wrap, **ROOM).notes
    assert "without your wrappers" in notes["shared"]
    assert "behind your wrappers" in notes["own"]


@pytest.mark.parametrize(
    ("name", "suite"), [("pretrained", "paper"), ("pretrained-warehouse", "warehouse")]
)
def test_an_agent_plays_under_noise(name, suite):
    def noise(size):
        rng = np.random.default_rng(0)
        return lambda env: wrappers.TransformObservation(
            env, lambda seen: seen + rng.normal(0, size, seen.shape), None
        )

    agent = load(name)
    rows = {size: Variant(agent, wrap=noise(size)) for size in (0, 3)} | {"plain": agent}
    report = evaluate(rows, suite, n_drops=3)
    assert report["3"].score.mean < 0.95 * report["0"].score.mean
    assert report["0"].score == report["plain"].score
