import gymnasium
import numpy as np
import pytest
import torch

from helpers import WAREHOUSE_ID, make
from pinch_agents import Recipe, load, train
from pinch_agents.action_maps import Moves, Picks
from pinch_agents.networks.network import PickNetwork
from pinch_agents.networks.sliding import pick_outputs
from pinch_agents.training.vec_env import RecipeVecEnv
from pinch_baselines import evaluate


def after_some_steps(**keywords):
    env = make(WAREHOUSE_ID, **keywords)
    env.reset(seed=0)
    action = np.resize([-1, 0.2, 1, -0.1], env.action_space.shape)
    observation = [env.step(action)[0] for _ in range(4)][-1]
    return env, observation[None]


def test_a_move_is_a_share_of_one_steps_reach():
    env, observations = after_some_steps()
    before, shares = env.knowledge().positions[:, 0], np.array([[1, -1, 0.5, 0]])
    moves = Moves(env.settings)
    actions = moves.actions(shares, observations)
    assert env.step(actions[0])[4]["positions"][:, 0] == pytest.approx(before + 0.5 * shares[0])
    assert moves.choices_for(actions, observations) == pytest.approx(shares)


def test_a_pick_heads_for_where_that_user_will_be_or_stays():
    env, observations = after_some_steps()
    room = env.knowledge()
    ahead = (room.users + 0.25 * room.velocities)[room.users[:, 1].argsort(), 0]
    actions = Picks(env.settings).actions(np.array([[3, 8, 0, 7]]), observations)
    expected = [ahead[3], room.positions[1, 0], ahead[0], ahead[7]]
    assert 15 * actions[0] == pytest.approx(expected, abs=1e-4)


def test_in_slots_a_pick_heads_for_where_its_user_is():
    env, observations = after_some_steps(slotted=True)
    users = env.knowledge().users
    actions = Picks(env.settings).actions(np.array([[3, 1, 0, 7]]), observations)
    assert 15 * actions[0] == pytest.approx(users[users[:, 1].argsort()[[3, 1, 0, 7]], 0], abs=1e-4)


@pytest.mark.parametrize("keywords", [{}, {"n_users": 3, "n_antennas": 2, "objective": "sum_rate"}])
def test_picks_are_the_same_in_numpy_and_torch(keywords):
    env, observations = after_some_steps(**keywords)
    network = PickNetwork(8)
    weights = {name: value.numpy() for name, value in network.state_dict().items()}
    scores = pick_outputs(np, weights, observations)[0]
    assert scores.size == Picks(env.settings).space.nvec.sum()
    assert scores == pytest.approx(network(torch.tensor(observations))[0].detach(), abs=1e-5)


def test_the_learner_holds_a_pick_and_is_not_paid_for_the_score_that_it_inherits():
    recipe = Recipe(suite="warehouse", network="picks", n_envs=6)
    env = RecipeVecEnv(recipe, recipe.training_settings()[0])
    env.seed(0)
    env.reset()
    twin = gymnasium.make_vec(WAREHOUSE_ID, 6)
    scores = [twin.reset(seed=0)[1]["score"]]
    for _ in range(3):
        paid = env.step(np.full((6, 4), 8))[1]
        scores += [twin.step(np.zeros((6, 4)))[1] for _ in range(4)]
    earned = sum(scores[-4:]) - 0.95 * sum(scores[-5:-1])
    assert np.corrcoef(paid, earned)[0, 1] == pytest.approx(1)


@pytest.mark.parametrize("network", ["picks", "mlp"])
def test_several_seeds_draw_one_curve_and_play_as_in_validation(network, tmp_path):
    small = {"n_envs": 2, "rollout_steps": 4, "batch_size": 8, "width": 8, "validation_drops": 2}
    recipe = Recipe(suite="warehouse", env={"max_steps": 6}, network=network, steps=8, **small)
    train(recipe, tmp_path, seeds=[0, 1])
    runs = [load(tmp_path / f"seed-{seed}") for seed in (0, 1)]
    report = evaluate(dict(zip("ab", runs, strict=True)), recipe.validation_suites()[0])
    scores = [report[name].score.mean for name in "ab"]
    curve = np.genfromtxt(tmp_path / "curve.csv", delimiter=",", names=True, encoding="utf-8-sig")
    last = np.atleast_1d(curve)[-1]
    found = last["score"], last["lowest"], last["highest"]
    assert found == pytest.approx((np.mean(scores), min(scores), max(scores)))
    assert (tmp_path / "curve.png").is_file()
