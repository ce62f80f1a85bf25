"""A `Scheme`, with its bystanders, controls, budgets and metrics."""

import warnings

import gymnasium
import numpy as np
import pytest
from gymnasium.vector import SyncVectorEnv
from numpy.testing import assert_allclose

from helpers import SLIDING_ID, SMALL, STEERED, STEERED_ROOM, assert_same, discreet, make, steered
from pinch_env import Scheme, reference


@pytest.mark.parametrize("csi", ["perfect", "pilots"])
def test_steps_and_scores_follow_the_function_in_numpy(csi):
    with warnings.catch_warnings(action="error"):  # so it compiles, and agrees with Python
        env = make(SLIDING_ID, csi=csi, **STEERED_ROOM)
        info = env.reset(seed=0)[1]
    assert list(info["controls"]) == [0] * 3
    room, system = env.knowledge(), reference.System(n_users=3, n_antennas=2)
    for action in np.random.default_rng(0).uniform(-1.2, 1.2, (5, 7)):
        positions, controls = (
            np.sort(5 * action[:4].clip(-1, 1).reshape(2, 2)),
            action[4:].clip(-1, 1),
        )
        foreseen = room.score(positions, action[4:], invalid=np.nan)
        observation, *_, info = env.step(action)
        users, beside = (
            reference.links(system, places, info["positions"]).sum(axis=1) / 2**0.5
            for places in (env.users, room.bystanders)
        )
        rates, power, (leak,) = steered(reference.View(users, None, beside, controls, np.ones(3)))
        assert_allclose(
            [*info["rates"], *info["power"], info["leak"]], [*rates, *power, leak], 1e-6
        )
        assert info["score"] == pytest.approx(rates.sum() - leak)
        assert np.isnan(foreseen) or foreseen == pytest.approx(info["score"])
        parts = env.unflatten(observation)
        assert_allclose(parts["bystanders"] * [5, 4], room.bystanders, 1e-6)
        assert_allclose(parts["controls"], controls, 1e-6)


def test_a_batch_equals_single_environments():
    keywords = STEERED_ROOM | {"max_steps": 2, "rician_k_db": 5, "blockage_per_m": 0.01}
    batch = gymnasium.make_vec(SLIDING_ID, 4, **keywords)
    sync = SyncVectorEnv([lambda: gymnasium.make(SLIDING_ID, **keywords)] * 4)
    assert_same(batch.reset(seed=3), sync.reset(seed=3))
    for actions in np.random.default_rng(0).normal(size=(5, 4, 7)):
        assert_same(batch.step(actions), sync.step(actions))


@pytest.mark.parametrize("keywords", [{}, {"csi": "pilots", "position_error_m": 1}])
def test_bystanders_leave_the_users_drops_alone(keywords):
    keywords |= {"rician_k_db": 3, "speed_m_per_s": 1}
    alone, watched = make(SLIDING_ID, **keywords), make(SLIDING_ID, n_bystanders=3, **keywords)
    seen = set()
    for seed in (0, None, None):
        assert_same(alone.reset(seed=seed)[1], watched.reset(seed=seed)[1])
        assert_same(alone.knowledge().users, watched.knowledge().users)
        seen |= set(watched.knowledge().bystanders.ravel())
    assert len(seen) == 18


def test_bystanders_can_be_fixed_fade_like_users_and_are_drawn():
    def halved(rng, distances):
        return np.full(distances.shape, 0.5)

    keywords = STEERED_ROOM | {"bystanders_m": [[1, 2], [-3, 0]], "render_mode": "ansi"}
    env, weaker = make(SLIDING_ID, fading=halved, **keywords), make(SLIDING_ID, **keywords)
    weaker.tx_power_dbm = 10 + 20 * np.log10(0.5)
    assert env.reset(seed=0)[1]["leak"] == pytest.approx(weaker.reset(seed=0)[1]["leak"])
    assert env.knowledge().bystanders.tolist() == [[1, 2], [-3, 0]]
    env.reset(options={"bystanders": [[0, 0], [4, 3]]})
    assert env.knowledge().bystanders.tolist() == [[0, 0], [4, 3]]
    assert env.render().count("B") == 3  # with the key's


