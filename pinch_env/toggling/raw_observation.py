"""The `channel` observation: the raw state, in the order that `observations.py` names."""

import math

import numpy as np

from pinch_env.arrays import Floats32
from pinch_env.compiled.jit import stage
from pinch_env.toggling.features import bounded
from pinch_env.toggling.state import Known, Task, Workspace


@stage
def observe_channel(known: Known, task: Task, work: Workspace, observation: Floats32) -> None:
    config, outcome, geometry = known.config, known.outcome, task.geometry
    n_waveguides, n_antennas, n_users = config.links.shape
    scale = geometry.height / abs(geometry.feed[0])  # 1 for a user right under the first antenna
    links = config.links.reshape(config.links.size)
    for i in range(len(links)):
        observation[2 * i] = bounded(np.float32(links[i].real * scale))
        observation[2 * i + 1] = bounded(np.float32(links[i].imag * scale))
    at = 2 * len(links)
    for k in range(n_waveguides):
        amplitude = scale / math.sqrt(max(config.n_active[k], 1))
        for channel in config.channel[k]:
            observation[at] = channel.real * amplitude
            observation[at + 1] = channel.imag * amplitude
            at += 2
    for n in range(n_users):
        observation[at] = 2 * known.users[n, 0] / geometry.length
        observation[at + 1] = 2 * known.users[n, 1] / geometry.width
        at += 2
    for n in range(n_users):
        for k in range(n_waveguides):
            observation[at] = config.assignment[n] == k
            at += 1
    for k in range(n_waveguides):
        for m in range(n_antennas):
            observation[at] = config.active[k, m]
            at += 1
    for n in range(n_users):
        observation[at] = outcome.rates[n] / 8
        at += 1
    observation[at] = outcome.score / 16
    observation[at + 1] = outcome.best_score / 16
    observation[at + 2] = known.history.steps / task.max_steps
    observation[at + 3] = 1 / n_users
    observation[at + 4] = 1 / n_waveguides
    observation[at + 5] = 1 / n_antennas
    rest = observation[2 * len(links) :]
    for i in range(len(rest)):
        rest[i] = bounded(rest[i])
