"""Scores settings of tabu, anneal, pso, neediest and the sliding mpc on validation drops.

python scripts/tune_baselines.py [SUITE or precoders ...]
"""

import itertools
import sys
from typing import Any

from pinch_baselines import evaluate, make_policy, make_suite

TENURES = list(itertools.product((3, 10, 40, 100), (2, 4, 7, 15, 25)))
OF_SUM_RATE = [(0.6, 0.3), (0.7, 0.7), (0.9, 0.5), (0.9, 0.7), (1.0, 0.1), (1.2, 0.6), (2.0, 0.7)]
TEMPERATURES = {
    "mobile": [],
    "fair": [(0.05, 0.02), (0.05, 0.05), (0.06, 0.04), (0.1, 0.02), (0.1, 0.05), (0.2, 0.05)],
    "green": [(0.5, 0.5), (1, 0.3), (1, 0.5), (1, 1), (2, 0.5), (2, 1), (2, 2), (4, 1)],
}
IDLE_PENALTIES = (0, 1, 4, 16, 64)
DROPS = {"paper": 400, "strict": 400, "large": 200, "mobile": 50, "fair": 200, "green": 200}
SQUARE = {"n_users": 4, "n_waveguides": 4}
PRECODED: list[dict[str, Any]] = [
    *({"scheme": name} for name in ("zf-greedy", "mmse", "uplink")),
    {"scheme": "zf", "n_users": 2, "n_waveguides": 4},
    SQUARE | {"scheme": "mmse"},
    SQUARE | {"scheme": "zf", "objective": "max_min"},
    SQUARE | {"scheme": "zf", "objective": "min_power", "min_rate": 1},
]


def tune_swarm() -> None:
    grid = itertools.product((0.25, 0.4, 0.6), (0.0, 0.5, 1.5), (1.5, 2.5, 3.3))
    policies = {
        str(pulls): make_policy("pso", inertia=pulls[0], own=pulls[1], swarm=pulls[2])
        for pulls in grid
    }
    print(evaluate(policies, "sliding", n_drops=60, split="validation", power="exact", jobs=-1))


def tune_patrols() -> None:
    grid = itertools.product((0.35, 0.5), (0.015, 0.02, 0.03), (0.25, 1.0))
    policies = {
        f"neediest {need} {haste} {ahead}": make_policy(
            "neediest", need=need, haste_per_m=haste, ahead_s=ahead
        )
        for need, haste, ahead in grid
    }
    policies |= {f"mpc {depth}": make_policy("mpc", depth=depth) for depth in (16, 24, 32)}
    print(evaluate(policies, "warehouse", n_drops=40, split="validation", jobs=-1))


def tune_under_precoders() -> None:
    grid = [(1, 0.3), (0.5, 0.2), *itertools.product((0.3, 0.2, 0.1), (0.05, 0.02)), (0.05, 0.01)]
    policies = {
        f"anneal {hottest} {coldest}": make_policy("anneal", hottest=hottest, coldest=coldest)
        for hottest, coldest in grid
    }
    for keywords in PRECODED:
        print(evaluate(policies, n_drops=16, split="validation", jobs=-1, **keywords))


OWN_GRIDS = {"sliding": tune_swarm, "warehouse": tune_patrols, "precoders": tune_under_precoders}

if __name__ == "__main__":
    for name in sys.argv[1:] or [*DROPS, *OWN_GRIDS]:
        if name in OWN_GRIDS:
            OWN_GRIDS[name]()
            continue
        policies: dict[str, Any] = {
            f"tabu {users} {antennas}": make_policy(
                "tabu", user_tenure=users, antenna_tenure=antennas
            )
            for users, antennas in TENURES
        }
        for hottest, coldest in TEMPERATURES.get(name, OF_SUM_RATE):
            policy = make_policy("anneal", hottest=hottest, coldest=coldest)
            policies[f"anneal {hottest} {coldest}"] = policy
        searches = ("tabu",) if name == "mobile" else ("tabu", "anneal")
        for search, penalty in itertools.product(searches, IDLE_PENALTIES):
            policies[f"{search} idle {penalty}"] = make_policy(search, idle_penalty=penalty)
        fastest = {"power": "exact"} if make_suite(name).settings.is_papers_problem else {}
        suite = make_suite(name, n_drops=DROPS[name], split="validation", **fastest)
        report = evaluate(policies, suite, jobs=-1)
        print(f"\n{suite.title}")
        for label in policies:
            print(f"{label:16} {report[label].score}")
