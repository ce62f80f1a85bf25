"""Users' SB3 models get the score of a loop written by hand."""

import gymnasium
import numpy as np
import pytest
from sb3_contrib import ARS, MaskablePPO, RecurrentPPO
from sb3_contrib.common.wrappers import ActionMasker
from stable_baselines3 import A2C, DDPG, DQN, PPO, SAC, TD3
from stable_baselines3.common.monitor import Monitor
from stable_baselines3.common.vec_env import (
    DummyVecEnv,
    SubprocVecEnv,
    VecEnvWrapper,
    VecFrameStack,
    VecMonitor,
    VecNormalize,
)

from helpers import ENV_ID, SMALL, STORED, TRACKING_ID, make
from pinch_agents import MaskableRowPolicy, load
from pinch_baselines import evaluate, make_suite
from pinch_baselines.benchmark.sb3 import ModelPolicy
from pinch_env import PinchingAntennaEnv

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
    ("build", "note"),
    [
        (lambda: VecFrameStack(venv(), 3), "3 frames"),
        (lambda: VecNormalize(VecFrameStack(venv(), 2)), "2 frames, normalised"),
        (lambda: VecFrameStack(VecNormalize(venv()), 2), "normalised, 2 frames"),
        (lambda: venv(lambda env: gymnasium.wrappers.FrameStackObservation(env, 3)), "3 frames"),
    ],
)
def test_stacked_frames_are_repeated_and_noted(build, note):
    env = build()
    model = PPO("MlpPolicy", env, **QUICK).learn(64)
    if normaliser := model.get_vec_normalize_env():
        normaliser.training = False
    assert scored(model) == by_hand(model, env)
    assert evaluate(model, SUITE).notes["PPO"] == f"argmax, {note}"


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


def no_moves(env):
    return env.unwrapped.action_masks() & (np.arange(21) >= 8)


class Shifts(gymnasium.Wrapper):
    def step(self, action):
        return self.env.step((action + 1) % 21)


class Pays(gymnasium.Wrapper):
    def step(self, action):
        observation, reward, *rest = self.env.step(action)
        return observation, reward - self.unwrapped.knowledge().active.sum(), *rest


class Scales(VecEnvWrapper):
    def __init__(self, venv, factor):
        super().__init__(venv)
        self.factor = factor

    def reset(self):
        return self.venv.reset()

    def step_wait(self):
        observations, rewards, *rest = self.venv.step_wait()
        observations[:, 0] *= self.factor
        return observations, 2 * rewards, *rest


@pytest.mark.parametrize("wrap", [lambda env: ActionMasker(env, no_moves), Shifts])
def test_a_wrapper_that_changes_anything_is_refused_or_passed(wrap):
    model = MaskablePPO("MlpPolicy", venv(lambda env: wrap(Pays(env))), **QUICK).learn(32)
    with pytest.raises(ValueError, match=r"behind Pays(, Shifts)?, which .*wrap="):
        scored(model)
    env, expected = wrap(gymnasium.make(ENV_ID, **SYSTEM)), []
    for index in range(SUITE.n_drops):
        observation, info = env.reset(**SUITE.drop(index))
        for _ in range(12):
            masks = env.get_wrapper_attr("action_masks")()
            action = model.predict(observation, action_masks=masks, deterministic=True)[0]
            observation, *_, info = env.step(int(action))
        expected.append((info["best_score"], info["score"]))
    assert scored(model, wrap=wrap) == pytest.approx(np.array(expected))
    if wrap is not Shifts:  # alone, a masker is simply asked again
        model.set_env(venv(wrap))
        assert scored(model, jobs=2) == pytest.approx(np.array(expected))


class Charges(gymnasium.RewardWrapper):
    def reward(self, reward):
        return reward - 1


def test_wrappers_that_are_known_to_change_nothing_keep_scoring():
    env = VecMonitor(venv(lambda env: Charges(gymnasium.wrappers.ClipReward(Monitor(env), 0, 9))))
    model = PPO("MlpPolicy", env, **QUICK)
    assert scored(model) == by_hand(model, venv())


