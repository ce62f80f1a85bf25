"""Each shortcut against the general path. After an edit to a formula, these say what to change."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from helpers import make, random_system, random_valid
from pinch_env.compiled.jit import call, kernel
from pinch_env.kernels import score_by_serving
from pinch_env.scoring.noma import fill_rates, score_in_closed_form
from pinch_env.simulation.predictions import predict_in_closed_form, predict_one_by_one


@kernel
def predict(task, known, work, rules):
    call(task.predict, known.config, known.history.mask, work, rules)


def states(**keywords):
    rng = np.random.default_rng(0)
    for seed in range(30):
        system = random_system(rng, most_waveguides=4) | keywords
        env = make(**system | {"min_rate": system["min_rate"] or 0.01})
        _, info = env.reset(seed=seed)
        for _ in range(4):
            info = env.step(random_valid(info["action_mask"], rng))[-1]
            yield env, info


def predictions(env, how, score):
    room = env.knowledge()
    predict(
        room.task.replace(predict=how), room.known, room.workspace, room.rules.replace(score=score)
    )
    return room.workspace.predicted[:, np.flatnonzero(env.action_masks())]


def test_score_in_closed_form_equals_serving_the_users():
    for env, _ in states(power="exact"):
        fast, general = (
            predictions(env, predict_one_by_one, score)
            for score in (score_in_closed_form, score_by_serving)
        )
        assert_allclose(fast, general, 1e-9, 1e-9, err_msg="change schemes/noma/closed_form.py")


def test_predict_in_closed_form_equals_predicting_one_by_one():
    for env, _ in states(power="exact", sic_order="optimal"):
        fast, general = (
            predictions(env, how, score_in_closed_form)
            for how in (predict_in_closed_form, predict_one_by_one)
        )
        assert_allclose(fast, general, 1e-9, 1e-9, err_msg="change toggling/fast_predictions.py")


@pytest.mark.parametrize("power", ["equal", "least"])
def test_settle_at_common_rate_equals_the_rate_formula(power):
    for env, info in states(power=power):
        for order, inverse_sinr in env._simulator.clusters(0):
            shares, rates = info["power"][order], np.empty(len(order))
            fill_rates(shares / shares.sum(), inverse_sinr, rates)
            message = "change settle_at_common_rate in schemes/noma/serving.py"
            assert_allclose(info["rates"][order], rates, 1e-7, 1e-9, err_msg=message)
