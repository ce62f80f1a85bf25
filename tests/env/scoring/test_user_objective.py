import copy
import functools
import pickle

import gymnasium
import numpy as np
import pytest
from numpy.testing import assert_allclose

from helpers import ENV_ID, SLIDING_ID, SMALL, WAREHOUSE_ID, assert_same, make
from own_parts import LUCKY, PER_WATT, QUEUES, backlog, shaded
from pinch_env import Objective, Scheme, reference
from pinch_env.envs.inspection import confirm_every_step, n_trusted_functions
from pinch_env.simulation.step import Command

pytestmark = pytest.mark.filterwarnings("ignore::pinch_env.internal.NotCompiledWarning")
QUEUED = SMALL | {"objective": QUEUES, "power": "weighted", "min_rate": 0}


def true_draws(env):
    return env._simulator.state.drop.objective_draws[0].copy()


@pytest.mark.parametrize("tx_power_dbm", [0, 23])
def test_it_sees_watts_antennas_and_places(tx_power_dbm):
    env = make(objective=PER_WATT, power="least", tx_power_dbm=tx_power_dbm, **SMALL)
    info = env.reset(seed=0)[1]
    watts = info["power"].sum() * 10 ** (tx_power_dbm / 10 - 3) + 0.001 * info["active"].sum()
    right = info["sum_rate"] / (watts + 0.01 + 0.01 * info["power"][0]) + 5 - 2 + 3
    assert info["score"] == pytest.approx(right)
    assert env.settings.result == "best"


@pytest.mark.parametrize("env_id", [ENV_ID, SLIDING_ID])
@pytest.mark.parametrize("scheme", ["noma", "zf-greedy", "wmmse"])
def test_queues_weigh_the_users_at_the_next_step(env_id, scheme):
    room = QUEUED | {"scheme": scheme} | ({} if scheme == "noma" else {"power": None})
    env = make(env_id, observation="relative", **room)
    system = reference.System(**room | {"power": "weighted"})
    env.action_space.seed(0)
    for seed in range(2):
        queues = np.zeros(4)
        assert_same(env.reset(seed=seed)[1]["state"], queues)
        for _ in range(12):
            seen, reward, *_, info = env.step(env.action_space.sample())
            links = reference.links(system, env.users, info.get("positions"))
            chosen = info["assignment"], info.get("active", np.ones((2, 6), bool))
            if "radiating" in info:
                chosen = None, chosen[1]
            draws = true_draws(env)
            right = reference.serve_links(
                system, links, *chosen, state=queues, objective_draws=draws
            )
            assert_allclose(info["rates"], right.rates, atol=1e-5)
            queues = np.maximum(queues - info["rates"], 0) + 3 * draws[:4]
            assert_allclose([info["state"], env.knowledge().state], [queues] * 2)
            assert_allclose([reward, right.score], -queues.sum(), atol=1e-4)
            parts = env.unflatten(seen)
            assert_allclose(parts["state"], np.arcsinh(queues), 1e-5)
            assert_allclose(parts["users"] * [5, 4], env.users, atol=1e-5)
            assert_allclose(parts["rates"] * 8, info["rates"], atol=1e-5)
    assert env.settings.result == "mean"


def fair(view):
    means = 1 / view.state + (view.rates - 1 / view.state) / 20
    return np.exp(np.log(means).mean()), 1 / means


def test_proportional_fairness_is_one_case():
    own = make(WAREHOUSE_ID, objective=Objective(fair, state=np.full(8, 100), weighted=True))
    built_in = make(WAREHOUSE_ID)
    for env in (own, built_in):
        env.reset(seed=0)
    for action in np.random.default_rng(0).uniform(-1, 1, (30, 4)):
        found, right = own.step(action)[-1], built_in.step(action)[-1]
        assert found["score"] == pytest.approx(right["score"])
        assert_allclose(1 / found["state"], right["mean_rates"])


def observed_again(env):
    env._simulator.state.command[:] = Command.OBSERVE
    return env._simulator.advance()[0]


@pytest.mark.parametrize("observation", ["lookahead", "channel", "relative"])
@pytest.mark.parametrize("part", ["objective", "scheme"])
def test_nothing_depends_on_a_draw_that_is_still_to_come(observation, part):
    room = QUEUED | {"scheme": LUCKY, "power": None}
    env = make(observation=observation, **room)
    env.reset(seed=0)
    for action in (9, 12, 20):
        env.step(action)
        other = copy.deepcopy(env)
        getattr(other._simulator.state.drop, f"{part}_stream")[:] += np.uint64(1)
        twins = copy.deepcopy(env), other
        assert_same(*(observed_again(each) for each in twins))
        assert_same(*(pickle.dumps(each.knowledge().all_known) for each in twins))
        rooms = [each.knowledge() for each in twins]
        told = [room.score(room.assignment, room.active) for room in rooms]
        paid = [each.step(20)[1] for each in twins]
        assert told[0] == told[1]
        assert len({told[0], *paid}) == 3