@pytest.mark.parametrize("factor", [1, 2])
def test_an_unknown_vector_wrapper_is_refused_whatever_wrap_is(factor):
    model = PPO("MlpPolicy", Scales(venv(), factor), **QUICK).learn(32)
    for wrap in (None, lambda env: env):
        with pytest.raises(ValueError, match=r"behind Scales, .* model\.predict, .*set_env"):
            scored(model, wrap=wrap)
    model.set_env(venv())
    assert scored(model) == by_hand(model, venv())


class OwnEnv(PinchingAntennaEnv):
    def step(self, action):
        return super().step((action + 1) % 21)


def with_stale_masks(env):
    return ActionMasker(env, lambda _: env.unwrapped.action_masks())


@pytest.mark.parametrize(
    ("builders", "name"),
    [
        ([lambda: OwnEnv(**SYSTEM)], "OwnEnv"),
        ([lambda: make(**SYSTEM), lambda: Shifts(make(**SYSTEM))], "Shifts"),
        ([lambda: with_stale_masks(make(**SYSTEM))], "ActionMasker"),
    ],
)
def test_what_cannot_be_repeated_is_found_in_any_layer_or_row(builders, name):
    with pytest.raises(ValueError, match=f"behind {name}, .*wrap="):
        scored(MaskablePPO("MlpPolicy", DummyVecEnv(builders), **QUICK))


@pytest.mark.parametrize("wrap", [Monitor, Pays, Shifts])
def test_wrappers_are_found_in_a_worker_until_it_is_closed(wrap):
    workers = SubprocVecEnv([lambda: wrap(gymnasium.make(ENV_ID, **SYSTEM))], "fork")
    model = PPO("MlpPolicy", workers, **QUICK).learn(32)
    if wrap is Monitor:
        assert scored(model) == by_hand(model, venv())
    else:
        with pytest.raises(ValueError, match=f"behind {wrap.__name__} in a worker, which"):
            scored(model)
        assert scored(model, wrap=wrap) == by_hand(model, venv(wrap))
    workers.close()
    assert "could not be inspected" in evaluate({"mine": model}, SUITE).notes["mine"]


@pytest.mark.parametrize("normalised", [False, True])
def test_a_dqn_that_was_loaded_into_a_bare_environment(normalised, tmp_path):
    env = VecNormalize(venv()) if normalised else venv()
    model = DQN("MlpPolicy", env, buffer_size=99, learning_starts=8, seed=0)
    model.learn(28).save(tmp_path / "best_model.zip")
    model = DQN.load(tmp_path / "best_model.zip", venv())
    if not normalised:
        assert scored(model) == by_hand(model, venv())
        return
    with pytest.raises(ValueError, match="lost the statistics"):
        scored(model)
    (tmp_path / "PinchingAntenna-v0").mkdir()  # as RL Zoo has it
    env.save(tmp_path / "PinchingAntenna-v0" / "vecnormalize.pkl")
    env.training = False
    assert scored(tmp_path / "best_model.zip") == by_hand(model, env)


def test_a_model_with_other_actions_is_told_so(tmp_path):
    env = gymnasium.make(ENV_ID, **SYSTEM)
    env = gymnasium.wrappers.TransformAction(env, np.argmax, gymnasium.spaces.MultiBinary(21))
    PPO("MlpPolicy", env, **QUICK).save(tmp_path / "model.zip")
    with pytest.raises(
        ValueError, match=r"actions are MultiBinary\(21\), but here they are Discrete"
    ):
        scored(tmp_path / "model.zip")


@pytest.mark.parametrize("norm_obs", [False, True])
@pytest.mark.parametrize("kind", [PPO, A2C, DQN])
def test_the_optimiser_tells_what_a_model_saw_in_two_sittings(kind, norm_obs, tmp_path):
    env = VecNormalize(venv(), norm_obs=norm_obs)
    keywords = {PPO: QUICK, A2C: {}, DQN: {"buffer_size": 99, "learning_starts": 8}}[kind]
    kind("MlpPolicy", env, **keywords).learn(32).save(tmp_path / "model.zip")
    model = kind.load(tmp_path / "model.zip", env).learn(31, reset_num_timesteps=False)
    model.save(tmp_path / "model.zip")
    bare = kind.load(tmp_path / "model.zip", venv())
    bare.save(tmp_path / "again.zip")
    for each in (bare, tmp_path / "again.zip"):
        if norm_obs:
            with pytest.raises(ValueError, match="lost the statistics"):
                scored(each)
        else:
            assert scored(each) == by_hand(model, venv())


