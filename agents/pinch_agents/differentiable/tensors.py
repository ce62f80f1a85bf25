"""Checks the model's inputs, and handles their device and precision."""

from typing import TypeAlias

import numpy as np
import torch
from numpy.typing import ArrayLike
from torch import Tensor

from pinch_env import Settings

Values: TypeAlias = Tensor | ArrayLike
LIMIT = 1 + 1e-5  # of a value over its bound, since sums in float32 are rounded


def as_tensor(
    settings: Settings, name: str, value: Values, axes: str, other: Tensor | None = None
) -> Tensor:
    """Check the last axes. An array goes to the device of `other`, and integers take its type."""
    if not isinstance(value, Tensor):
        value = torch.tensor(np.array(value), device=None if other is None else other.device)
    sizes = settings.sizes | {"2": 2}
    shape = tuple(sizes[axis] for axis in axes)
    if value.shape[-len(shape) :] != shape:
        raise ValueError(
            f"{name} must end in the axes ({', '.join(axes)}) = {shape}, not {tuple(value.shape)}"
        )
    if value.is_floating_point() or value.is_complex():
        return value
    return value.to(torch.get_default_dtype() if other is None else other.real.dtype)


def in_double(values: Tensor) -> Tensor:
    """Return real or complex values in double precision, which Apple's GPUs leave to the CPU."""
    values = values.cpu() if values.is_mps else values
    return values.to(torch.promote_types(values.dtype, torch.float64))


def like(result: Tensor, *inputs: Tensor) -> Tensor:
    """Return a result on the device of the inputs, and in double precision only if one is."""
    is_double = any(each.real.dtype == torch.float64 for each in inputs)
    real = torch.float64 if is_double else torch.float32
    return result.to(inputs[0].device, real.to_complex() if result.is_complex() else real)


def checked_users(settings: Settings, users: Values) -> Tensor:
    """Return (..., N, 2) places inside the room."""
    places = as_tensor(settings, "users", users, "N2")
    x, y = settings.length_m / 2, settings.width_m / 2
    if not (places.abs() <= LIMIT * places.new_tensor([x, y])).all():
        raise ValueError(
            f"users must be in the room: the origin is its centre, so x is within ±{x:g} m and y "
            f"within ±{y:g} m"
        )
    return places


def checked_active(settings: Settings, active: Values | None, links: Tensor) -> Tensor:
    """Return (..., K, M) numbers from 0 to 1. By default all are 1."""
    if active is None:
        return torch.ones_like(links.real[..., 0])
    shares = as_tensor(settings, "active", active, "KM", links)
    if not ((2 * shares - 1).abs() <= LIMIT).all():
        raise ValueError("active must be from 0 to 1, such as a sigmoid of your network's output")
    return shares


def checked_alpha(settings: Settings, assignment: Values, channels: Tensor) -> Tensor:
    """Turn each user's waveguide (..., N) into the paper's indicators α (..., K, N)."""
    chosen = as_tensor(settings, "assignment", assignment, "N", channels).to(channels.device)
    waveguides = torch.arange(settings.n_waveguides, device=channels.device)
    alpha = chosen[..., None, :] == waveguides[:, None]
    if not alpha.any(-2).all():
        raise ValueError(f"assignment must hold whole numbers from 0 to {len(waveguides) - 1}")
    return alpha


def checked_power(settings: Settings, power: Values, alpha: Tensor, channels: Tensor) -> Tensor:
    """Return (..., N) power in double precision, if it keeps to the scheme's budget."""
    shares = in_double(as_tensor(settings, "power", power, "N", channels))
    budget = settings.scheme_entry.budget
    if budget.is_shared_by_waveguide:
        spent = (alpha * shares[..., None, :]).sum(-1)
        rule = "add up to at most 1 on each waveguide"
    elif budget.is_each_users:
        spent = shares
        rule = "be at most 1 for each user"
    else:
        spent = shares.sum(-1) / settings.n_waveguides
        rule = f"add up to at most {settings.n_waveguides}"
    if not ((shares >= 0).all() and (spent <= LIMIT).all()):
        raise ValueError(
            f"power is in budgets of one waveguide, so it must not be negative, and must {rule}"
        )
    return shares