def test_another_seed_tells_the_controller_nothing_new():
    env = make(**QUEUED)
    told, paid = set(), set()
    for seed in range(3):
        info = env.reset(seed=seed, options={"users": np.eye(4, 2)})[1]
        told.add(float(env.knowledge().score(info["assignment"], info["active"])))
        paid.add(env.step(20)[1])
    assert (len(told), len(paid)) == (1, 3)


def test_draws_are_fresh_and_the_same_for_every_policy_and_scheme():
    def met(actions, **keywords):
        env = make(**QUEUED | keywords)
        env.reset(seed=3)
        return np.array([(env.step(action), true_draws(env))[1] for action in actions])

    held = met([20] * 60)
    assert_same(held, met(np.arange(60) % 21, scheme=LUCKY, power=None, csi="pilots"))
    assert len(np.unique(held)) == held.size
    assert 0.45 < held.mean() < 0.55


def test_each_row_and_copy_has_its_own_state():
    batch = gymnasium.make_vec(ENV_ID, 40, **QUEUED)
    batch.reset(seed=0)
    for _ in range(5):
        states = batch.step(np.full(40, 20))[-1]["state"]
    env = make(**QUEUED)
    env.reset(seed=39)
    env.step(20)
    for twin in (copy.deepcopy(env), pickle.loads(pickle.dumps(env)), env):
        assert_same([twin.step(20)[-1]["state"] for _ in range(4)][-1], states[39])
    assert len(np.unique(states, axis=0)) == 40


def faulty(view, fault=0):
    state = np.ones(3 if fault == 0 else 4)
    state[1] = (1.0, np.nan, -1.0, 1.0)[fault]
    return np.inf if fault == 3 else 0.0, state


@pytest.mark.parametrize(
    ("fault", "cause"), list(enumerate([r"shape \(4,\)", "finite", "a weight from 0", "finite"]))
)
def test_a_bad_result_names_the_function(fault, cause):
    function = functools.partial(faulty, fault=fault)
    env = make(**QUEUED | {"objective": Objective(function, state=[0] * 4, weighted=True)})
    with pytest.raises(ValueError, match=f"the objective faulty .*{cause}"):
        env.reset(seed=0)


@pytest.mark.parametrize(
    ("objective", "cause"),
    [
        (Objective(lambda view: {0: 1.0}[0], state=0), r"must return \(score, next state\)"),
        (Objective(lambda view: {0: (1.0, view.rates)}[0]), "not one real number"),
        (Objective(backlog, state=[0] * 3, weighted=True), "a weight for each of 4 users"),
        (Objective(backlog, state=lambda settings: np.zeros(4097)), "1 to 4096 numbers"),
    ],
)
def test_a_state_that_does_not_fit_is_refused(objective, cause):
    with pytest.raises(ValueError, match=cause):
        make(**QUEUED | {"objective": objective}).reset(seed=0)


@pytest.mark.parametrize(
    "options",
    [
        {"state": np.zeros(4097)},
        {"state": [np.nan]},
        {"state": np.eye(2)},
        {"n_draws": 4097},
        {"weighted": True},
    ],
)
def test_a_bad_declaration_is_refused(options):
    with pytest.raises(ValueError, match=next(iter(options))):
        Objective(backlog, **options)


def test_weights_that_nothing_reads_get_a_warning():
    with pytest.warns(UserWarning, match="weights change no rate, since power=sca ignores them"):
        make(objective="own_parts:QUEUES", power="sca")


def test_the_state_keeps_its_place_in_the_observation_and_in_info():
    env = make(observation="channel", **QUEUED)
    with pytest.raises(ValueError, match="only one has this state"):
        env.objective = "sum_rate"
    with pytest.raises(ValueError, match="has a metric 'state'"):
        make(objective=QUEUES, scheme=Scheme(print, metrics=["state"]))


def test_all_three_kinds_compile_and_python_confirms_each():
    env = confirm_every_step(make(**QUEUED | {"channel": shaded, "scheme": LUCKY, "power": None}))
    env.reset(seed=0)
    for action in range(20):
        env.step(action)
    assert n_trusted_functions(env) == 3


def overlapping(view):
    """Compiled, the shift reads what it has just written."""
    state = view.state + 1
    state[1:] += state[:-1]
    return 0.0, state


def test_pythons_state_stands_where_the_compiled_one_differs():
    env = make(objective=Objective(overlapping, state=np.zeros(3)), power="sca", **SMALL)
    with pytest.warns(UserWarning, match="for its next state, where Python gives 2"):
        env.reset(seed=0)
    assert env.step(0)[-1]["state"].tolist() == [1, 2, 2]


def test_a_scheme_meets_new_draws_at_each_step_and_the_lookahead_gets_others():
    seen = []
    scheme = Scheme(lambda view: seen.append(tuple(view.draws)) or LUCKY.function(view), n_draws=2)
    env = make(scheme=scheme, **SMALL)
    env.reset(seed=0)
    met = []
    for _ in range(5):
        seen.clear()
        env.step(env.actions.hold)
        true, *considered = seen
        assert len(set(considered)) == 1
        met += [*true, *considered[0]]
    assert len(set(met)) == 20
