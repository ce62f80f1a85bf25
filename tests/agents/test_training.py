import dataclasses
import functools
import json
import pickle
import shutil
import sys

import numpy as np
import pytest
import safetensors.torch
import torch

import helpers
import own_parts
from helpers import SMALL, STORED, by_turns, log_rates, make, run_beside_ray
from pinch_agents import Recipe, load, resume, runs, train
from pinch_agents.checkpoint import Checkpoint
from pinch_agents.loading import find_checkpoint
from pinch_agents.training import loop as training
from pinch_agents.training import validation
from pinch_agents.training.imitation import imitate
from pinch_agents.training.learners import make_learners
from pinch_agents.training.weights import checkpoint_of, restore, start_from
from pinch_baselines import evaluate, export, make_suite
from pinch_env import HotspotPlacement
from pinch_env.internal import SLIDING

TINY = Recipe(
    env=SMALL | {"max_steps": 8},
    steps=192,
    n_envs=4,
    rollout_steps=16,
    batch_size=32,
    width=8,
    checkpoint_steps=64,
    validation_drops=3,
)
STORED_RUN = STORED / "run-1"


def steps_of(path):
    return [point.steps for point in Checkpoint.load(path).history]


@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"algorithm": "ppo", "network": "mlp"},
        {"algorithm": "dqn", "network": "mlp"},
        {"algorithm": "dqn", "systems": [{}, {"n_users": 2}]},
        {"env": TINY.env | {"observation": "channel"}, "systems": [{}, {"n_antennas": 3}]},
        {"suite": "mobile"},
        {"env": TINY.env | {"scheme": "mmse"}, "hints": ["plan"], "imitate": "anneal"},
        {"env": TINY.env | {"observation": "relative"}},
        {"env": TINY.env | {"observation": "channel", "objective": "proportional_fair"}},
        {"hints": ["plan"], "imitate": "beam@12%"},
        {"suite": "faded", "hints": ["locate", "infer"], "imitate": "scout", "validation_drops": 2},
        {"suite": "sliding", "env": {"max_steps": 4}, "algorithm": "ppo"},
        {"suite": "sliding", "env": {"max_steps": 4}, "algorithm": "td3"},
        {
            "suite": "tracking",
            "env": {"max_steps": 4},
            "algorithm": "sac",
            "systems": [{}, {"min_rate": 1}],
        },
        {
            "suite": "tracking",
            "env": {"max_steps": 4},
            "network": "pairs",
            "systems": [{}, {"n_users": 2}],
        },
        {"env": TINY.env | {"scheme": functools.partial(by_turns)}},
        {"suite": "blind", "hints": ["locate", "flips"], "width": 24},
        {"suite": "fair", "hints": ["balance"], "shaping": 1, "idle_penalty": 1},
    ],
)
def test_a_run_keeps_its_best_checkpoint_whose_score_the_benchmark_confirms(changes, tmp_path):
    learning = {"epochs": 2, "gamma": 0.99, "entropy": 0.01, "reward_scale": 1.0}  # in every suite
    recipe = TINY.replace(**learning | changes)
    train(recipe, tmp_path)
    names = {"run.json", "best.safetensors", "curve.png", "curve.csv", "tensorboard"}
    assert names <= {path.name for path in tmp_path.iterdir()}
    agent, history = load(tmp_path), Checkpoint.load(tmp_path / "last.safetensors").history
    reports = [evaluate({"agent": agent}, suite) for suite in recipe.validation_suites()]
    scores = [report["agent"].score.mean for report in reports]
    trained = history if recipe.imitate else history[1:]
    assert agent.validation_score == max(point.mean_score for point in trained)
    # A target's last bits differ without torch, and a phase turns 3,000 times across the room.
    tolerance = 1e-2 if SLIDING in agent.action_modes else 1e-6
    assert agent.validation_score == pytest.approx(sum(scores) / len(scores), tolerance)


