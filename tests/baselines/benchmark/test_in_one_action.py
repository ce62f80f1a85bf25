"""A policy that toggles answers under `action="all"`, after an episode on a frozen copy."""

import copy

import gymnasium
import numba
import numpy as np
import pytest
from gymnasium.wrappers import TransformObservation
from stable_baselines3 import PPO

from helpers import SLOTS_ID, SMALL, STORED, WATCHFUL, assert_same, make, run_episode
from own_parts import LUCKY, QUEUES, TUNED, shaded
from pinch_baselines import Variant, evaluate, from_solver, in_one_action, make_policy, make_suite
from pinch_env import LOOKAHEAD_FEATURES

GAIN = LOOKAHEAD_FEATURES.index("gain")
WHOLE = {"action": "all", "max_steps": 3, **SMALL}


def climb(observation, mask):
    gains = np.where(mask, observation.reshape(len(mask), -1)[:, GAIN], -np.inf)
    return int(gains.argmax()) if gains.max() > 1e-6 else len(mask) - 1


class Wanderer:
    """Takes random valid actions, and keeps what it is shown."""

    def __init__(self, **declared):
        vars(self).update(declared)
        self.episodes = []

    def reset(self, env):
        self.env, self.rng = env, np.random.default_rng(len(self.episodes))
        self.episodes.append([])

    def act(self, observation):
        seen = self.env.unwrapped.knowledge()
        self.episodes[-1].append((observation, seen.assignment, seen.active, seen.state))
        return int(self.rng.choice(np.flatnonzero(self.env.action_masks())))


def test_the_id_and_the_suite_are_the_papers_system_in_slots():
    given = {"action": "all", "association": "strongest", "speed_m_per_s": 1, "step_s": 0.1}
    suite = make_suite("slots")
    assert suite.settings == make(SLOTS_ID).settings == make(**given, max_steps=32).settings
    assert (suite.n_drops, suite.settings.has_slots, suite.title) == (100, True, "slots-v1")
    assert make_suite("slots", slotted=False).title == "slots-v1 (slotted=False)"
    assert "step_s" not in evaluate("cg", "slots", n_drops=1, speed_m_per_s=0).notes.get("cg", "")


@pytest.mark.parametrize("policy", ["cg", "cg-qos", "greedy", climb])
@pytest.mark.parametrize(
    "room",
    [{}, {"association": "strongest"}, {"min_rate": 1.5}, {"scheme": "mmse", **SMALL}],
    ids=str,
)
def test_a_climber_gets_the_answer_that_it_gets_step_by_step(policy, room):
    whole = evaluate({"it": in_one_action(policy, 64)}, n_drops=6, action="all", **room)
    single = evaluate({"it": policy}, n_drops=6, **room)
    assert whole.values("it") == pytest.approx(single.values("it"), rel=1e-12)
    if isinstance(policy, str):  # the other is scored on the first of its best states
        assert list(whole.values("it", "antennas")) == list(single.values("it", "antennas"))


SYSTEMS = {
    "walking": {},
    "chosen": {"association": "chosen"},
    "fair": {"objective": "proportional_fair"},
    "queues": {"objective": QUEUES},
    "draws": {"scheme": LUCKY},
    "cvxpy": {"objective": "max_min", "power": "sca-cvxpy"},
    "channel": {"channel": shaded, "coherence_s": 0.1},
    "faded pilots": {"csi": "pilots", "position_error_m": 0.05, "rician_k_db": 5},
}


@pytest.mark.parametrize("room", SYSTEMS.values(), ids=SYSTEMS)
def test_the_answer_is_the_best_state_by_what_is_known_now(room):
    env = make(SLOTS_ID, **SMALL, **room)
    wanderer = Wanderer()
    policy = in_one_action(wanderer, 9)
    observation, _ = env.reset(seed=3)
    policy.reset(env)
    n_gains = 0
    for _ in range(8):
        known = env.knowledge()
        action = policy.act(observation)
        _, assignments, actives, states = zip(*wanderer.episodes[-1], strict=True)
        assert len(states) == 9
        assert_same(actives[0], known.active)
        assert known.settings.joins_strongest or (assignments[0] == known.assignment).all()
        assert_same(states, [known.state] * 9)
        end = wanderer.env.knowledge()
        scores = known.score([*assignments, end.assignment], [*actives, end.active])
        users = None if known.settings.joins_strongest else action[:4]
        answer = known.score(users, action[-12:].reshape(2, 6))
        assert answer == pytest.approx(scores.max(), rel=1e-9)
        n_gains += answer > scores[0]
        observation = env.step(action)[0]
    assert n_gains > 1


def test_a_copy_never_waits_for_cvxpy():
    wanderer = Wanderer(observation="channel")
    run_episode(in_one_action(wanderer, 2), make(**WHOLE, power="sca-cvxpy"), seed=0)
    assert wanderer.env.settings.power == "sca"


def test_a_policy_that_gives_an_answer_is_taken_at_its_last_state():
    env = make(SLOTS_ID, **SMALL)
    wanderer = Wanderer(scored_at_end=True)
    actions, _ = run_episode(in_one_action(wanderer, 9), env, seed=0)
    assert_same(actions[-1], wanderer.env.knowledge().active.ravel().astype(int))


