"""The compiled row layers as operations of torch, for training on one core.

They are a shortcut for two layers of `RowNetwork.in_torch`, under `compiled=True`.
tests/agents/test_network.py holds them to it.
"""

from typing import Any

import numpy as np
import torch
from torch import Tensor
from torch.autograd.function import once_differentiable

from pinch_agents.networks import row_kernels
from pinch_agents.networks.rows import Rows
from pinch_env.kernels import Floats32, Ints


def _array(tensor: Tensor) -> Floats32:
    return np.ascontiguousarray(tensor.detach().numpy())


def _empty(*shape: int) -> Floats32:
    return np.empty(shape, np.float32)


class Embed(torch.autograd.Function):
    """Its width must be whole blocks, and its rows get no gradient."""

    @staticmethod
    def forward(context: Any, rows: Rows, weight: Tensor, bias: Tensor) -> tuple[Tensor, ...]:
        values = np.ascontiguousarray(rows.values)
        width = len(bias)
        if weight.shape != (width, values.shape[2]) or width % row_kernels.BLOCK:
            raise ValueError(
                f"weights of shape {tuple(weight.shape)} do not fit rows {values.shape}"
            )
        embedded = _empty(*values.shape[:2], width)
        pooled = _empty(len(values), rows.n_waveguides, 3, width)
        row_kernels.embed(values, _array(weight.T), _array(bias), embedded, pooled, rows.n_users)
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
        row_kernels.embed_gradient(*given, d_weight, d_bias, work)
        return None, torch.from_numpy(d_weight.T), torch.from_numpy(d_bias)


class Score(torch.autograd.Function):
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
        row_kernels.score(inputs, _array(weight.T), _array(added), group, weights, hidden, scores)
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
        row_kernels.score_gradient(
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
