"""Gradient ascent on the sum rate refines sliding antennas, from where `above` puts them."""

import gymnasium
import torch

from pinch_agents import DifferentiableModel
from pinch_baselines import evaluate, from_solver, make_policy

SYSTEM = {"n_users": 8, "n_antennas": 4}  # any keywords of the model
env = gymnasium.make("pinch_env:PinchingAntennaSliding-v0", **SYSTEM)
above = make_policy("above")


def places_of_above(users):
    observation, _ = env.reset(options={"users": users})
    above.reset(env)
    return env.step(above.act(observation))[-1]["positions"]


def gradient_ascent(room, steps=100):
    model = DifferentiableModel(room.settings)
    positions = torch.tensor(places_of_above(room.users), requires_grad=True)
    wavelength = 3e8 / room.settings.carrier_hz  # steps must be far shorter, or they miss the nulls
    optimiser = torch.optim.Adam([positions], lr=wavelength / 50, maximize=True)
    schedule = torch.optim.lr_scheduler.LinearLR(optimiser, 1, 0, steps)
    visited = []
    for _ in range(steps):
        visited.append(positions.detach().clone())
        optimiser.zero_grad()
        model.rates(model.channels(model.links(room.users, positions))).sum().backward()
        optimiser.step()
        schedule.step()
    tried = model.feasible(torch.stack(visited)).numpy()
    return tried[room.score(tried).argmax()]  # since a step can lose a null


def run(n_drops=100):
    rows = [from_solver(gradient_ascent), "above", "elementwise@1000", "elementwise"]
    return evaluate(rows, "sliding", split="validation", n_drops=n_drops, **SYSTEM)


if __name__ == "__main__":
    torch.set_num_threads(1)
    print(run())
