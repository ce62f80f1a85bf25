"""Our agents under `action="all"`: their search on a frozen copy, and its training."""

import copy
import dataclasses
import pickle
import shutil

import numpy as np
import pytest
from gymnasium.wrappers import TransformAction

from helpers import SLOTS_ID, SMALL, STORED, assert_same, make, run_episode
from own_parts import QUEUES
from pinch_agents import Agent, Recipe, load, resume, train
from pinch_agents.loading import find_checkpoint
from pinch_agents.training.slots import training_batch
from pinch_baselines import evaluate, export, in_one_action, make_suite

SHORT = {"suite": "slots", "n_drops": 2, "max_steps": 4}
TINY = {"n_envs": 4, "rollout_steps": 8, "batch_size": 16, "width": 8, "validation_drops": 3}
ROOM = {"max_steps": 3, **SMALL}


class StepByStep:
    """Hides an agent, so that it acts through `Agent.act`."""

    def __init__(self, agent):
        self.reset, self.act = agent.reset, agent.act


@pytest.mark.parametrize("name", ["pretrained", "pretrained-slots"])
@pytest.mark.parametrize(
    "room",
    [{}, {"association": "chosen", "n_waveguides": 3}, {"objective": QUEUES}, {"tx_power_dbm": 60}],
    ids=["usual", "moves", "queues", "clipped"],
)
def test_the_compiled_episode_is_that_of_the_agents_steps(name, room):
    rows = {"own": name, "slow": in_one_action(StepByStep(load(name)))}
    report = evaluate(rows, **SHORT, **room)
    for metric in ("score", "evaluations", "switches"):
        assert_same(report.values("own", metric), report.values("slow", metric))


def test_the_compiled_episode_also_takes_the_first_of_equal_actions():
    stored = find_checkpoint("pretrained-slots")
    zeros = {name: 0 * values for name, values in stored.tensors.items()}
    agent = Agent(dataclasses.replace(stored, tensors=zeros), "flat")
    report = evaluate({"own": agent, "slow": in_one_action(StepByStep(agent))}, **SHORT)
    assert_same(report.values("own"), report.values("slow"))
    assert report["own"].switches > 0


def test_an_agent_answers_by_itself_and_the_table_says_how():
    report = evaluate(["pretrained", "pretrained@32", "pretrained@64", "pretrained-wide"], **SHORT)
    assert_same(report.values("pretrained"), report.values("pretrained@32"))
    assert report["pretrained@64"].evaluations == 4 * 64 * 40
    assert report["pretrained-wide"].evaluations > 4 * 32 * 40
    assert report["pretrained"].score.mean > 1.15 * report["cg"].score.mean
    assert "a learned search of 64 steps on a frozen copy" in str(report)
    assert report.notes["pretrained-wide"].endswith("argmax, flips hints")


def test_steps_follow_a_folder_whose_own_name_has_an_at_sign(tmp_path, monkeypatch):
    shutil.copytree(STORED / "run-7", tmp_path / "run@home")
    monkeypatch.chdir(tmp_path)
    report = evaluate(["run@home", "run@home@3"], **SHORT)
    assert [report[name].evaluations for name in report.policies[:2]] == [4 * 6 * 40, 4 * 3 * 40]


def test_an_observation_that_the_copy_does_not_show_is_named():
    with pytest.warns(UserWarning, match="relative has no effect, since it reads lookahead"):
        evaluate("pretrained", **SHORT, observation="relative")


def test_an_agent_plays_either_action_in_a_users_loop():
    agent = load()
    agent.check(make(SLOTS_ID).settings)
    suite = make_suite("slots", n_drops=2, max_steps=4)
    for _ in range(2):
        infos = run_episode(agent, make(SLOTS_ID, max_steps=4), **suite.drop(0))[1]
        assert agent.evaluations == 4 * 32 * 40
        mean = np.mean([info["score"] for info in infos[1:]])
        assert mean == pytest.approx(evaluate("pretrained", suite).values("pretrained")[0])
        for twin in (copy.deepcopy(agent), pickle.loads(pickle.dumps(agent)), agent):
            single = run_episode(twin, make(), seed=0)[0]
            assert single == run_episode(load(), make(), seed=0)[0]


