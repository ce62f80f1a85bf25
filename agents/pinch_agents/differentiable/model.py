"""The way from places to rates, in torch. Numbers in brackets are equations of arXiv 2505.02864."""

import functools
import math
from typing import Any

import torch
from torch import Tensor

from pinch_agents.differentiable import schemes
from pinch_agents.differentiable.keywords import modelled_settings
from pinch_agents.differentiable.tensors import (
    Values,
    as_tensor,
    checked_active,
    checked_alpha,
    checked_power,
    checked_users,
    in_double,
    like,
)
from pinch_env import Settings, SlidingSettings
from pinch_env.kernels import OUTAGE_TOLERANCE

BLOCKED = 1e-30  # tells a waveguide whose links are all blocked from one that is off


class DifferentiableModel:
    """The environment's model in torch, so that gradients flow from the rates to your network.

    Each method takes tensors or arrays with any leading axes, which are broadcast. Its result has
    their device and precision. docs/gradients.md has examples.

    Args:
        settings: Those of an environment, a suite or a room. By default they are the paper's.
        **keywords: Any of the environment's. `power` is `"exact"` by default, or `"fixed"`.

    Raises:
        ValueError: If a keyword changes the rates in a way that is not modelled here.
    """

    def __init__(self, settings: Settings | None = None, **keywords: Any) -> None:
        self.settings = modelled_settings(settings, keywords)

    def links(self, users: Values, positions: Values | None = None) -> Tensor:
        """Compute the line-of-sight links: the terms of (8), times √(P_t/σ²).

        Args:
            users: (..., N, 2) their x and y in metres, from the room's centre.
            positions: (..., K, M) the x of antennas that slide. They pass through `feasible`.

        Returns:
            (..., K, M, N) complex links.
        """
        s = self.settings
        inputs = [checked_users(s, users)]
        places = in_double(inputs[0])  # a phase is thousands of radians, too many for float32
        if positions is not None:
            inputs.append(as_tensor(s, "positions", positions, "KM", inputs[0]))
            x = self.feasible(in_double(inputs[1]))
            feeds = x.new_tensor(self._sliding.antenna_feeds)[x.argsort().argsort()]
        elif s.slides:
            raise ValueError("these antennas slide, so links needs their positions")
        else:
            x, feeds = places.new_tensor(s.antenna_x), places.new_tensor(s.antenna_feeds)

        along = places[..., None, None, :, 0] - x[..., None]
        across = places[..., None, None, :, 1] - places.new_tensor(s.waveguide_y)[:, None, None]
        in_air = (along**2 + across**2 + s.height_m**2).sqrt()  # (2)
        in_waveguide = (x - feeds)[..., None]
        phase = -2 * math.pi * (in_air + s.n_eff * in_waveguide) / s.wavelength_m  # (1) and (3)
        level_db = s.tx_power_dbm - s.noise_dbm - s.waveguide_loss_db_per_m * in_waveguide
        size = 10 ** (level_db / 20) * s.wavelength_m / (4 * math.pi * in_air)
        return like(torch.complex(size * phase.cos(), size * phase.sin()), *inputs)

    def feasible(self, positions: Values) -> Tensor:
        """Move sliding antennas into their segments and λ/2 apart, as the environment's step does.

        Args:
            positions: (..., K, M) the antennas' targets, as x in metres.

        Returns:
            (..., K, M) where they end up, in the same order.
        """
        s = self._sliding
        given = as_tensor(self.settings, "positions", positions, "KM")
        targets = in_double(given)
        feeds = targets.new_tensor(s.antenna_feeds)
        ends = (feeds + s.segment_m).clamp_max(s.length_m / 2)
        ascending, order = targets.sort(stable=True)
        x = list(ascending.clamp(feeds, ends).unbind(-1))
        for m in range(1, len(x)):
            x[m] = x[m].clamp(x[m - 1] + s.spacing_m, ends[m])
        for m in reversed(range(len(x) - 1)):
            x[m] = x[m].clamp_max(x[m + 1] - s.spacing_m)
        return like(torch.stack(x, -1).take_along_dim(order.argsort(), -1), given)

    def channels(self, links: Values, active: Values | None = None) -> Tensor:
        """Add up the active links, by (6) and (8): h = Σ a·g / √max(Σ a, 1).

        Args:
            links: (..., K, M, N) complex links g, from `links`, a room or an export.
            active: (..., K, M) how far each antenna is on, as a from 0 to 1. By default all are on,
                as antennas that slide always are.

        Returns:
            (..., K, N) complex channels, whose squared size is an SNR at full power.
        """
        g = as_tensor(self.settings, "links", links, "KMN")
        a = checked_active(self.settings, active, g)
        n_active = a.sum(-1, keepdim=True)
        h = (a[..., None] * g).sum(-2) / n_active.clamp_min(1).sqrt()
        return h + BLOCKED * (n_active > 0) if self.settings.scheme == "noma" else h

    def strongest(self, channels: Values) -> Tensor:
        """Put each user on the waveguide that it receives best, among those that are on.

        Args:
            channels: (..., K, N) from `channels`.

        Returns:
            (..., N) each user's waveguide.
        """
        sizes = as_tensor(self.settings, "channels", channels, "KN").abs()
        return torch.where(sizes.any(-1, keepdim=True), sizes, -1).argmax(-2)

    def rates(
        self, channels: Values, assignment: Values | None = None, power: Values | None = None
    ) -> Tensor:
        """Compute each user's rate. Under NOMA, a waveguide that has no users is silent.

        Args:
            channels: (..., K, N) from `channels`. NOMA reads only their size, so they may be real.
            assignment: (..., N) each user's waveguide. Without one, or under
                `association="strongest"`, each user joins its `strongest`.
            power: (..., N) each user's power in budgets of one waveguide, as in `info["power"]`. By
                default the scheme's rule sets it.

        Returns:
            (..., N) the rates in bit/s/Hz.
        """
        given = as_tensor(self.settings, "channels", channels, "KN")
        return like(self._serve(given, assignment, power)[0], given)

    def qos_sum_rate(
        self, channels: Values, assignment: Values | None = None, power: Values | None = None
    ) -> Tensor:
        """Compute the benchmark's default score, in which a user in outage adds nothing.

        Under NOMA, neither do the other users of its waveguide.

        Args:
            channels: (..., K, N) as for `rates`.
            assignment: (..., N) as for `rates`.
            power: (..., N) as for `rates`.

        Returns:
            (...) the score in bit/s/Hz.
        """
        given = as_tensor(self.settings, "channels", channels, "KN")
        rates, alpha = self._serve(given, assignment, power)
        lost = rates < self.settings.min_rate - OUTAGE_TOLERANCE
        if self.settings.scheme == "noma":
            lost = (alpha & (alpha & lost[..., None, :]).any(-1, keepdim=True)).any(-2)
        return like((rates * ~lost).sum(-1), given)

    def _serve(
        self, channels: Tensor, assignment: Values | None, power: Values | None
    ) -> tuple[Tensor, Tensor]:
        """Return the rates in double precision, and the paper's α (..., K, N)."""
        s = self.settings
        h = in_double(channels)
        if assignment is None or s.joins_strongest:
            assignment = self.strongest(h)
        alpha = checked_alpha(s, assignment, h)
        p = None if power is None else checked_power(s, power, alpha, h)
        if s.scheme == "noma":
            return schemes.noma(s, h, alpha, p), alpha
        if not h.is_complex():
            raise ValueError(f"scheme={s.scheme!r} needs complex channels, with their phases")
        return schemes.WITHOUT_ASSIGNMENT[str(s.scheme)](s, h, p), alpha

    @functools.cached_property
    def _sliding(self) -> SlidingSettings:
        """The same waveguides, with antennas that slide."""
        names = "n_antennas", "n_segments", "length_m", "carrier_hz", "antenna_x_m"
        return SlidingSettings(**{name: getattr(self.settings, name) for name in names})
