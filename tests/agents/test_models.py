"""Users' SB3 models get the score of a loop written by hand."""

import gymnasium
import numpy as np
import pytest
from sb3_contrib import MaskablePPO, RecurrentPPO
from stable_baselines3 import PPO
from stable_baselines3.common.vec_env import DummyVecEnv, VecFrameStack, VecNormalize

from helpers import ENV_ID, SMALL, STORED
from pinch_agents import MaskableRowPolicy, load
from pinch_baselines import evaluate, make_suite

SYSTEM = SMALL | {"observation": "channel", "max_steps": 12}
SUITE = make_suite(n_drops=4, **SYSTEM)
QUICK = {"n_steps": 32, "batch_size": 32, "n_epochs": 1, "seed": 0, "learning_rate": 0.01}


def venv(wrap=lambda env: env):
    return DummyVecEnv([lambda: wrap(gymnasium.make(ENV_ID, **SYSTEM))])


def by_hand(model, env):
    """SB3's own loop, in the wrappers that the model was trained behind."""
    scores = []
    for index in range(SUITE.n_drops):
        env.set_options(SUITE.drop(index)["options"])
        observations, state, done = env.reset(), None, [False]
        while not done[0]:
            actions, state = model.predict(observations, state, deterministic=True)
            observations, _, done, infos = env.step(actions)
        scores.append((infos[0]["best_score"], infos[0]["score"]))
    return pytest.approx(np.array(scores))


def scored(policy, **keywords):
    report = evaluate({"mine": policy}, SUITE, **keywords)
    return np.c_[report.values("mine"), report.values("mine", "final_score")]


def test_normalisation_is_repeated_frozen_and_its_loss_is_named(tmp_path):
    env = VecNormalize(venv())
    model = PPO("MlpPolicy", env, **QUICK).learn(64)
    mean, found = env.obs_rms.mean.copy(), scored(model, jobs=2)
    np.testing.assert_array_equal(env.obs_rms.mean, mean)
    env.training = False
    assert found == by_hand(model, env)
    assert found != by_hand(model, venv())

    model.save(tmp_path / "model.zip")
    for lost in (lambda: PPO.load(tmp_path / "model.zip"), lambda: load(tmp_path / "model.zip")):
        with pytest.raises(ValueError, match="lost the statistics"):
            scored(lost())
    env.save(tmp_path / "vecnormalize.pkl")
    assert scored(load(tmp_path / "model.zip")) == pytest.approx(found)
    restored = VecNormalize.load(tmp_path / "vecnormalize.pkl", venv())
    assert scored(PPO.load(tmp_path / "model.zip", restored)) == pytest.approx(found)


@pytest.mark.parametrize(
    "build",
    [
        lambda: VecFrameStack(venv(), 3),
        lambda: VecNormalize(VecFrameStack(venv(), 2)),
        lambda: VecFrameStack(VecNormalize(venv()), 2),
        lambda: venv(lambda env: gymnasium.wrappers.FrameStackObservation(env, 3)),
    ],
)
def test_stacked_frames_are_repeated(build):
    env = build()
    model = PPO("MlpPolicy", env, **QUICK).learn(64)
    if normaliser := model.get_vec_normalize_env():
        normaliser.training = False
    assert scored(model) == by_hand(model, env)


def test_a_wrapper_that_cannot_be_repeated_is_named():
    env = venv(lambda env: gymnasium.wrappers.TransformObservation(env, np.tanh, None))
    with pytest.raises(ValueError, match="TransformObservation"):
        scored(PPO("MlpPolicy", env, **QUICK))


def test_a_recurrent_state_is_carried_and_cleared():
    model = RecurrentPPO("MlpLstmPolicy", venv(), policy_kwargs={"lstm_hidden_size": 16}, seed=0)
    for weights in model.policy.lstm_actor.parameters():
        weights.data *= 4  # so that the state matters
    assert scored(model) == by_hand(model, venv())
    assert scored(model) != pytest.approx(
        scored(lambda seen: model.predict(seen, deterministic=True)[0].item())
    )


def test_sampling_is_seeded_and_recorded():
    model = MaskablePPO("MlpPolicy", venv(), **QUICK)
    reports = [evaluate({"mine": model}, SUITE, sample=sample) for sample in (False, True, True)]
    assert [report.notes["mine"] for report in reports] == ["argmax", "sampled", "sampled"]
    greedy, first, second = (list(report.values("mine", "final_score")) for report in reports)
    assert greedy != first == second


def test_a_zip_of_the_first_release_plays_at_any_size_and_trains_on(command):
    path = STORED / "model-1.zip"
    report = evaluate({"mine": load(path)}, n_drops=3, **SMALL)
    assert report.values("mine") == pytest.approx(np.loadtxt(STORED / "model-1-scores.txt"))
    model = MaskablePPO.load(path, gymnasium.make(ENV_ID, **SMALL))
    assert isinstance(model.policy, MaskableRowPolicy)
    large = [
        evaluate({"mine": it}, "large", n_drops=1).values("mine") for it in (model, load(path))
    ]
    assert large[0] == large[1]
    assert model.learn(32).num_timesteps == 32
    assert "argmax" in command("evaluate", path, "--drops", 1)
