"""Any callable works, compiled or not, and sees the present value of all that it reads."""

import dataclasses
import functools
import sys
import time
import types
import warnings

import numba
import numpy as np
import pytest
from scipy import special

from helpers import SMALL, make
from pinch_env import Objective
from pinch_env.compiled.freezing import FrozenCall
from pinch_env.envs.inspection import n_trusted_functions

PRICE = 0.0
tariff = types.ModuleType("tariff")


def bill(n_active):
    return sum([PRICE * n for n in n_active])


@numba.njit
def jitted_bill(n_active):
    return PRICE * n_active.sum()


def priced(rates, power, n_active, *, price):
    return rates.sum() - price * n_active.sum()


@dataclasses.dataclass
class Priced:
    prices: np.ndarray

    def charge(self, n_active):
        return (self.prices * n_active).sum()

    def __call__(self, rates, power, n_active):
        return rates.sum() - self.charge(n_active)


def with_scipy(rates, power, n_active):
    return special.logsumexp(np.log(rates)).item() * 0 + rates.sum() - PRICE * n_active.sum()


OBJECT = Priced(np.zeros(2))
KINDS = {
    "helper": (True, lambda: lambda rates, power, n: rates.sum() - bill(n)),
    "jitted helper": (True, lambda: lambda rates, power, n: rates.sum() - jitted_bill(n)),
    "module": (True, lambda: lambda rates, power, n: rates.sum() - tariff.price * n.sum()),
    "partial": (True, lambda: functools.partial(priced, price=PRICE)),
    "object": (True, lambda: OBJECT),
    "scipy": (False, lambda: with_scipy),
}


@pytest.mark.parametrize("kind", KINDS)
def test_a_new_environment_sees_the_present_values(kind, monkeypatch):
    compiles, function = KINDS[kind]
    with warnings.catch_warnings(record=True, action="always") as notices:
        for price in (0.5, 2.0):
            monkeypatch.setattr(sys.modules[__name__], "PRICE", price)
            tariff.price = OBJECT.prices[:] = price
            _, info = make(objective=function(), power="sca", **SMALL).reset(seed=0)
            assert info["score"] == pytest.approx(info["sum_rate"] - price * info["active"].sum())
    assert [str(it.message)[:45] for it in notices] == (
        [] if compiles else ["the objective with_scipy runs as plain Python"]
    )


CLOCK_HZ = 3 * 10**9
UNSET = object()
AMPLIFIER = np.poly1d([0.5, 1, 0.1])


def negative_power(rates, power, n_active):
    return rates.sum() * 2 ** -len(rates)


def overflow(rates, power, n_active):
    return rates.sum() / (1 + 1e-28 * CLOCK_HZ**3)


def overlap(rates, power, n_active):
    gaps = np.sort(rates)
    gaps[1:] -= gaps[:-1]
    return gaps[1:].sum()


def sentinel(rates, power, n_active, weights=UNSET):
    return rates.sum() if weights is UNSET else 0.0


def fitted(rates, power, n_active):
    return rates.sum() / AMPLIFIER(power.sum())


@pytest.mark.parametrize("objective", [negative_power, overflow, overlap, sentinel, fitted])
def test_where_numba_differs_python_counts_and_says_why(objective):
    with pytest.warns(UserWarning, match=f"{objective.__name__} runs as plain Python, because"):
        info = (env := make(objective=objective, power="exact", **SMALL)).reset(seed=0)[1]
    right = objective(info["rates"], info["power"], info["active"].sum(axis=1))
    assert info["score"] == pytest.approx(right, rel=1e-12)
    assert env.knowledge().score(info["assignment"], info["active"]) == pytest.approx(right)


def test_a_variable_that_python_finds_unset_is_an_error():
    def penalised(rates, power, n_active):
        if rates[0] < 0:
            penalty = 5.0
        return rates.sum() - penalty

    with warnings.catch_warnings(action="ignore"), pytest.raises(ValueError, match="UnboundLocal"):
        make(objective=penalised, power="exact", **SMALL).reset(seed=0)


def test_a_wrapper_keeps_its_own_defaults():
    def net(rates, power, n_active, price=0.0):
        return rates.sum() - price

    @functools.wraps(net)
    def dear(rates, power, n_active, price=2.0):
        return net(rates, power, n_active, price)

    with warnings.catch_warnings(action="error"):  # so it is right as compiled
        info = make(objective=dear, power="exact", **SMALL).reset(seed=0)[1]
    assert info["score"] == pytest.approx(info["sum_rate"] - 2)


SAY = print


def prints(rates, power, n_active):
    print("lit", n_active.min())
    return 1.0


def says(rates, power, n_active):
    SAY("lit", n_active.min())
    return 1.0


def asks_python(rates, power, n_active):
    with numba.objmode():
        sys.stdout.write(f"lit {n_active.min()}\n")
    return 1.0


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("objective", [prints, says, asks_python])
def test_compiled_code_may_call_back_into_python(objective, capsys):
    room = {"n_users": 1, "n_waveguides": 1, "observation": "channel"}
    make(objective=objective, power="exact", **room).reset(seed=0)
    assert capsys.readouterr().out == "lit 1\n" * 2  # compiled, and then confirmed


def halved_when_all_are_on(rates, power, n_active):
    return 100.0 * 2 ** -int(n_active.min() == 6)


