"""Measures growth and memory on Linux.

python scripts/figures/measure_scaling.py
"""

import resource
import statistics
import tracemalloc
from pathlib import Path

import gymnasium
import numpy as np

from pinch_baselines.speed import BATCH, ENV_ID, Case, Script

SIZES = {"default": {}, "80 users": {"n_users": 80}, "200 antennas": {"n_antennas": 200}}


def resident_mb() -> float:
    return int(Path("/proc/self/statm").read_text().split()[1]) * resource.getpagesize() / 1e6


def print_memory() -> None:
    imported = resident_mb()
    batch = gymnasium.make_vec(ENV_ID, BATCH)
    batch.reset(seed=0)
    peak = 0.0
    for _ in range(130):
        kept = batch.step(batch.action_space.sample())
        peak = max(peak, resident_mb())
    print(f"{len(kept[0])} environments: {peak - imported:.0f} MB beyond the imports")
    env = gymnasium.make(ENV_ID, max_steps=100_000)
    env.reset(seed=0)
    actions = np.random.default_rng(0).integers(env.action_space.n, size=100_000)
    for step, action in enumerate(actions, 1):
        env.step(action)
        if step in (1000, 100_000):
            print(f"resident after {step} steps of one episode: {resident_mb():.2f} MB")


def print_growth() -> None:
    for observation in ("channel", "lookahead"):
        for label, size in SIZES.items():
            keywords = {"power": "exact", "observation": observation, "max_steps": 64, **size}
            tracemalloc.start()
            script = Script(Case(label, ENV_ID, 65, keywords | {"num_threads": 1}, batched=True))
            kilobytes = tracemalloc.get_traced_memory()[0] / BATCH / 1e3
            tracemalloc.stop()
            micros = 1e6 * statistics.median(script.replay() for _ in range(3))
            print(f"{observation:10} {label:13} {micros:7.1f} µs {kilobytes:6.0f} kB per room")


if __name__ == "__main__":
    print_memory()
    print_growth()
