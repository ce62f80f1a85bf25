"""Our networks in torch. Each fits any size of system."""

import torch
from torch import Tensor, nn

from pinch_agents.networks import channel_rows as channel
from pinch_agents.networks.compiled_layers import Embed, Score
from pinch_agents.networks.pairs import N_PAIR_FEATURES, N_ROUNDS, pair_outputs
from pinch_agents.networks.picks import N_PICK_FEATURES, pick_outputs
from pinch_agents.networks.plain import PlainRows
from pinch_agents.networks.row_kernels import BLOCK
from pinch_agents.networks.rows import OUTPUT_SCALE, lookahead_rows
from pinch_env import LOOKAHEAD_FEATURES
from pinch_env.internal import checks


class RowNetwork(nn.Module):
    """Embeds each action's row, adds context pooled over its waveguide and the room, and scores it.

    Arguments: the environment's `observation`; the hidden layers' `width`; `n_hints`, the columns
    that each lookahead row has beyond its own; and `compiled`, which uses faster kernels where it
    can (see docs/training.md). Those give no second derivatives, and cannot be traced.
    """

    def __init__(
        self,
        observation: str = "lookahead",
        width: int = 48,
        n_hints: int = 0,
        compiled: bool = False,
    ) -> None:
        super().__init__()
        self.reads_channel = (
            checks.choice("observation", observation, ("lookahead", "channel")) == "channel"
        )
        self.compiled = compiled and width % BLOCK == 0 and not self.reads_channel
        n_features = len(LOOKAHEAD_FEATURES) + n_hints
        if self.reads_channel:
            n_features = channel.N_CHANNEL_FEATURES
            first = nn.Linear(channel.N_USER_FEATURES, 32)
            weigh = nn.Sequential(first, nn.ReLU(), nn.Linear(32, channel.N_HEADS))
            self.rows = nn.ModuleDict({"weigh": weigh})
        self.embed = nn.Linear(n_features, width)
        self.waveguide = nn.Sequential(nn.Linear(3 * width, width))
        self.room = nn.Sequential(nn.Linear(3 * width, width))
        self.from_row = nn.Linear(width, width)
        self.from_waveguide = nn.Linear(width, width, bias=False)
        self.from_room = nn.Linear(width, width, bias=False)
        self.score = nn.Linear(width, 1)
        self.value = nn.Sequential(nn.Linear(width, 2 * width), nn.ReLU(), nn.Linear(2 * width, 1))
        self._plain: PlainRows | None = None
        self._stamp: object = None

    def forward(self, observations: Tensor) -> tuple[Tensor, Tensor]:
        """Take (B, size) observations of one system; return (B, A) scores and (B, 1) values."""
        is_plain = observations.is_cpu and observations.dtype == torch.float32
        if not (self.compiled and is_plain) or observations.requires_grad:
            scores, room = self.in_torch(observations)
        elif torch.is_grad_enabled():
            scores, room = self._with_kernels(observations)
        else:
            scores, room = map(torch.from_numpy, self._frozen().outputs(observations.numpy()))
        return scores, OUTPUT_SCALE * self.value(room)

    def _frozen(self) -> PlainRows:
        """The kernels' copy of the weights, made again after any change."""
        weights = torch.cat([each.view(-1) for each in self.parameters()]).numpy().tobytes()
        if self._plain is None or weights != self._stamp:
            arrays = {name: value.numpy() for name, value in self.state_dict().items()}
            self._plain = PlainRows(arrays)
            self._stamp = weights
        return self._plain

    def _context(self, pooled: Tensor, hold: Tensor) -> tuple[Tensor, Tensor]:
        """From each waveguide's (B, K, 3W) pools and the (B, W) holding row's embedding.

        Return what is added to each group's rows, (B, K + 1, W), and the room's (B, W) summary.
        """
        waveguides = self.waveguide(pooled).relu_()
        room = self.room(torch.cat([waveguides.mean(1), waveguides.amax(1), hold], -1)).relu_()
        shared = (self.from_room(room) + self.from_row.bias)[:, None]
        return torch.cat([self.from_waveguide(waveguides) + shared, shared], 1), room

    def _with_kernels(self, observations: Tensor) -> tuple[Tensor, Tensor]:
        rows = lookahead_rows(observations.numpy(), self.embed.in_features)
        embedded, pooled, hold = Embed.apply(rows, self.embed.weight, self.embed.bias)  # type: ignore[no-untyped-call]
        added, room = self._context(pooled.flatten(2), hold)
        layer = embedded, self.from_row.weight, added, rows.group, self.score.weight[0]
        return OUTPUT_SCALE * (Score.apply(*layer) + self.score.bias), room  # type: ignore[no-untyped-call]

    def in_torch(self, observations: Tensor) -> tuple[Tensor, Tensor]:
        """The network's definition, which the kernels only repeat. Return scores and summaries."""
        if self.reads_channel:
            rows = channel.channel_rows(torch, dict(self.named_parameters()), observations)
        else:
            rows = lookahead_rows(observations, self.embed.in_features)
        values, n_users, n_waveguides = rows
        n_moves = n_users * n_waveguides
        moves, toggles, hold = (
            self.embed(part.contiguous()).relu_()
            for part in (
                values[:, :n_moves].unflatten(1, (n_users, n_waveguides)),
                values[:, n_moves:-1].unflatten(1, (n_waveguides, -1)),
                values[:, -1],
            )
        )
        # Unlike `amax`, the gradient of `max` needs no second pass.
        pooled = torch.cat([toggles.mean(2), toggles.max(2).values, moves.mean(1)], -1)
        added, room = self._context(pooled, hold)
        contexts = added[:, None, :-1], added[:, :-1, None], added[:, -1]
        scores = [
            self.score((part @ self.from_row.weight.T + context).relu_()).flatten(1)
            for part, context in zip((moves, toggles, hold), contexts, strict=True)
        ]
        return OUTPUT_SCALE * torch.cat(scores, 1), room


class PairNetwork(nn.Module):
    """The weights of `pair_outputs`, and a value head."""

    outputs = staticmethod(pair_outputs)
    n_features = N_PAIR_FEATURES
    n_outputs = 2

    def __init__(self, width: int = 64) -> None:
        super().__init__()
        self.embed = nn.Linear(self.n_features, width)
        self.head = nn.Linear(width, self.n_outputs)
        self.of_pair, self.of_antenna, self.of_user = (
            nn.ModuleList(nn.Linear(width, width) for _ in range(N_ROUNDS)) for _ in range(3)
        )
        self.value = nn.Sequential(nn.Linear(width, 2 * width), nn.ReLU(), nn.Linear(2 * width, 1))

    def forward(self, observations: Tensor) -> tuple[Tensor, Tensor]:
        actions, summaries = self.outputs(torch, dict(self.named_parameters()), observations)
        return actions, OUTPUT_SCALE * self.value(summaries)


class PickNetwork(PairNetwork):
    """The weights of `pick_outputs`."""

    outputs = staticmethod(pick_outputs)
    n_features = N_PICK_FEATURES
    n_outputs = 1

    def __init__(self, width: int = 64) -> None:
        super().__init__(width)
        self.stay = nn.Linear(width, 1)