def test_sac_resumes_with_its_optimisers_and_its_weight_of_entropy(tmp_path):
    recipe = dataclasses.replace(TINY, suite="tracking", env={"max_steps": 4}, algorithm="sac")
    train(recipe, tmp_path)
    last, (model,) = Checkpoint.load(tmp_path / "last.safetensors"), make_learners(recipe, 0, float)
    restore(model.policy, last, model)
    again = checkpoint_of(recipe, last.history, model, True).tensors
    assert {name.partition("/")[0] for name in again} == {
        "policy",
        "actor",
        "critic",
        "entropy",
        "model",
    }
    assert all(np.array_equal(again[name], values) for name, values in last.tensors.items())
    assert model.log_ent_coef.item() < 0


@pytest.mark.parametrize(
    ("teacher", "changes"),
    [
        ("greedy", {"env": TINY.env}),
        ("above", {"suite": "tracking", "network": "pairs", "env": {"max_steps": 40}}),
    ],
)
@pytest.mark.slow
def test_imitation_nears_the_teacher_before_ppo(teacher, changes, tmp_path):
    quick = {
        "steps": 1,
        "n_envs": 16,
        "rollout_steps": 2,
        "batch_size": 64,
        "width": 24,
        "epochs": 2,
    }
    recipe = Recipe(imitate=teacher, imitation_steps=3000, validation_drops=16, **quick, **changes)
    train(recipe, tmp_path)
    first = Checkpoint.load(tmp_path / "last.safetensors").history[0]
    idle = "stay" if teacher == "above" else "nearest"
    report = evaluate([teacher, idle], recipe.validation_suites()[0])
    assert first.steps == 0
    assert first.mean_score > report[idle].score.mean + 0.7 * report.difference(teacher, idle).mean


@pytest.mark.slow
def test_training_learns(tmp_path):
    recipe = Recipe(env=SMALL | {"max_steps": 16}, steps=24_000, n_envs=32, rollout_steps=16)
    train(dataclasses.replace(recipe, batch_size=128), tmp_path)
    report = evaluate({"agent": load(tmp_path)}, n_drops=40, **recipe.env)
    assert report["agent"].over_cg.low > 0


def test_all_systems_update_the_same_weights():
    first, second = make_learners(dataclasses.replace(TINY, systems=[{}, {"n_users": 2}]), 0, float)
    before = torch.nn.utils.parameters_to_vector(first.policy.parameters()).detach()
    second.learn(64)
    assert not torch.equal(before, torch.nn.utils.parameters_to_vector(first.policy.parameters()))


def test_an_interruption_loses_one_interval_and_the_run_goes_on(tmp_path, monkeypatch):
    def interrupt_fourth(recipe, policy):
        if steps and steps.pop() == "stop":
            raise KeyboardInterrupt
        return [1.0]

    steps = ["stop", "go", "go", "go"]
    monkeypatch.setattr(training, "validation_scores", interrupt_fourth)
    with pytest.raises(KeyboardInterrupt):
        train(TINY, tmp_path)
    assert steps_of(tmp_path / "last.safetensors") == [0, 64, 128]
    resume(tmp_path)
    last = Checkpoint.load(tmp_path / "last.safetensors")
    assert [point.steps for point in last.history] == [0, 64, 128, 192]
    assert last.tensors["optimizer/0/step"] == 192 // 32 * TINY.epochs


@pytest.mark.slow
def test_seeds_differ_and_repeat_in_other_processes(tmp_path):
    train(TINY, tmp_path / "many", seeds=[0, 1], jobs=2)
    train(TINY, tmp_path / "one")
    alone, same, other = (
        Checkpoint.load(tmp_path / run / "last.safetensors").tensors
        for run in ("one", "many/seed-0", "many/seed-1")
    )
    assert all(np.array_equal(alone[name], same[name]) for name in alone)
    assert not all(np.array_equal(alone[name], other[name]) for name in alone)
    best = max(load(tmp_path / f"many/seed-{seed}").validation_score for seed in (0, 1))
    assert load(tmp_path / "many").validation_score == best
    report = evaluate({"mine": tmp_path / "many"}, n_drops=3, **TINY.env)
    assert report.policies == ["mine", "mine/seed-0", "mine/seed-1", "cg"]
    assert report["mine"].score == report.pooled(["mine/seed-0", "mine/seed-1"])
    assert f"mine/seed-{load(tmp_path / 'many').recipe.seed} is best" in report.notes["mine"]


