"""One small network that scores every action, at any system size."""

import torch
from torch import Tensor, nn

from pinch_agents.networks.channel_rows import ChannelRows
from pinch_agents.networks.rows import LookaheadRows
from pinch_env import checks

READERS = {"lookahead": LookaheadRows, "channel": ChannelRows}
# Larger outputs let a small learning rate reach sharp choices, and values of several bits.
OUTPUT_SCALE = 4


class RowNetwork(nn.Module):
    """Embeds each action's row, adds context pooled over its waveguide and the room, and scores it.

    Arguments: the environment's `observation`, and the hidden layers' `width`.
    """

    def __init__(self, observation: str = "lookahead", width: int = 48) -> None:
        super().__init__()
        self.rows = READERS[checks.choice("observation", observation, READERS)]()
        self.embed = nn.Linear(self.rows.n_features, width)
        self.waveguide = nn.Sequential(nn.Linear(3 * width, width), nn.ReLU())
        self.room = nn.Sequential(nn.Linear(3 * width, width), nn.ReLU())
        self.from_row = nn.Linear(width, width)
        self.from_waveguide = nn.Linear(width, width, bias=False)
        self.from_room = nn.Linear(width, width, bias=False)
        self.score = nn.Linear(width, 1)
        self.value = nn.Sequential(nn.Linear(width, 2 * width), nn.ReLU(), nn.Linear(2 * width, 1))

    def forward(self, observations: Tensor) -> tuple[Tensor, Tensor]:
        """Take (B, size) observations of one system; return (B, A) scores and (B, 1) values."""
        moves, toggles, hold = (
            self.embed(rows.contiguous()).relu_() for rows in self.rows(observations)
        )
        pooled = [toggles.mean(2), _pool_strongest(toggles, 2), moves.mean(1)]
        waveguides = self.waveguide(torch.cat(pooled, -1))
        room = self.room(torch.cat([waveguides.mean(1), _pool_strongest(waveguides, 1), hold], -1))

        room_term = self.from_room(room)
        context = self.from_waveguide(waveguides) + room_term.unsqueeze(1)
        hidden = (
            self.from_row(moves) + context.unsqueeze(1),
            self.from_row(toggles) + context.unsqueeze(2),
            self.from_row(hold) + room_term,
        )
        scores = torch.cat([self.score(part.relu_()).flatten(1) for part in hidden], 1)
        return OUTPUT_SCALE * scores, OUTPUT_SCALE * self.value(room)


def _pool_strongest(features: Tensor, axis: int) -> Tensor:
    return features.max(axis).values  # unlike `amax`, its gradient needs no second pass
