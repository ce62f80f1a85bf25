"""A score stands only if the episode was the suite's."""

import gymnasium
import numpy as np
import pytest

from helpers import SMALL, random_system
from pinch_baselines import evaluate, export, make_suite, sweep
from pinch_baselines.benchmark.judge import Judge
from pinch_env import reference
from pinch_env.envs.registry import env_of

SHORT = {"n_drops": 2, "max_steps": 6}


class Wanders:
    def __init__(self, meddle=lambda env: None):
        self.meddle = meddle

    def reset(self, env):
        self.meddle(env.unwrapped)
        self.rng, self.shape = np.random.default_rng(0), env.action_space.shape

    def act(self, observation):
        return self.rng.uniform(-1, 1, self.shape)


def sets(name, value):
    return lambda env: setattr(env, name, value)


def scouts(env):
    users = env.users
    env.step(np.ones(8))
    env.reset(options={"users": users})


def teleports(env):
    env.knowledge().known.positions[:] += 0.5


@pytest.mark.parametrize(
    ("meddle", "message"),
    [
        (sets("max_steps", 1000), "changed max_steps on drop 0"),
        (sets("antenna_speed_m_per_s", None), "changed antenna_speed_m_per_s"),
        (sets("tx_power_dbm", 20), "changed tx_power_dbm"),
        (scouts, "took 7 steps on drop 0, of which 6"),
        (lambda env: env.reset(seed=1), "began drop 0 with other users"),
        (teleports, "at step 1 of drop 0, but what it did scores"),
    ],
)
def test_a_policy_that_meddles_gets_no_score(meddle, message):
    policies = {"honest": Wanders(), "meddler": Wanders(meddle)}
    with pytest.raises(ValueError, match=f"^policy 'meddler' .*{message}"):
        evaluate(policies, "sliding", antenna_speed_m_per_s=0.01, **SHORT)


def test_a_policy_that_resets_at_each_step_does_not_play_for_ever():
    class Restarts(Wanders):
        def reset(self, env):
            self.env = env

        def act(self, observation):
            self.env.reset(options={"users": self.env.users})
            return np.zeros(8)

    with pytest.raises(ValueError, match="took 7 steps"):
        evaluate(Restarts(), "sliding", **SHORT)


def test_another_reward_keeps_the_score_and_loses_the_return():
    report = evaluate({"a": Wanders(), "b": Wanders(sets("reward", "delta"))}, "sliding", **SHORT)
    assert report["a"].score == report["b"].score
    assert (report["a"].episode_return > 0, report["b"].episode_return) == (True, None)


def with_options(**changes):
    class Changes(gymnasium.Wrapper):
        def reset(self, *, seed=None, options=None):
            return self.env.reset(seed=seed, options=options | changes)

    return Changes


@pytest.mark.parametrize(
    ("wrap", "message"),
    [
        (with_options(position_error=np.zeros((4, 2))), "other position_error"),
        (with_options(waypoint_seed=1), "other waypoint_seed"),
        (with_options(positions=np.ones((4, 1))), "at step 0"),
        (lambda env: gymnasium.wrappers.TimeLimit(env, 3), "ended drop 0 early"),
    ],
)
def test_a_wrapper_that_changes_the_episode_gets_no_score(wrap, message):
    with pytest.raises(ValueError, match=message):
        evaluate(Wanders(), "tracking", wrap=wrap, **SHORT)


def test_an_action_may_be_written_into_one_list():
    def counting(targets):
        def act(observation):
            targets[0] = float(observation[-4])  # the progress
            return targets

        return act

    policies = {"list": counting([0.0] * 4), "array": counting(np.zeros(4))}
    report = evaluate(policies, "tracking", **SHORT)
    assert report["list"].score == report["array"].score


def rarely_halved(rates, power, n_active):
    """Compiled, it gives 200 for 150 in the one state that `lights_all` reaches."""
    is_full = int(n_active.min() == 6)
    return is_full * 200 - is_full * 100 * 2**-is_full


def test_python_confirms_a_state_that_no_check_of_the_environment_meets():
    class LightsAll:
        observation = "channel"

        def reset(self, env):
            self.env = env.unwrapped
            self.waits = 3000

        def act(self, observation):
            self.waits -= 1
            dark = np.argwhere(~self.env.knowledge().active)
            if self.waits > 0:
                return self.env.actions.toggle(0, 0)
            return self.env.actions.toggle(*dark[0]) if len(dark) else self.env.actions.hold

    with pytest.warns(UserWarning, match="gave 200 for its score, where Python gives 150"):
        report = evaluate(
            LightsAll(), n_drops=1, objective=rarely_halved, power="exact", max_steps=3020, **SMALL
        )
    assert report["LightsAll"].score.mean == 150


