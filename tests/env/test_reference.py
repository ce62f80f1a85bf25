"""The reference against the stored files, and the environments against the reference."""

import textwrap

import numpy as np
import pytest
from numpy.testing import assert_allclose

from helpers import log_rates, make, random_configuration, random_system, reference_cases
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
        env = make(observation="channel", **keywords)
        assignment, active = random_configuration(env.settings, rng)
        _, info = env.reset(seed=seed, options={"assignment": assignment, "active": active})
        for key, value in served(keywords, env.users, assignment, active)._asdict().items():
            assert_allclose(info[key], value, atol=1e-7, err_msg=key)


def test_its_example_runs(capsys):
    exec(textwrap.dedent(reference.__doc__.rpartition("\n\n")[2]), vars(reference).copy())
    assert float(capsys.readouterr().out) > 0