def test_the_latest_of_equal_states_is_the_answer():
    """Or a policy could never leave an outage that takes more than one decision."""
    wanderer = Wanderer()
    actions, infos = run_episode(in_one_action(wanderer, 5), make(SLOTS_ID, min_rate=20), seed=0)
    assert infos[-1]["score"] == 0
    assert_same(actions[-1], wanderer.env.knowledge().active.ravel().astype(int))


def first_decision(env, **options):
    wanderer = Wanderer(observation="relative")
    policy = in_one_action(wanderer, 12)
    observation, _ = env.reset(seed=0, options=options)
    policy.reset(env)
    return policy.act(observation), wanderer.episodes, wanderer.env.users


def test_the_copy_foresees_no_walk_and_no_draw():
    env = make(SLOTS_ID, **SMALL, scheme=LUCKY, objective=QUEUES, sway_m=0.1)
    assert_same(*(first_decision(env, waypoint_seed=seed) for seed in (1, 2)))


def test_the_copy_holds_no_link_or_place_that_was_not_measured():
    env = make(**WHOLE, csi="pilots", position_error_m=1, observation="relative")
    believed = np.array([[-3.0, 1], [-1, -2], [1, 2], [3, -1]])
    start = {"assignment": [0, 0, 0, 0], "active": np.eye(1, 12, 2, bool).reshape(2, 6)}
    perfect = make(**SMALL)
    perfect.reset(options={"users": believed})
    decisions = []
    for error in (0.0, 1.5):
        links = perfect.knowledge().links * np.where(start["active"], 1, 1 + 1j * error)[..., None]
        truth = {"users": believed - [error, 0], "position_error": np.tile([error, 0], (4, 1))}
        decisions.append(first_decision(env, links=links, **truth, **start))
    assert_same(*decisions)
    assert_same(decisions[1][2], believed)


@pytest.mark.parametrize("name", [None, "channel", "relative"])
def test_the_copy_shows_the_observation_that_the_policy_names(name):
    wanderer = Wanderer(observation=name)
    run_episode(in_one_action(wanderer, 5), make(**WHOLE), seed=4)
    single = make(**SMALL, observation=name, max_steps=5, power="sca" if name else "exact")
    (shown,) = wanderer.episodes  # since nothing changes, the first answer stands
    twin = Wanderer()
    run_episode(twin, single, seed=4)
    assert_same(shown, twin.episodes[0])


def test_each_slot_is_shown_as_a_new_episode_in_that_room_would_be():
    env, fresh = make(SLOTS_ID), make(association="strongest", max_steps=5)
    wanderer = Wanderer()
    policy = in_one_action(wanderer, 5)
    observation, _ = env.reset(seed=0)
    policy.reset(env)
    for _ in range(3):
        right, _ = fresh.reset(options={"users": env.users, "active": env.knowledge().active})
        observation = env.step(policy.act(observation))[0]
        assert wanderer.episodes[-1][0][0] == pytest.approx(right, abs=1e-5)


def test_a_users_policy_plays_no_episode_but_those_that_count():
    wanderer = Wanderer()
    evaluate(in_one_action(wanderer, 2), "slots", n_drops=2, max_steps=3)
    assert len(wanderer.episodes) == 6


def test_a_policy_may_plan_on_deep_copies_of_its_copy():
    class Trying:
        def reset(self, env):
            self.env = env

        def act(self, observation, mask):
            valid = np.flatnonzero(mask)[::-1]  # so that holding wins a tie
            return max(valid, key=lambda it: copy.deepcopy(self.env).step(it)[-1]["score"])

    rows = {"trying": in_one_action(Trying(), 3), "climb": in_one_action(climb, 3)}
    report = evaluate(rows, "slots", n_drops=1, max_steps=2, n_users=3, n_antennas=3)
    assert report.values("trying") == pytest.approx(report.values("climb"))
    assert report["trying"].switches > 0


class Twice(gymnasium.Wrapper):
    def step(self, action):
        self.env.step(action)
        return self.env.step(action)


def test_evaluations_are_counted_below_the_wrappers_or_else_unknown():
    def elsewhere(known):
        return copy.deepcopy(known).active

    rows = {"twice": in_one_action(climb, 6, wrap=Twice)}
    rows["unknown"] = in_one_action(from_solver(elsewhere))
    report = evaluate(rows, "slots", n_drops=1, max_steps=3, **SMALL)
    assert (report["twice"].evaluations, report["unknown"].evaluations) == (3 * 6 * 12, None)


def test_the_rows_that_were_shown_count_as_evaluations():
    report = evaluate({"it": in_one_action(climb, 5)}, "slots", n_drops=1, max_steps=3, **SMALL)
    assert report["it"].evaluations == 3 * 5 * 12
    assert report.notes["it"] == "a search of 5 steps on a frozen copy for each decision"
    counting = in_one_action(Wanderer(observation="channel", evaluations=7), 5)
    assert evaluate({"it": counting}, "slots", n_drops=1, max_steps=3)["it"].evaluations == 21