def test_an_agent_samples_on_its_copy_and_follows_wrappers_and_new_weights():
    usual = evaluate({"it": "pretrained"}, **SHORT).values("it")
    sampled = evaluate({"it": "pretrained"}, sample=True, **SHORT)
    assert "sampled" in sampled.notes["it"]
    assert (sampled.values("it") != usual).any()
    behind = in_one_action("pretrained", wrap=lambda env: TransformAction(env, lambda _: 56, None))
    report = evaluate({"held": behind, "nearest": "nearest"}, **SHORT)
    assert_same(report.values("held"), report.values("nearest"))
    agent = load()
    for weights in agent.policy.parameters():
        weights.data.neg_()
    assert (evaluate({"it": agent}, **SHORT).values("it") < usual - 3).all()


@pytest.mark.parametrize(
    ("name", "suite", "message"),
    [
        ("pretrained@64", "paper", "sets all antennas in one action"),
        ("pretrained@0", "slots", "steps must be"),
        ("pretrained@25%", "slots", "a whole number, as in pretrained@64"),
        ("pretraned@64", "slots", "'pretrained'"),
        ("pretrained-tracking", "slots", "slides antennas"),
        (f"{STORED / 'run-4-whole'}@8", "slots", "sets all antennas in one action"),
    ],
)
def test_steps_that_cannot_work_are_refused(name, suite, message):
    with pytest.raises(ValueError, match=message):
        evaluate(name, suite, n_drops=1)


@pytest.mark.parametrize(
    ("settings", "chosen"),
    [
        ({}, ("rows", "maskable-ppo", "lookahead", 0.99)),
        ({"algorithm": "dqn"}, ("rows", "dqn", "lookahead", 0.99)),
        ({"env": {"observation": "lookahead"}}, ("rows", "maskable-ppo", "lookahead", 0.99)),
        ({"env": {"observation": "channel"}}, ("rows", "maskable-ppo", "channel", 0.99)),
        ({"env": {"objective": QUEUES}}, ("rows", "maskable-ppo", "lookahead", 0.99)),
        ({"network": "mlp"}, ("mlp", "ppo", "channel", 0)),
        ({"env": {"observation": "relative"}}, ("mlp", "ppo", "relative", 0)),
        ({"env": {"scheme": "helpers:WATCHFUL"}}, ("mlp", "ppo", "channel", 0)),
        ({"env": {"reward": "helpers:thrifty"}}, ("mlp", "ppo", "channel", 0)),
    ],
)
def test_the_default_is_our_network_wherever_it_can_do_the_task(settings, chosen):
    recipe = Recipe(suite="slots", **settings)
    assert (recipe.network, recipe.algorithm, recipe.observation, recipe.gamma) == chosen
    assert recipe.decision_steps == (32 if recipe.network == "rows" else None)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"network": "rows", "env": {"reward": "helpers:thrifty"}}, "cannot follow your reward"),
        ({"network": "mlp", "decision_steps": 8}, "take decision_steps"),
        ({"suite": "paper", "decision_steps": 8}, "take decision_steps"),
        ({"decision_steps": 0}, "decision_steps must be"),
        ({"network": "mlp", "env": {"observation": "lookahead"}}, "unknown observation"),
        ({"systems": [{}, {"observation": "channel"}]}, "the same observation"),
    ],
)
def test_a_recipe_that_cannot_work_is_refused(settings, message):
    with pytest.raises(ValueError, match=message):
        Recipe(**{"suite": "slots"} | settings)


