"""Any callable works, compiled or not, and sees the present value of all that it reads."""

import dataclasses
import functools
import sys
import types
import warnings

import numba
import numpy as np
import pytest
from scipy import special

from helpers import SMALL, make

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
            _, info = make(objective=function(), **SMALL).reset(seed=0)
            assert info["score"] == pytest.approx(info["sum_rate"] - price * info["active"].sum())
    assert [str(it.message)[:45] for it in notices] == (
        [] if compiles else ["the objective with_scipy runs as plain Python"]
    )
