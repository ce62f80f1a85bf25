"""The `channel` observation: the raw state, in the order that `observations.py` names."""

import math

from pinch_env.arrays import Floats32
from pinch_env.compiled.jit import stage
from pinch_env.episodes.observing import observe_complex, observe_ending, observe_users
from pinch_env.toggling.state import Known, Task, Workspace


@stage
def observe_channel(known: Known, task: Task, work: Workspace, observation: Floats32) -> None:
    config = known.config
    outcome = known.outcome
    geometry = task.geometry
    n_waveguides, n_antennas, n_users = config.links.shape
    scale = geometry.height / abs(geometry.feed[0])  # 1 for a user right under the first antenna
    at = observe_complex(config.links.reshape(config.links.size), scale, observation, 0)
    for k in range(n_waveguides):
        amplitude = scale / math.sqrt(max(config.n_active[k], 1))
        at = observe_complex(config.channel[k], amplitude, observation, at)
    at = observe_users(known.users, geometry, observation, at)
    for n in range(n_users):
        for k in range(n_waveguides):
            observation[at] = config.assignment[n] == k
            at += 1
    for k in range(n_waveguides):
        for m in range(n_antennas):
            observation[at] = config.active[k, m]
            at += 1
    observe_ending(outcome, known.steps / task.max_steps, n_antennas, observation)
