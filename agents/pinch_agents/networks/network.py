"""Our networks in torch. Each fits any size of system."""

from typing import Any

import numpy as np
import torch
from torch import Tensor, nn
from torch.autograd.function import once_differentiable

from pinch_agents.networks.kernels import BLOCK, embed, embed_gradient, score, score_gradient
from pinch_agents.networks.plain import PlainRows
from pinch_agents.networks.rows import (
    N_CHANNEL_FEATURES,
    N_HEADS,
    N_USER_FEATURES,
    OUTPUT_SCALE,
    Rows,
    channel_rows,
    lookahead_rows,
)
from pinch_agents.networks.sliding import (
    N_PAIR_FEATURES,
    N_PICK_FEATURES,
    N_ROUNDS,
    pair_outputs,
    pick_outputs,
)
from pinch_env import LOOKAHEAD_FEATURES
from pinch_env.internal import checks
from pinch_env.kernels import Floats32, Ints


class RowNetwork(nn.Module):
    """Scores each action from its row, with context from its waveguide and the whole system.

    Args:
        observation: The environment's, which is `"lookahead"` or `"channel"`.
        width: That of the hidden layers.
        n_hints: The columns that each lookahead row has beyond its own.
        compiled: Whether to use faster kernels where it can. Those give no second derivatives, and
            cannot be traced.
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
            n_features = N_CHANNEL_FEATURES
            first = nn.Linear(N_USER_FEATURES, 32)
            weigh = nn.Sequential(first, nn.ReLU(), nn.Linear(32, N_HEADS))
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
        """Score the actions, and estimate the state's value.

        Args:
            observations: (B, size) observations of one system.

        Returns:
            (B, A) scores and (B, 1) values.
        """
        is_plain = observations.is_cpu and observations.dtype == torch.float32
        if not (self.compiled and is_plain) or observations.requires_grad:
            scores, room = self.in_torch(observations)
        elif torch.is_grad_enabled():
            scores, room = self._with_kernels(observations)
        else:
            scores, room = map(torch.from_numpy, self._frozen().outputs(observations.numpy()))
        return scores, OUTPUT_SCALE * self.value(room)

    def _frozen(self) -> PlainRows:
        """Return the kernels' copy of the weights, which is made again after any change."""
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
        """Run the network's definition, which the kernels only repeat.

        Args:
            observations: (B, size) observations of one system.

        Returns:
            (B, A) scores, and a (B, width) summary of each observation.
        """
        if self.reads_channel:
            rows = channel_rows(torch, dict(self.named_parameters()), observations)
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


def _array(tensor: Tensor) -> Floats32:
    return np.ascontiguousarray(tensor.detach().numpy())


def _empty(*shape: int) -> Floats32:
    return np.empty(shape, np.float32)


class Embed(torch.autograd.Function):
    """The first layer's kernel as an operation of torch. Its rows get no gradient."""

    @staticmethod
    def forward(context: Any, rows: Rows, weight: Tensor, bias: Tensor) -> tuple[Tensor, ...]:
        values = np.ascontiguousarray(rows.values)
        width = len(bias)
        if weight.shape != (width, values.shape[2]) or width % BLOCK:
            raise ValueError(
                f"weights of shape {tuple(weight.shape)} do not fit rows {values.shape}"
            )
        embedded = _empty(*values.shape[:2], width)
        pooled = _empty(len(values), rows.n_waveguides, 3, width)
        embed(values, _array(weight.T), _array(bias), embedded, pooled, rows.n_users)
        context.rows = rows._replace(values=values)
        context.outputs = (embedded, pooled)
        return tuple(map(torch.from_numpy, (embedded, pooled, embedded[:, -1].copy())))

    @staticmethod
    @once_differentiable
    def backward(
        context: Any, d_embedded: Tensor, d_pooled: Tensor, d_hold: Tensor
    ) -> tuple[Tensor | None, ...]:
        rows = context.rows
        (embedded, pooled) = context.outputs
        d_rows = _array(d_embedded)
        d_rows[:, -1] += d_hold.numpy()
        d_weight = np.zeros((rows.values.shape[2], embedded.shape[2]), np.float32)
        d_bias = np.zeros_like(d_weight[0])
        work = np.empty_like(embedded[0])
        given = rows.values, embedded, pooled, _array(d_pooled), d_rows, rows.n_users
        embed_gradient(*given, d_weight, d_bias, work)
        return None, torch.from_numpy(d_weight.T), torch.from_numpy(d_bias)


class Score(torch.autograd.Function):
    """The last two layers' kernel as an operation of torch."""

    @staticmethod
    def forward(
        context: Any, embedded: Tensor, weight: Tensor, added: Tensor, group: Ints, head: Tensor
    ) -> Tensor:
        inputs = _array(embedded)
        weights = _array(head)
        width = inputs.shape[2]
        fits = len(added) == len(inputs) and added.shape[1] > group.max()
        if not fits or {*weight.shape, added.shape[2], len(head)} != {width}:
            raise ValueError(f"the layers after the embedding do not all have its width, {width}")
        hidden = np.empty_like(inputs)
        scores = _empty(*inputs.shape[:2])
        score(inputs, _array(weight.T), _array(added), group, weights, hidden, scores)
        context.given = (inputs, hidden, group, weights, _array(weight))
        context.shape = added.shape
        return torch.from_numpy(scores)

    @staticmethod
    @once_differentiable
    def backward(context: Any, d_scores: Tensor) -> tuple[Tensor | None, ...]:
        embedded, hidden, group, head, weight = context.given
        d_embedded = np.empty_like(embedded)
        d_added = _empty(*context.shape)
        d_weight = np.zeros_like(weight)
        d_head = np.zeros_like(head)
        work = _empty(*embedded[0].shape)
        slopes = d_scores.contiguous().numpy()
        score_gradient(
            embedded,
            hidden,
            group,
            head,
            weight,
            slopes,
            d_embedded,
            d_added,
            d_weight,
            d_head,
            work,
        )
        gradients = map(torch.from_numpy, (d_embedded, d_weight.T, d_added))
        return *gradients, None, torch.from_numpy(d_head)
