"""The reference against the stored files, and the environments against the reference."""

import textwrap

import numpy as np
import pytest
from numpy.testing import assert_allclose

from helpers import can_score, log_rates, make, random_configuration, random_system, reference_cases
from pinch_env import reference


def served(keywords, users, assignment, active):
    system = reference.System(**keywords)
    channels = reference.channels(reference.links(system, users), active)
    return reference.serve(system, channels, assignment, active)


def test_the_reference_gives_the_stored_rates_and_scores():
    for case in reference_cases("peer_rates"):
        found = served(case["kwargs"], case["users"], case["assignment"], case["active"])
        assert_allclose(found.rates, case["rates"], atol=1e-8)
    for case in reference_cases("objectives"):
        for objective, power in (("max_min", "equal"), ("min_power", "least")):
            keywords = case["kwargs"] | {"objective": objective, "power": power}
            found = served(keywords, case["users"], case["assignment"], case["active"])
            assert found.score == pytest.approx(case[objective], abs=1e-7)


@pytest.mark.parametrize("objective", ["sum_rate", "max_min", "min_power", log_rates])
@pytest.mark.parametrize("power", ["exact", "fixed", "equal", "least"])
def test_the_environment_gives_the_references_numbers(objective, power):
    rng = np.random.default_rng(0)
    for seed in range(12):
        keywords = random_system(rng) | {"objective": objective, "power": power}
        keywords["min_rate"] += 0.01
        keywords["n_waveguides"] += not can_score(keywords)
        env = make(observation="channel", **keywords)
        assignment, active = random_configuration(env.settings, rng)
        _, info = env.reset(seed=seed, options={"assignment": assignment, "active": active})
        for key, value in served(keywords, env.users, assignment, active)._asdict().items():
            assert_allclose(info[key], value, atol=1e-7, err_msg=key)


def test_its_example_runs(capsys):
    exec(textwrap.dedent(reference.__doc__.rpartition("\n\n")[2]), vars(reference).copy())
    assert float(capsys.readouterr().out) > 0


@pytest.mark.parametrize("weakness", [0, 1e-20, 1e-9])
@pytest.mark.parametrize("n_weak", [1, 3])
def test_equal_rates_spend_all_power_however_weak_a_user_is(weakness, n_weak):
    env = make(n_users=3, n_waveguides=1, power="equal", observation="channel")
    env.reset(seed=0)
    links = env.knowledge().links
    links[..., :n_weak] *= weakness
    links[0, -1] = 1  # of an antenna that stays off
    active = np.arange(20)[None] == 3
    _, info = env.reset(options={"links": links, "assignment": [0] * 3, "active": active})
    system = reference.System(n_users=3, n_waveguides=1, power="equal")
    found = reference.serve(system, reference.channels(links, active), [0] * 3, active)
    assert (found.power.sum(), info["power"].sum()) == pytest.approx((1, 1))
    assert_allclose(found.rates, info["rates"], atol=1e-9)