def giving(power, metrics=None):
    results = [np.arange(3.0), np.array(power)] + ([] if metrics is None else [np.array(metrics)])
    return lambda view: results  # a list, so that no case is compiled


@pytest.mark.filterwarnings("ignore:.*plain Python")
@pytest.mark.parametrize(
    ("scheme", "message"),
    [
        (Scheme(giving([1, 0.6, 0.5]), budget="pooled"), "spends 2.1 of the 2 pooled budgets"),
        (Scheme(giving([1, 1.1, 0]), budget="user"), "user 1 spends 1.1 budgets"),
        (Scheme(giving([0.6] * 3)), "waveguide . spends"),
        (Scheme(giving([0] * 3), metrics="a"), r"must return \(rates, power, metrics\)"),
        (Scheme(giving([0] * 3, [1, 2]), metrics="a"), r"metrics must have shape \(1,\)"),
        (Scheme(giving([0] * 3, [np.inf]), metrics="a"), "must be finite"),
        (Scheme(lambda view: (np.ones(3), np.ones(3)), budget="pooled"), "spends 3 of the 2"),
        (Scheme(lambda channels, assignment: 0), r"must take \(view\)$"),
    ],
)
def test_a_bad_result_names_the_function(scheme, message):
    with pytest.raises(ValueError, match=f"the scheme <lambda> .*{message}"):
        make(SLIDING_ID, n_users=3, scheme=scheme).reset(seed=0)


def spending_its_controls(view):
    return np.abs(view.controls), 2 * np.abs(view.controls)


@pytest.mark.filterwarnings("error:.*plain Python")
@pytest.mark.parametrize(
    ("budget", "excess"), [("pooled", [0.4, 0.4, 0.21]), ("user", [0.51, 0, 0])]
)
def test_compiled_code_holds_the_budget_between_pythons_checks(budget, excess):
    scheme = Scheme(spending_its_controls, budget=budget, n_controls=3)
    env = make(SLIDING_ID, n_users=3, scheme=scheme)
    env.reset(seed=0)
    room = env.knowledge()
    room.score(room.positions, np.zeros((2000, 3)))  # after which checks are rare
    with pytest.raises(ValueError, match="spends"):
        room.score(room.positions, excess)


@pytest.mark.filterwarnings("ignore:.*plain Python")
@pytest.mark.parametrize(("budget", "score"), [("waveguide", 0), ("pooled", 3), ("user", 3)])
def test_the_budget_decides_who_radiates_and_who_counts(budget, score):
    env = make(SLIDING_ID, n_users=3, scheme=Scheme(giving([0.3] * 3), budget=budget))
    info = env.reset(
        options={"users": [[0, -2]] * 3, "positions": [[0, 1, 2, 3], [-5, -4.9, -4.8, 5]]}
    )[1]
    assert (info["score"], info["radiating"].sum()) == (score, 1 if budget == "waveguide" else 2)


def counted(view):
    share = 1 / np.bincount(view.assignment)[view.assignment]
    return share * view.weights, share, np.array([1.0 * view.assignment.sum()])


def test_toggling_takes_metrics_and_refuses_controls():
    env = make(scheme=Scheme(counted, metrics=("on_one",)), objective=discreet, **SMALL)
    info = env.reset(seed=0)[1]
    assert info["on_one"] == info["assignment"].sum() > 0
    assert info["score"] == pytest.approx(2 - info["on_one"])
    for keywords, reason in (
        ({"scheme": Scheme(counted, budget="user"), "association": "chosen"}, "has no effect"),
        ({"scheme": "helpers:STEERED"}, "an action here is one move or toggle"),
        ({"scheme": Scheme(counted, n_controls=1)}, "an action here is one move or toggle"),
    ):
        with pytest.raises(ValueError, match=reason):
            make(**keywords)


@pytest.mark.parametrize(
    "keywords",
    [{"budget": "all"}, {"n_controls": 1025}, {"metrics": ("score",)}, {"metrics": ("a b",)}],
)
def test_a_bad_declaration_is_refused(keywords):
    with pytest.raises(ValueError, match=r"budget|n_controls|metric"):
        Scheme(counted, **keywords)


def test_a_scheme_with_other_controls_cannot_be_assigned():
    with pytest.raises(ValueError, match="n_controls cannot change"):
        make(SLIDING_ID, n_users=3).scheme = STEERED
