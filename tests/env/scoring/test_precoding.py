"""The schemes that set the power themselves: greedy zero-forcing, MMSE, WMMSE and the uplink."""

import collections
import itertools

import cvxpy as cp
import numpy as np
import pytest
from numpy.testing import assert_allclose

from helpers import SLIDING_ID, make, reference_cases
from pinch_env import reference

SCHEMES = ("zf-greedy", "mmse", "wmmse", "uplink")


def served(case, scheme):
    start = {name: case[name] for name in ("users", "positions")}
    info = make(SLIDING_ID, scheme=scheme, **case["kwargs"]).reset(options=start)[1]
    system = reference.System(scheme=scheme, **case["kwargs"])
    literal = reference.serve_sliding(system, reference.links(system, *start.values()))
    assert_allclose(info["rates"], literal.rates, atol=1e-6)
    return info["rates"]


def test_mmse_and_the_uplink_give_the_rates_of_other_groups_code():
    for case in reference_cases("precoding"):
        assert_allclose(served(case, "mmse"), case["mmse_rates"], atol=1e-6)
    for case in reference_cases("uplink"):
        assert served(case, "uplink").sum() == pytest.approx(case["sum_rate"], abs=1e-6)


def test_wmmse_reaches_the_better_of_a_public_one_and_greedy_zero_forcing():
    groups = collections.defaultdict(list)
    for case in reference_cases("precoding"):
        sums = [served(case, scheme).sum() for scheme in ("wmmse", "zf-greedy", "mmse")]
        assert sums[0] >= max(sums) - 1e-9
        groups[str(case["kwargs"])].append([sums[0], sums[1], case["wmmse_sum_rate"]])
    assert len(groups) == 3
    for rooms in groups.values():
        ours, *others = np.mean(rooms, axis=0)
        assert ours >= 0.99 * max(others)


@pytest.mark.parametrize("scheme", SCHEMES)
def test_any_system_gives_the_references_rates_within_the_budget(scheme):
    rng = np.random.default_rng(0)
    for case in range(60):
        n_users, n_waveguides, n_antennas = map(int, rng.integers(1, [8, 6, 3]))
        keywords = {"n_users": n_users, "n_waveguides": n_waveguides, "n_antennas": n_antennas}
        keywords |= {"tx_power_dbm": rng.uniform(-40, 70), "min_rate": 2.0 * (case % 2)}
        keywords |= {"scheme": scheme}
        users = rng.uniform(-4, 4, (n_users, 2))
        has_twins = case % 3 == 0
        users[: 2 * has_twins] = users[0]
        clear = rng.random((n_waveguides, n_antennas, n_users)) < (1, 1, 0.5, 0)[case % 4]
        env = make(SLIDING_ID, fading=lambda rng, lengths, clear=clear: 1.0 * clear, **keywords)
        observation, info = env.reset(options={"users": users})
        assert np.isfinite([*observation, *info["rates"], info["score"]]).all()
        assert min(*info["rates"], *info["power"]) >= 0
        assert info["power"].sum() <= (n_users if scheme == "uplink" else n_waveguides) + 1e-9
        system = reference.System(**keywords)
        links = clear * reference.links(system, users, info["positions"])
        right = reference.serve_sliding(system, links)
        assert info["score"] == pytest.approx(right.score, abs=1e-5)
        if not has_twins:  # of whom rounding may favour either
            assert_allclose(info["rates"], right.rates, atol=1e-5)
            assert_allclose(info["power"], right.power, atol=1e-5)


def test_the_greedy_choice_is_that_of_cvxpy_for_each_set():
    def value(users):
        own = channels[:, users].T
        costs = np.linalg.inv(own @ own.conj().T).diagonal().real
        power = cp.Variable(len(users), nonneg=True)
        goal = cp.Maximize(weights[users] @ cp.log1p(cp.multiply(power, 1 / costs)))
        return cp.Problem(goal, [cp.sum(power) <= 3]).solve("CLARABEL") / np.log(2)

    rng = np.random.default_rng(1)
    channels, weights = 3 * rng.normal(size=(3, 4, 2)) @ [1, 1j], rng.uniform(0.5, 2, 4)
    chosen, values = [], []
    for _ in range(3):
        chosen.append(max(set(range(4)) - set(chosen), key=lambda n: value([*chosen, n])))
        values.append(value(chosen))
    rates = reference.precoded(channels, reference.greedy_precoder(channels, weights))[0]
    falls = [i for i, (a, b) in enumerate(itertools.pairwise(values)) if b <= a]
    assert weights @ rates == pytest.approx(values[[*falls, -1][0]], abs=1e-5)


@pytest.mark.parametrize("scheme", SCHEMES)
def test_what_such_a_scheme_would_ignore_is_refused(scheme):
    with pytest.raises(ValueError, match=f"power='exact' has no effect under the scheme {scheme}"):
        make(SLIDING_ID, scheme=scheme, power="exact")
    with pytest.raises(ValueError, match="association='chosen' has no effect under scheme="):
        make(scheme=scheme, association="chosen")
