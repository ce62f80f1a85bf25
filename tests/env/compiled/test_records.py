import copy
import pickle

import numpy as np
import pytest

from pinch_env.compiled.jit import call, callback, kernel
from pinch_env.compiled.lanes import filled, if_less, load, maximum, store
from pinch_env.compiled.records import Record, array, callback_field, constant, row


class Inner(Record):
    values = array(float, "N")
    count = array(np.int64)


class Outer(Record):
    inner = constant(Inner)
    others = array(float, "N")
    scale = constant(float)
    act = callback_field("Outer -> float")


@callback
def total(outer: Outer) -> float:
    outer.inner.count += 1
    return outer.scale * outer.inner.values.sum()


@kernel
def run(outer, index):
    return call(outer.act, row(outer, index))


@kernel
def mix(values, out):
    lanes = load(values, 0)
    store(if_less(lanes, 2, maximum(1 - lanes, filled(0.25)), lanes * lanes / 2), out, 0)


def batch(**changes):
    inner = Inner.zeros({"N": 3}, (2,))
    inner.values[:] = [[1, 2, 3], [4, 5, 6]]
    return Outer(**{"inner": inner, "others": inner.values, "scale": 2.0, "act": total} | changes)


def test_a_kernel_sees_one_row_and_calls_its_callback():
    outer = batch()
    assert [run(outer, 1), run(outer, 0), run(outer, 1)] == [30, 12, 30]
    assert outer.inner.count.tolist() == [1, 2]


def test_a_callback_that_was_not_chosen_is_an_error():
    with pytest.raises(RuntimeError, match="not chosen"):
        run(batch(act=None), 0)


def test_axes_that_disagree_never_reach_a_kernel():
    with pytest.raises(ValueError, match="others has N=2, not 3"):
        run(batch(others=np.zeros((2, 2))), 0)


@pytest.mark.parametrize("clone", [copy.deepcopy, lambda it: pickle.loads(pickle.dumps(it))])
def test_a_copy_has_its_own_memory_and_keeps_shared_fields(clone):
    outer = batch()
    run(outer, 0)
    twin = clone(outer)
    twin.others[0] = 0
    assert (run(twin, 0), run(outer, 0)) == (0, 12)


def test_lanes_work_one_by_one():
    out = np.zeros(4)
    mix(np.array([0.0, 1, 2, 3]), out)
    assert out.tolist() == [1, 0.25, 2, 4.5]


def test_a_callback_of_another_signature_is_refused_when_it_is_plugged_in():
    @callback
    def of_inner(inner: Inner) -> float:
        return 0.0

    @callback
    def silent(outer: Outer) -> None:
        pass

    with pytest.raises(TypeError, match="Outer -> float, but of_inner is one of Inner -> float"):
        batch(act=of_inner)
    with pytest.raises(TypeError, match="silent is one of Outer -> None"):
        batch().replace(act=silent)