def test_statistics_that_are_too_young_are_refused(tmp_path):
    model = PPO("MlpPolicy", VecNormalize(venv()), **QUICK).learn(64)
    model.set_env(fresh := VecNormalize(venv()))
    for _ in range(3):
        fresh.reset()
    with pytest.raises(ValueError, match="3 observations were never trained"):
        scored(model)


def test_another_runs_statistics_beside_a_plain_zip_are_left(tmp_path):
    model = DQN("MlpPolicy", venv(), buffer_size=99, seed=0).learn(28)
    model.save(tmp_path / "model.zip")
    (tmp_path / "vecnormalize.pkl").write_bytes(b"damaged")
    assert scored(tmp_path / "model.zip") == by_hand(model, venv())


def normalised(env):
    return gymnasium.wrappers.NormalizeObservation(env)


def test_trained_statistics_are_used_whatever_wrap_holds(tmp_path):
    def by_formula(env):
        spread = np.sqrt(layer.obs_rms.var + 1e-8)
        scale = lambda seen: np.float32((seen - layer.obs_rms.mean) / spread)  # noqa: E731
        return gymnasium.wrappers.TransformObservation(Shifts(env), scale, layer.observation_space)

    def given(env):
        env = normalised(Shifts(env))
        env.obs_rms = layer.obs_rms
        return env

    env = venv(lambda env: normalised(Shifts(env)))
    model, layer = PPO("MlpPolicy", env, **QUICK).learn(64), env.envs[0]
    model.save(tmp_path / "model.zip")
    count = layer.obs_rms.count
    found = [
        scored(model, wrap=it) for it in (Shifts, lambda env: normalised(Shifts(env)), by_formula)
    ]
    found.append(scored(tmp_path / "model.zip", wrap=given))
    assert layer.obs_rms.count == count
    layer.update_running_mean = False
    assert found == [by_hand(model, env)] * 4
    for wrap in (Shifts, normalised):
        with pytest.raises(ValueError, match=r"lost the statistics|within \[-inf"):
            scored(tmp_path / "model.zip", wrap=wrap)


def test_a_zip_with_other_bounds_is_refused(tmp_path):
    space = gymnasium.spaces.Box(-1, 1, venv().observation_space.shape)
    env = venv(lambda env: gymnasium.wrappers.TransformObservation(env, np.tanh, space))
    PPO("MlpPolicy", env, **QUICK).save(tmp_path / "model.zip")
    with pytest.raises(ValueError, match=r"within \[-1.0, 1.0\], but here"):
        scored(tmp_path / "model.zip")


def test_a_training_wrapper_is_never_stepped():
    class Logs(gymnasium.Wrapper):
        def step(self, action):
            log.append(action)
            return self.env.step(action)

    log = []
    model = PPO("MlpPolicy", venv(Logs), **QUICK).learn(32)
    with pytest.raises(ValueError, match=r"behind Logs, .*wrap=lambda env: env "):
        scored(model)
    assert scored(model, wrap=lambda env: env) == by_hand(model, venv())
    assert len(log) == 32


def test_dict_observations_are_normalised_behind_their_wrapper():
    def in_parts(env):
        space = gymnasium.spaces.Dict(seen=env.observation_space)
        return gymnasium.wrappers.TransformObservation(env, lambda seen: {"seen": seen}, space)

    model = PPO("MultiInputPolicy", env := VecNormalize(venv(in_parts)), **QUICK).learn(32)
    env.training = False
    assert scored(model, wrap=in_parts) == by_hand(model, env)