def test_a_locked_curve_does_not_end_the_run(tmp_path, monkeypatch, capsys):
    def locked(path, rows):
        raise PermissionError(13, "in use by another process")

    monkeypatch.setattr("pinch_baselines.io.files.write_csv", locked)
    train(TINY, tmp_path)
    assert steps_of(tmp_path / "last.safetensors") == [0, 64, 128, 192]
    assert (tmp_path / "curve.pdf").is_file()
    assert "curve.csv is not updated" in capsys.readouterr().err


@pytest.mark.slow
def test_ray_trains_the_weights_of_one_process(tmp_path):
    script = f"from pinch_agents import Recipe, train; train({TINY!r}, 'far', ray=address)"
    run_beside_ray(script, tmp_path)
    train(TINY, tmp_path / "here")
    far, here = (load(tmp_path / run).policy.state_dict() for run in ("far", "here"))
    assert all(torch.equal(far[name], here[name]) for name in here)


@pytest.fixture
def run(tmp_path):
    return shutil.copytree(STORED_RUN, tmp_path / "run")


@pytest.mark.parametrize("version", [1, 2, 3, "3-sliding", 4, "4-whole"])
def test_a_stored_run_loads_and_resumes(version, tmp_path, monkeypatch):
    run = shutil.copytree(STORED / f"run-{version}", tmp_path / "run")
    agent = load(run)
    with monkeypatch.context() as patch:  # as its release validated it
        patch.setattr("pinch_agents.agent.way_back_in", lambda room: None)
        report = evaluate({"agent": agent}, agent.recipe.validation_suites()[0])
    # Run 4 recorded losses of links that only start on a face. Its own release gives this score
    # for a cuboid that is a nanometre shorter.
    right = 0.4852545239373991 if version == 4 else agent.validation_score
    assert report["agent"].score.mean == pytest.approx(right)
    assert steps_of(run / "last.safetensors") == [64, 128]
    resume(run)
    assert steps_of(run / "last.safetensors") == [64, 128, 192]


def test_a_run_says_which_function_it_needs_to_resume(tmp_path, monkeypatch):
    train(
        dataclasses.replace(
            TINY, env=TINY.env | {"objective": log_rates, "power": "sca"}, steps=64
        ),
        tmp_path,
    )
    monkeypatch.delattr("helpers.log_rates")
    assert load(tmp_path).validation_score < 0
    with pytest.raises(ValueError, match="needs its objective helpers:log_rates"):
        resume(tmp_path)
    resume(tmp_path, objective=log_rates)


def weights_after(folder, **env):
    train(dataclasses.replace(TINY, env=TINY.env | env, steps=64), folder)
    tensors = Checkpoint.load(folder / "last.safetensors").tensors
    return np.concatenate([tensors[name].ravel() for name in sorted(tensors)]).tolist()


@pytest.mark.parametrize(
    ("role", "name"), [("reward", "thrifty"), ("fading", "dimmed"), ("placement", "in_a_row")]
)
def test_any_function_trains_and_resumes(role, name, tmp_path, monkeypatch):
    function = getattr(helpers, name)
    by_object = weights_after(tmp_path / "object", **{role: function})
    assert by_object == weights_after(tmp_path / "name", **{role: f"helpers:{name}"})
    assert by_object != weights_after(tmp_path / "usual")
    last = tmp_path / "object" / "last.safetensors"
    last.unlink()
    monkeypatch.delattr(helpers, name)
    assert load(tmp_path / "object").recipe.env[role] == f"helpers:{name}"
    with pytest.raises(ValueError, match=f"needs its {role} helpers:{name}"):
        resume(tmp_path / "object")
    with pytest.raises(ValueError, match=f"cannot import the {role}"):
        weights_after(tmp_path / "none", **{role: f"helpers:{name}"})
    assert not (tmp_path / "none").exists()
    resume(tmp_path / "object", **{role: function})
    assert steps_of(last) == [0, 64]


