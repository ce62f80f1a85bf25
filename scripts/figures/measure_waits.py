"""Times users' functions in a first and a second process, and an evaluation beyond its episodes."""

import shutil
import statistics
import sys
import tempfile
import time
from pathlib import Path

import gymnasium
import numpy as np

from pinch_baselines import evaluate
from pinch_baselines.speed import ENV_ID, blocked, by_turns, in_new_process
from pinch_env import Scheme
from pinch_env.internal import FOLDER


def priced(rates, power, n_active, price=0.1):
    return rates.sum() - price * n_active.sum()


def regularised(view):
    h = view.channels.T.copy()
    n_users, n_waveguides = h.shape
    beams = h.conj().T @ np.linalg.inv(h @ h.conj().T + n_users / n_waveguides * np.eye(n_users))
    beams *= np.sqrt(n_waveguides / (np.abs(beams) ** 2).sum())
    heard = np.abs(h @ beams) ** 2
    own = np.diag(heard)
    return np.log2(1 + own / (1 + heard.sum(1) - own)), (np.abs(beams) ** 2).sum(0)


FUNCTIONS = {
    "a one-line objective": {"objective": priced, "power": "exact"},
    "time division": {"scheme": by_turns},
    "a precoder with an inverse": {"scheme": Scheme(regularised, budget="pooled")},
    "the blocked channel": {"channel": blocked},
}


def seconds_to_first_step(**keywords):
    began = time.perf_counter()
    env = gymnasium.make(ENV_ID, **keywords)
    env.reset(seed=0)
    env.step(20)
    return time.perf_counter() - began


def share_outside_episodes():
    began = time.perf_counter()
    report = evaluate(["beam", "nearest"])
    return 1 - sum(drop.seconds for drop in report.drops) / (time.perf_counter() - began)


def main():
    with tempfile.TemporaryDirectory() as cache:
        for name in FUNCTIONS:
            in_new_process(__file__, name, cache=cache)  # which compiles our own part too
            shutil.rmtree(Path(cache, FOLDER))
            first, second = (float(in_new_process(__file__, name, cache=cache)) for _ in range(2))
            print(f"{name}: {first:.1f} s, and then {second:.2f} s")
    evaluate(["beam", "nearest"], n_drops=2)
    share = statistics.median(share_outside_episodes() for _ in range(5))
    print(f"evaluate(['beam', 'nearest']) spends {share:.0%} outside its episodes")


if __name__ == "__main__":
    if len(sys.argv) == 1:
        main()
    else:
        seconds_to_first_step()  # what any process waits for
        print(seconds_to_first_step(**FUNCTIONS[sys.argv[1]]))