@pytest.mark.filterwarnings("ignore:.*a value that it reads has changed")
@pytest.mark.parametrize("decorator", [lambda function: function, numba.njit])
def test_a_compiled_function_is_followed_when_what_it_reads_changes(decorator):
    price = 0.3

    @decorator
    def priced(rates, power, n_active):
        return rates.sum() - price * n_active.sum()

    env = make(SLOTS_ID, **SMALL, objective=priced, power="exact")
    wanderer = Wanderer()
    policy = in_one_action(wanderer, 1)
    for price in (0.3, 0.9):  # noqa: B007, since `priced` reads it
        observation, _ = env.reset(seed=0)
        policy.reset(env)
        policy.act(observation)
        end = wanderer.env.knowledge()
        assert end.score(None, end.active) == env.knowledge().score(None, end.active)


@pytest.mark.parametrize("room", [{"scheme": WATCHFUL}, {"channel": TUNED}], ids=list)
def test_controls_are_set_as_the_baselines_set_them(room):
    rows = {"it": in_one_action("greedy", 32), "greedy": "greedy"}
    report = evaluate(rows, n_drops=3, **WHOLE, **room)
    assert report.values("it") == pytest.approx(report.values("greedy"))
    assert np.any([drop.controls for drop in report.drops if drop.policy == "it"])
    assert "controls come from a grid" in report.notes["it"]


def test_one_policy_serves_several_environments_and_workers():
    policy = in_one_action(climb, 8)
    for n_users in (3, 5):
        room = {"n_drops": 3, "max_steps": 3, "n_users": n_users}
        fresh = evaluate({"it": in_one_action(climb, 8)}, "slots", **room).values("it")
        jobs = 2 if n_users == 5 else 1
        assert_same(evaluate({"it": policy}, "slots", jobs=jobs, **room).values("it"), fresh)


def test_an_optimiser_and_a_search_reach_their_answers_on_the_copy():
    lone = from_solver(lambda known: np.eye(1, 12, 4, bool).reshape(2, 6))
    rows = {"copy": in_one_action(lone), "direct": lone}
    rows |= {"optimal on a copy": in_one_action(make_policy("optimal")), "optimal": "optimal"}
    report = evaluate(rows, "slots", n_drops=2, max_steps=3, **SMALL)
    assert_same(report.values("copy"), report.values("direct"))
    assert report.values("optimal on a copy") == pytest.approx(report.values("optimal"))


def negated(env):
    return TransformObservation(env, np.negative, env.observation_space)


def test_a_model_plays_behind_the_wrappers_of_its_copy():
    inner = gymnasium.make("pinch_env:PinchingAntenna-v0", observation="channel", **SMALL)
    model = PPO("MlpPolicy", negated(inner), n_steps=8, batch_size=8, seed=0).learn(8)

    class Plain:
        observation = "channel"

        def reset(self, env):
            pass

        def act(self, observation):
            return int(model.predict(-observation, deterministic=True)[0])

    room = {"suite": "slots", "n_drops": 3, "max_steps": 3, **SMALL}
    rows = {"model": in_one_action(model, 6, wrap=negated), "plain": in_one_action(Plain(), 6)}
    report = evaluate(rows, **room)
    assert_same(report.values("model"), report.values("plain"))
    assert report.notes["model"].startswith("a learned search of 6 steps")
    with pytest.raises(ValueError, match=r"in_one_action as wrap=.* behind TransformObservation"):
        evaluate(in_one_action(model), **room)
    with pytest.raises(ValueError, match="wrap could mean two things"):
        evaluate(in_one_action(climb), wrap=negated, **room)


def test_a_zip_takes_its_steps_after_its_name():
    path = STORED / "model-1-ppo.zip"
    rows = {"named": f"{path}@7", "called": in_one_action(path, 7)}
    report = evaluate(rows, "slots", n_drops=2, max_steps=3, **SMALL)
    assert_same(report.values("named"), report.values("called"))
    assert report["named"].evaluations == 3 * 7 * 12


@pytest.mark.parametrize(
    ("make_row", "suite", "message"),
    [
        (lambda: in_one_action(climb, 0), "slots", "steps must be"),
        (lambda: in_one_action(climb, 2.5), "slots", "steps must be"),
        (lambda: in_one_action(climb, wrap=3), "slots", "wrap must be a function"),
        (lambda: in_one_action(3), "slots", "is no policy"),
        (lambda: in_one_action(Variant("cg")), "slots", "is no policy"),
        (lambda: in_one_action("above"), "slots", "slides antennas"),
        (lambda: in_one_action(in_one_action(climb)), "slots", "sets all antennas"),
        (lambda: in_one_action(climb), "paper", "'climb@32' sets all antennas"),
        (lambda: in_one_action(climb), "sliding", "slides antennas"),
        (lambda: climb, "slots", r"in_one_action\(policy\)"),
    ],
)
def test_what_cannot_work_is_refused(make_row, suite, message):
    with pytest.raises(ValueError, match=message):
        evaluate(make_row(), suite, n_drops=1)
