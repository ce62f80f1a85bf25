"""A graph network learns to light all antennas in one shot, by gradients through the sum rate."""

import numpy as np
import torch
from torch import nn

from pinch_agents import DifferentiableModel
from pinch_baselines import evaluate, from_solver, make_suite

SYSTEM = {"n_users": 8, "n_antennas": 20}  # any keywords of the model, under NOMA
model = DifferentiableModel(**SYSTEM)


def mean_snr(links, on):
    """Return (…, K, N) mean channels and SNRs, if each antenna is on with the probability `on`."""
    channels = model.channels(links, on)
    variance = ((on * (1 - on))[..., None] * links.abs() ** 2).sum(-2)
    return channels, channels.abs() ** 2 + variance / on.sum(-1, keepdim=True).clamp_min(1)


class GraphNetwork(nn.Module):
    """Its nodes are the antennas (K, M) and the channels (K, N), and its edges are the links."""

    def __init__(self, rounds, width=32):
        super().__init__()
        self.rounds, self.read, self.send = rounds, nn.Linear(4, width), nn.Linear(width, 4)
        self.mix = nn.Sequential(nn.Linear(3 * width, width), nn.SiLU(), nn.Linear(width, width))
        self.switch = nn.Sequential(nn.Linear(6, width), nn.SiLU(), nn.Linear(width, 1))

    def forward(self, links):
        """Return the probabilities (rounds, …, K, M). Each round sees the last one's channels."""
        gains = links.abs() ** 2
        reach = (gains.mean(-2) / gains.mean((-3, -2, -1))[..., None, None]).log()
        on, logits, state, answers = torch.full(links.shape[:-1], 0.3), 0, 0, []
        for progress in torch.arange(self.rounds) / self.rounds:
            channels, snr = mean_snr(links, on)
            sinr = snr / (1 + snr.sum(-2, keepdim=True) - snr)
            seen = snr.log1p() / 3, sinr.log1p() / 3, 2 * reach, progress.expand_as(snr)
            state = state + self.read(torch.stack(seen, -1))
            pooled = state.mean(-3, keepdim=True), state.amax(-2, keepdim=True)  # over K; over N
            state = state + self.mix(torch.cat(torch.broadcast_tensors(state, *pooled), -1))
            state = nn.functional.layer_norm(state, state.shape[-1:])
            # An edge's weight is the share by which its antenna would change the channel's SNR.
            n_on = on.sum(-1).clamp_min(1)[..., None, None]
            added = 2 * n_on.sqrt() * (channels.conj()[..., None, :] * links).real
            added = (added + (1 - 2 * on[..., None]) * gains) / (1 + snr[..., None, :])
            messages = ((added - 1) / n_on).asinh() @ self.send(state)
            own = torch.stack([on, progress.expand_as(on)], -1)
            logits = logits + self.switch(torch.cat([messages, own], -1))[..., 0]
            answers.append(logits.clamp(-20, 20).sigmoid())
            on = answers[-1].detach()  # gradients through every round's channels are too noisy
        return torch.stack(answers)

    @torch.inference_mode()
    def answer(self, room):
        on = self(torch.tensor(room.links, dtype=torch.complex64))[-1]
        active = (on >= on.max().clamp_max(0.5)).numpy()  # at least one antenna
        assignment = model.strongest(model.channels(room.links, active)).numpy()
        return assignment, active & np.isin(range(len(active)), assignment)[:, None]


def run(steps=4000, rounds=16, seed=0, n_drops=500):
    torch.manual_seed(seed)
    drops = make_suite("paper", split="training", n_drops=32 * steps, **SYSTEM)
    network = GraphNetwork(rounds)
    optimiser = torch.optim.Adam(network.parameters(), lr=6e-3, maximize=True)
    schedule = torch.optim.lr_scheduler.LinearLR(optimiser, 1, 0, steps)
    for batch in np.arange(drops.n_drops).reshape(steps, -1):
        links = model.links(np.float32([drops.drop(i)["options"]["users"] for i in batch]))
        _, snr = mean_snr(links, network(links))
        sum_rates = model.rates(snr.sqrt()).sum(-1).mean(-1)  # of each round
        optimiser.zero_grad()
        (sum_rates[-1] + sum_rates.mean()).backward()
        nn.utils.clip_grad_norm_(network.parameters(), 1)
        optimiser.step()
        schedule.step()
    rows = {"graph network": from_solver(network.answer)}
    rows |= {name: name for name in ("cg", "beam", "pretrained", "pretrained@64")}
    one_decision = SYSTEM | {"action": "all", "max_steps": 1}
    return evaluate(rows, "paper", split="validation", n_drops=n_drops, **one_decision)


if __name__ == "__main__":
    torch.set_num_threads(1)
    print(run())
