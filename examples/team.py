"""Briefly trains one network that the agents of both waveguides share, and scores the team."""

import numpy as np
import torch

from pinch_baselines import evaluate
from pinch_env import parallel_env

room = {"n_antennas": 6, "observation": "relative", "max_steps": 8}
team = parallel_env("PinchingAntenna-v0", **room)
network = torch.nn.Linear(team.observation_space("waveguide_0").shape[0], 6)
optimiser = torch.optim.Adam(network.parameters())
for seed in range(50):
    observations, _ = team.reset(seed=seed)
    while team.agents:
        seen = torch.tensor(np.array([observations[agent] for agent in team.agents]))
        chances = torch.distributions.Bernoulli(logits=network(seen))
        choices = chances.sample()
        observations, rewards, *_ = team.step(dict(zip(team.agents, choices.numpy(), strict=True)))
        optimiser.zero_grad()
        (-rewards["waveguide_0"] * chances.log_prob(choices).sum()).backward()
        optimiser.step()


def together(observation):
    seen = np.array([np.append(observation, own) for own in np.eye(2)], np.float32)
    return (network(torch.tensor(seen)) > 0).numpy().ravel()


print(evaluate(together, n_drops=5, action="all", association="strongest", **room))