@pytest.mark.parametrize(
    "settings",
    [
        {"systems": [{}, {"n_users": 3, "association": "chosen"}]},
        {"env": {"objective": "own_parts:QUEUES"}, "imitate": "greedy", "imitation_steps": 40},
        {"env": {"observation": "channel", "speed_m_per_s": 0}, "algorithm": "dqn"},
        {"env": {"scheme": "helpers:WATCHFUL"}, "network": "rows", "hints": ["flips"]},
    ],
    ids=str,
)
def test_a_run_is_validated_in_the_real_task_and_plays_at_any_size(settings, tmp_path):
    settings = settings | {"env": ROOM | settings.get("env", {})}
    recipe = Recipe(suite="slots", steps=64, decision_steps=5, **TINY, **settings)
    train(recipe, tmp_path)
    agent = load(tmp_path)
    suites = recipe.validation_suites()
    assert all(suite.settings.sets_all and suite.split == "validation" for suite in suites)
    reports = [evaluate({"it": tmp_path}, suite) for suite in suites]
    assert np.mean([it.values("it") for it in reports]) == pytest.approx(agent.validation_score)
    assert "a learned search of 5 steps" in reports[0].notes["it"]
    assert evaluate({"it": f"{tmp_path}@3"}, **SHORT, n_users=6)["it"].score.mean > 0
    assert evaluate({"it": agent}, "paper", n_drops=1)["it"].score.mean > 0
    assert agent.policy is not None


def test_training_meets_the_states_that_its_answers_lead_to():
    """A plain environment that is given the same answers goes through the same slots."""
    recipe = Recipe(suite="slots", env=SMALL | {"objective": QUEUES, "max_steps": 8}, **TINY)
    (settings,) = recipe.training_settings()
    batch = training_batch(recipe.replace(decision_steps=3), settings)
    rng = np.random.default_rng(0)
    info = batch.reset(seed=10)[1]
    envs = [make(SLOTS_ID, **recipe.env) for _ in range(4)]
    for row, env in enumerate(envs):
        env.reset(seed=10 + row)
    for slot in range(1, 11):
        assert_same(info["state"], np.array([env.knowledge().state for env in envs]))
        assert_same(np.array(batch.get_attr("users")), np.array([env.users for env in envs]))
        steps = [batch.step(rng.integers(8, 20, 4)) for _ in range(3)]
        visited = [info, *(step[-1] for step in steps)]
        scores = np.array([each["score"] for each in visited])
        assert sum(step[1] for step in steps) == pytest.approx(scores.max(0) - scores[0])
        for row, env in enumerate(envs):
            best = max(reversed(visited), key=lambda each: each["score"][row])
            env.step(best["active"][row].ravel())
            if slot % 8 == 2 * row + 1:  # the rows' first drops last 1, 3, 5 and 7 slots
                env.reset()
        info = batch.reset()[1]
    assert info["state"].any()


@pytest.mark.parametrize(
    ("speed", "scheme", "n_drops"), [(0, "noma", 8), (1e-3, "noma", 2), (0, "helpers:WATCHFUL", 2)]
)
def test_without_a_state_training_soon_takes_a_new_drop(speed, scheme, n_drops):
    env = {"speed_m_per_s": speed, "scheme": scheme}
    recipe = Recipe(suite="slots", env=env, network="rows", **TINY)
    batch = training_batch(recipe, *recipe.training_settings())
    places = []
    for seed in [0] + [None] * 7:
        batch.reset(seed=seed)
        places.append(batch.get_attr("users")[-1])
    assert 1 + (np.abs(np.diff(places, axis=0)).max((1, 2)) > 0.01).sum() == n_drops


def test_a_run_on_a_file_resumes_and_is_not_scored_on_its_training_drops(tmp_path):
    export(tmp_path / "drops.npz", make_suite(n_drops=5, action="all", **ROOM))
    train(Recipe(suite=tmp_path / "drops.npz", steps=32, **TINY), tmp_path / "run")
    (tmp_path / "run" / "last.safetensors").unlink()
    resume(tmp_path / "run")
    assert load(tmp_path / "run").recipe.decision_steps == 32
    for policy in (tmp_path / "run", f"{tmp_path / 'run'}@4", in_one_action(tmp_path / "run")):
        with pytest.raises(ValueError, match="trained on 4 of these 5 drops"):
            evaluate(policy, tmp_path / "drops.npz")


@pytest.mark.slow
def test_the_default_training_beats_the_game_also_with_six_users(tmp_path):
    train(Recipe(suite="slots", steps=100_000, validation_drops=4), tmp_path)
    for n_users in (8, 6):
        report = evaluate({"it": tmp_path}, "slots", split="validation", n_drops=8, n_users=n_users)
        assert report["it"].score.mean > 1.15 * report["cg"].score.mean