def test_a_difference_that_first_shows_late_is_noticed():
    env = make(objective=halved_when_all_are_on, power="exact", **SMALL)
    info = env.reset(seed=0)[1]
    room = env.knowledge()
    room.score(np.tile(info["assignment"], (50_000, 1)), info["active"])
    with pytest.warns(UserWarning, match="gave 0 for its score, where Python gives 50"):
        scores = room.score(np.tile([0, 1, 0, 1], (5000, 1)), np.ones((2, 6), bool))
    assert (scores[2000:] == 50).all()


def test_a_value_that_changes_counts_from_the_next_episode(monkeypatch):
    env = make(objective=lambda rates, power, n_active: PRICE, power="exact", **SMALL)
    for _ in range(300):
        env.reset(seed=0)
    monkeypatch.setattr(sys.modules[__name__], "PRICE", 3.0)
    with pytest.warns(UserWarning, match="has changed since the environment was made"):
        assert env.reset(seed=0)[1]["score"] == 3


def test_new_values_of_a_numeric_parameter_need_no_compilation():
    def powered(rates, power, n_active, exponent=1, name="sum", *, price=0.0):
        return rates.sum() ** exponent - price * len(name)

    def score(**parameters):
        env = make(objective=functools.partial(powered, **parameters), power="exact", **SMALL)
        info = env.reset(seed=0)[1]
        assert info["score"] == pytest.approx(powered(info["rates"], 0, 0, **parameters))
        return env.knowledge().rules.user_objective.compiled

    with warnings.catch_warnings(action="error"):
        assert len({score(exponent=i, price=i / 3) for i in range(5)} - {None}) == 1


@pytest.mark.filterwarnings("ignore:.*plain Python")
@pytest.mark.parametrize("kind", ["helper", "jitted helper", "module", "object"])
def test_a_changed_value_counts_from_the_next_episodes_first_step(kind, monkeypatch):
    """Even where the start does not show it, and after the checks have become rare."""
    tariff.price = OBJECT.prices[:] = 0.0
    function = KINDS[kind][1]()
    env = make(objective=function, power="exact", association="strongest", **SMALL)
    dark = {"seed": 0, "options": {"active": np.zeros((2, 6))}}
    for price in (0.0, 0.5, 2.0):
        monkeypatch.setattr(sys.modules[__name__], "PRICE", price)
        tariff.price = OBJECT.prices[:] = price
        task = env._simulator.task
        for own in (task.rules.user_objective, task.candidate_rules.user_objective):
            own.n_calls[()] = own.next_check[()] = 10**6
        env.reset(**dark)
        info = env.step(env.actions.toggle(0, 0))[-1]
        assert info["score"] == pytest.approx(info["sum_rate"] - price)
        assert env.knowledge().score(None, info["active"]) == pytest.approx(info["score"])


def test_a_changed_first_state_counts_from_the_next_episode():
    first = np.zeros(2)
    kept = Objective(lambda view: (0.0, view.state), state=lambda settings: first)
    env = make(objective=kept, power="exact", **SMALL)
    env.reset(seed=0)
    first[:] = 3
    assert env.reset(seed=0)[1]["state"].tolist() == [3, 3]


RNG = np.random.default_rng(0)


@pytest.mark.filterwarnings("ignore:.*plain Python")
@pytest.mark.parametrize(
    "keywords",
    [
        {"objective": lambda rates, power, n: np.random.random(), "power": "exact"},  # noqa: NPY002
        {"objective": lambda rates, power, n: RNG.integers(2), "power": "exact"},
        {"scheme": lambda channels, assignment: (RNG.uniform(size=4), np.zeros(4))},
        {"channel": lambda view: view.links.sum(1) * RNG.normal()},
    ],
)
def test_a_function_that_draws_is_told_of_n_draws(keywords):
    with pytest.raises(ValueError, match=r"no random numbers of its own.*n_draws"):
        make(**keywords, **SMALL).reset(seed=0)


def guarded(rates, power, n_active):
    try:
        return np.linalg.solve(np.zeros((4, 4)), rates).sum()
    except Exception:
        return rates.sum()


def singular_if_compiled(rates, power, n_active):
    return rates.sum() + 0 * np.linalg.inv(np.eye(2) * 2 ** -len(rates)).sum()


@pytest.mark.parametrize("objective", [guarded, singular_if_compiled])
def test_compiled_code_never_goes_on_raising_errors_which_would_leak(objective):
    with pytest.warns(UserWarning, match="catches errors|compiled version raises"):
        env, info = (env := make(objective=objective, power="exact", **SMALL)), env.reset(seed=0)[1]
    assert info["score"] == pytest.approx(info["sum_rate"])
    assert n_trusted_functions(env) == 0


@pytest.mark.filterwarnings("error")
def test_a_call_that_python_confirms_keeps_its_last_digits():
    def long_sum(rates, power, n_active):  # which NumPy adds in pairs, and Numba one by one
        return (rates[0] / np.arange(1, 1000)).sum()

    env = make(objective=long_sum, power="exact", **SMALL)
    info = env.reset(seed=0)[1]
    scores = env.knowledge().score(np.tile(info["assignment"], (500, 1)), info["active"])
    assert set(scores) == {info["score"]} != {long_sum(info["rates"], None, None)}


def test_the_python_copy_of_a_function_can_call_c_code_that_imports():
    """As NumPy does when an array's method is first used. `strptime` does so at every call."""
    copied = FrozenCall(lambda year: time.strptime(year, "%Y").tm_year, 1)
    assert copied.interpreted("2025") == 2025