def test_hotspots_with_options_train_and_resume(tmp_path):
    weights_after(tmp_path, placement=HotspotPlacement(1), fading=None, **{"placement.spread_m": 2})
    resume(tmp_path)
    assert load(tmp_path).recipe.training_settings()[0].placement == HotspotPlacement(1, 2)


def test_training_on_own_drops_holds_a_fifth_out(tmp_path):
    export(tmp_path / "d.npz", make_suite(n_drops=10, **SMALL))
    recipe = dataclasses.replace(TINY, suite=tmp_path / "d.npz", steps=64)
    (settings,), (validation,) = recipe.training_settings(), recipe.validation_suites()
    everything = np.load(tmp_path / "d.npz")["links"]
    np.testing.assert_array_equal(settings.drops.links, everything[:8])
    np.testing.assert_array_equal(validation.settings.drops.links, everything[8:])
    train(recipe, tmp_path / "run")
    (tmp_path / "d.npz").unlink()
    assert load(tmp_path / "run").validation_score > 0


def test_start_from_begins_as_that_agent(tmp_path):
    start = {"start_from": "pretrained", "hints": ["flips"], "width": 48, "learning_rate": 1e-9}
    recipe = dataclasses.replace(TINY, steps=64, **start)
    train(recipe, tmp_path)
    report = evaluate(load("pretrained"), recipe.validation_suites()[0])
    assert load(tmp_path).validation_score == pytest.approx(report["pretrained"].score.mean)


def test_imitation_can_leave_all_but_the_new_hints_as_they_were(tmp_path):
    start = {"start_from": "pretrained", "width": 48, "imitation_trains": "new_hints"}
    recipe = dataclasses.replace(TINY, imitate="beam@12%", imitation_steps=200, **start)
    with pytest.raises(ValueError, match="a hint that start_from lacks"):
        train(recipe, tmp_path)
    recipe = dataclasses.replace(recipe, hints=["plan"])
    policy, old = make_learners(recipe, 0, float)[0].policy, find_checkpoint("pretrained")
    start_from(policy, old)
    imitate(recipe, policy, lambda steps: None)
    for name, values in policy.state_dict().items():
        before = old.tensors[f"policy/{name}"]
        assert np.array_equal(values[..., : before.shape[-1]], before)
        assert values[..., before.shape[-1] :].any() == name.endswith("embed.weight")


def test_a_missing_device_is_named_and_leaves_no_run(tmp_path):
    with pytest.raises(ValueError, match="cannot use device='cuda:99'"):
        train(dataclasses.replace(TINY, device="cuda:99"), tmp_path / "run")
    assert not (tmp_path / "run").exists()


def test_a_run_is_never_overwritten_or_shared(run):
    with pytest.raises(ValueError, match="never overwritten"):
        train(TINY, run)
    with runs.locked(run), pytest.raises(ValueError, match="another process"):
        resume(run)


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda content: content[:-100], "is damaged"),
        (lambda content: content[:-1] + bytes([content[-1] ^ 1]), "checksum"),
        (lambda content: pickle.dumps({"weights": 1}), "no safetensors file"),
        (lambda content: safetensors.torch.save({"w": torch.ones(1)}), "not written by pinch-env"),
        (lambda content: content.replace(b'format\\": 1', b'format\\": 9'), "newer pinch-env"),
        (lambda content: content.replace(b'width\\": 8', b'width\\": 9'), "do not fit"),
    ],
)
def test_a_bad_checkpoint_gets_a_clear_message(run, damage, message):
    path = run / "best.safetensors"
    path.write_bytes(damage(path.read_bytes()))
    with pytest.raises(ValueError, match=message):
        load(run)