@pytest.mark.parametrize("suite", ["paper", "fair", "tracking"])
def test_a_model_that_departs_from_the_reference_is_an_error(suite, monkeypatch):
    links = reference.links
    monkeypatch.setattr(reference, "links", lambda *arguments: 1.1 * links(*arguments))
    with pytest.raises(ValueError, match=f"reference gives .* not those of {suite}-v1"):
        evaluate("random", suite, **SHORT)


@pytest.mark.parametrize("suite", ["fair", "warehouse"])
def test_so_is_an_objective_that_departs_from_it_at_the_same_rates(suite, monkeypatch):
    serve = reference.serve

    def raised(*arguments, **keywords):
        served = serve(*arguments, **keywords)
        return served._replace(score=served.score + 0.01)

    monkeypatch.setattr(reference.scoring, "serve", raised)
    with pytest.raises(ValueError, match="drop 0 has a score of"):
        evaluate("random", suite, **SHORT)


@pytest.mark.filterwarnings("error")
def test_no_true_model_gets_that_warning():
    rng = np.random.default_rng(0)
    for case in range(60):
        keywords = random_system(rng) | {"blockage_per_m": 0.1 * (case % 2), "max_steps": 3}
        keywords |= {"rician_k_db": 5} if case % 5 else {"csi": "pilots", "position_error_m": 1}
        keywords["objective"] = str(rng.choice(["sum_rate", "max_min", "min_power"]))
        keywords["min_rate"] += 0.01
        evaluate("random", ("paper", "mobile", "sliding")[case % 3], n_drops=1, **keywords)


@pytest.mark.parametrize(
    "keywords",
    [
        {},
        {"csi": "pilots", "position_error_m": 0.2},
        {"speed_m_per_s": 1},
        {"rician_k_db": 0, "coherence_s": 0.0005},
        {"objective": "proportional_fair", "scheme": "zf-greedy", "min_rate": 0},
    ],
    ids=str,
)
def test_the_replay_has_the_states_of_plain_steps_where_a_policy_holds(keywords):
    suite = make_suite(n_drops=1, max_steps=12, **keywords)
    env = env_of(suite.settings)
    judge = Judge(env, "policy")
    judge.begin(suite.drop(0))
    infos = [env.reset(**suite.drop(0))[1]]
    hold, toggle, masked = env.actions.hold, env.actions.toggle(0, 3), infos[0]["assignment"][0]
    actions = [hold, hold, toggle, toggle, hold, hold, hold, masked, hold, np.int64(hold), toggle]
    infos += [env.step(action)[-1] for action in [*actions, hold]]
    assert infos[8]["invalid_action"]
    np.testing.assert_equal(judge.replay(0, [*actions, hold]), infos)


def test_a_policy_that_meddles_while_it_holds_gets_no_score():
    class Waits:
        def reset(self, env):
            self.room = env.unwrapped.knowledge()

        def act(self, observation):
            if self.room.steps_left == 2:
                self.room.known.outcome.score[...] = 50
            return self.room.actions.hold

    with pytest.raises(ValueError, match="shows 50 at step 5 of drop 0"):
        evaluate(Waits(), **SHORT)


def test_a_wrapper_that_writes_into_the_start_gets_no_score():
    class Gathers(gymnasium.Wrapper):
        def reset(self, *, seed=None, options=None):
            options["users"] *= 0.5
            return self.env.reset(seed=seed, options=options)

    with pytest.raises(ValueError, match="began drop 0 with other users"):
        evaluate(Wanders(), "sliding", wrap=Gathers, **SHORT)


def test_travel_is_the_metres_of_all_antennas():
    def to_the_walls(observation):
        return [-1, 1, 1, 1]

    report = evaluate(to_the_walls, "tracking", **SHORT)
    assert report["to_the_walls"].travel_m == pytest.approx(4 * 6 * 0.2)


def test_settings_that_a_policy_alters_in_place_are_noticed():
    class Meddles:
        def reset(self, env):
            self.hold = env.unwrapped.actions.hold
            vars(env.unwrapped.settings)["min_rate"] = 0.0

        def act(self, observation):
            return self.hold

    with pytest.raises(ValueError, match="min_rate"):
        evaluate(Meddles(), **SHORT)


@pytest.mark.parametrize(
    "run",
    [
        lambda folder: sweep("random", {"n_users": [2, 3]}, **SHORT),
        lambda folder: export(folder / "d.npz", make_suite(**SHORT), labels="greedy"),
    ],
)
def test_a_sweep_and_labels_are_compared_with_the_reference_too(run, monkeypatch, tmp_path):
    links = reference.links
    monkeypatch.setattr(reference, "links", lambda *arguments: 1.1 * links(*arguments))
    with pytest.raises(ValueError, match="reference gives"):
        run(tmp_path)