@pytest.mark.parametrize("kind", [PPO, SAC])
def test_a_gsde_zip_opens_and_samples_by_the_room(kind, tmp_path):
    env = gymnasium.make(TRACKING_ID)
    model = kind("MlpPolicy", env, use_sde=True, policy_kwargs={"net_arch": [8]}, seed=0)
    model.save(tmp_path / "model.zip")

    def scores(source, sample):
        report = evaluate({"mine": source}, "tracking", n_drops=2, max_steps=9, sample=sample)
        return list(report.values("mine"))

    assert scores(model, False) == scores(tmp_path / "model.zip", False)
    assert scores(model, True) == scores(tmp_path / "model.zip", True) != scores(model, False)


@pytest.mark.parametrize(("sde_sample_freq", "redrawn"), [(-1, []), (3, [3, 6])])
def test_gsde_keeps_its_noise_for_as_many_steps_as_in_training(sde_sample_freq, redrawn):
    env = gymnasium.make(TRACKING_ID)
    model = PPO("MlpPolicy", env, use_sde=True, sde_sample_freq=sde_sample_freq, seed=0)
    policy = ModelPolicy(model).sampling().fitted(env.unwrapped.settings)
    observation, _ = env.reset(seed=0)
    policy.reset(env)
    actions = np.array([policy.act(observation) for _ in range(8)])
    assert list(1 + np.flatnonzero(np.diff(actions, axis=0).any(axis=1))) == redrawn


@pytest.mark.parametrize("build", [lambda: VecNormalize(venv()), lambda: venv(normalised)])
def test_restored_weights_need_their_statistics(build):
    env = build()
    trained = PPO("MlpPolicy", env, **QUICK).learn(128)
    restored = PPO("MlpPolicy", build())
    restored.policy.load_state_dict(trained.policy.state_dict())  # which records nothing
    with pytest.raises(ValueError, match="never trained"):
        scored(restored)
    restored.set_parameters(trained.get_parameters())
    with pytest.raises(ValueError, match="never trained"):
        scored(restored)
    restored.set_env(env)
    assert scored(restored) == pytest.approx(scored(trained))


@pytest.mark.parametrize("kind", [TD3, DDPG, ARS])
def test_a_model_without_a_distribution_cannot_sample(kind):
    model = kind(
        "MlpPolicy", gymnasium.make(TRACKING_ID), **({} if kind is ARS else {"buffer_size": 1})
    )
    with pytest.raises(ValueError, match=f"{kind.__name__} gives an action and no distribution"):
        evaluate(model, "tracking", n_drops=1, sample=True)


def test_a_wrap_without_masks_keeps_those_of_the_training():
    model = MaskablePPO("MlpPolicy", venv(lambda env: ActionMasker(env, no_moves)), **QUICK)
    right, unmasked = scored(model), scored(model, wrap=lambda env: ActionMasker(env, any_valid))
    model.set_env(venv(lambda env: ActionMasker(Pays(env), no_moves)))
    assert scored(model, wrap=Pays) == pytest.approx(right) != unmasked


def any_valid(env):
    return env.unwrapped.action_masks()


def test_anything_that_predicts_may_hold_a_plain_environment():
    class Toggles:
        observation_space = venv().observation_space

        def predict(self, observation, deterministic):
            return 9, None

    model = Toggles()
    model.env = gymnasium.make(ENV_ID, **SYSTEM)
    assert scored(model) == pytest.approx(scored(lambda observation: 9))


def test_wrap_must_hold_what_lay_below_an_unknown_wrapper():
    model = PPO("MlpPolicy", venv(lambda env: Shifts(normalised(env))), **QUICK).learn(64)
    with pytest.raises(ValueError, match="wrap lacks the wrapper by which the model was normal"):
        scored(model, wrap=Shifts)


def test_frozen_statistics_need_not_be_as_old_as_the_training():
    env = VecNormalize(venv())
    model = PPO("MlpPolicy", env, **QUICK).learn(128)
    model.num_timesteps = 10_000
    with pytest.raises(ValueError, match="never trained"):
        scored(model)
    env.training = False
    assert scored(model) == by_hand(model, env)