def test_a_checkpoint_of_other_settings_is_not_resumed(run):
    about = json.loads((run / "run.json").read_text())
    about["recipe"]["gamma"] = 0.5
    (run / "run.json").write_text(json.dumps(about))
    with pytest.raises(ValueError, match="other settings"):
        resume(run)


def test_an_agent_refuses_an_environment_that_it_cannot_read(tmp_path):
    train(dataclasses.replace(TINY, network="mlp", steps=64), tmp_path)
    with pytest.raises(ValueError, match=r"MLP for \(N, K, M\) = \(4, 2, 6\), not \(8, 2, 20\)"):
        evaluate(load(tmp_path), "paper")
    with pytest.raises(ValueError, match="needs observation='lookahead'"):
        load(tmp_path).reset(make(observation="channel", **SMALL))


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"step": 5}, "did you mean 'steps'"),
        ({"algorithm": "sac"}, "other kind of action"),
        ({"gamma": 2}, "gamma .* not 2"),
        ({"env": {"n_user": 2}}, "did you mean 'n_users'"),
        ({"systems": [{"reward": max}]}, "as JSON"),
        ({"network": "mlp", "systems": [{}, {"n_users": 2}]}, "one size"),
    ],
)
def test_bad_recipes(keywords, message):
    with pytest.raises(ValueError, match=message):
        Recipe(**keywords)


def test_rows_refuses_a_raw_observation_with_more_parts(tmp_path):
    env = TINY.env | {"observation": "channel", "objective": "proportional_fair"}
    assert Recipe(env=env).network == "mlp"
    with pytest.raises(ValueError, match="'rows' finds no bystanders or mean rates"):
        train(dataclasses.replace(TINY, env=env, network="rows"), tmp_path / "run")


def test_a_channel_and_a_state_train_and_resume(tmp_path, monkeypatch):
    queued = {"power": "weighted", "min_rate": 0, "observation": "channel"}
    named = {"channel": "own_parts:shaded", "objective": "own_parts:QUEUES"}
    given = {"channel": own_parts.shaded, "objective": own_parts.QUEUES}
    by_object = weights_after(tmp_path / "object", **queued, **given)
    assert by_object != weights_after(
        tmp_path / "usual", **queued, **given, **{"channel.share": 0.1}
    )
    monkeypatch.delitem(sys.modules, "own_parts")
    assert load(tmp_path / "object").recipe.env.items() >= named.items()
    assert "own_parts" not in sys.modules
    (tmp_path / "object" / "last.safetensors").unlink()
    resume(tmp_path / "object")
    resume(tmp_path / "object", channel=own_parts.shaded)
    assert steps_of(tmp_path / "object" / "last.safetensors") == [0, 64]
    assert by_object == weights_after(tmp_path / "name", **queued, **named)


@pytest.mark.parametrize(("network", "observation"), [("pairs", "channel"), ("picks", "relative")])
def test_a_network_that_cannot_read_a_state_refuses_it(network, observation, tmp_path):
    env = {"objective": own_parts.QUEUES, "scheme": "zf-greedy", "observation": observation}
    with pytest.raises(ValueError, match="nor an objective's state"):
        train(Recipe(suite="sliding", network=network, env=env), tmp_path)


def test_validation_in_several_batches_gives_the_score_of_one(monkeypatch):
    recipe = TINY.replace(validation_drops=5)
    policy = make_learners(recipe, 0, lambda: 0)[0].policy
    whole = validation.validation_scores(recipe, policy)
    monkeypatch.setattr(validation, "MOST_KEPT_STEPS", 16)  # two drops of eight steps
    assert validation.validation_scores(recipe, policy) == pytest.approx(whole)
