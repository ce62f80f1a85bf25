"""From channels to rates, in torch. Numbers in brackets are equations of arXiv 2505.02864.

Each scheme takes (..., K, N) channels h in double precision, and returns (..., N) rates in
bit/s/Hz. A given `power` (..., N) is in budgets of one waveguide, and replaces the scheme's rule.
"""

import torch
from torch import Tensor

from pinch_env import Settings

FAINTEST_SNR = 1e-100  # in place of zero, so that its inverse has a finite gradient
FAINTEST_POWER = 1e-24  # under a square root, whose slope at zero is infinite
INDEPENDENT = 1e-11  # the least singular value of unit channels that count as independent


def squared(values: Tensor) -> Tensor:
    """Return |values|²."""
    return (values * values.conj()).real


def noma(settings: Settings, h: Tensor, alpha: Tensor, power: Tensor | None) -> Tensor:
    """Serve by NOMA. `alpha` (..., K, N) says which waveguide each user is on."""
    snr = squared(h)
    spent = alpha.any(-1) if power is None else (alpha * power[..., None, :]).sum(-1)
    signal = (snr * alpha).sum(-2)
    interference = (snr * spent[..., None] * ~alpha).sum(-2)  # (11); an idle waveguide spends none
    inverse_sinr = (1 + interference) / signal.clamp_min(FAINTEST_SNR)

    key = -inverse_sinr if settings.sic_order == "optimal" else signal  # Proposition 1
    turn = key.argsort(stable=True).argsort()
    together = (alpha[..., :, None] & alpha[..., None, :]).any(-3)
    later = together & (turn[..., :, None] < turn[..., None, :])  # [i, j]: j is decoded after i
    earlier = later.mT
    c = (inverse_sinr[..., None, :] * (together & ~earlier)).amax(-1)  # (13): all must decode it

    if power is None:
        n_later = later.sum(-1).to(c.dtype)
        power = (2 * n_later + 1) / together.sum(-1) ** 2  # the paper's fixed split
        if settings.power == "exact":
            exact, is_feasible = exact_split(c, earlier, n_later == 0, settings.min_rate)
            any_misses = (together & ~is_feasible[..., None, :]).any(-1)
            power = torch.where(any_misses, power, exact)
    return torch.log2(1 + power / (c + (later * power[..., None, :]).sum(-1)))  # (10) and (12)


def exact_split(
    c: Tensor, earlier: Tensor, is_last: Tensor, min_rate: float
) -> tuple[Tensor, Tensor]:
    """Solve (14): each user gets just its target, and the last one gets all that is left.

    With γ = 2^min_rate − 1, a user who finds the power P leaves (P − γ·c) / (1 + γ) to the next.

    Returns:
        The shares (..., N), and whether each one meets its user's target.
    """
    gamma = 2**min_rate - 1
    place = earlier.sum(-1).to(c.dtype)
    shrinking = (1 + gamma) ** (place[..., None, :] - place[..., :, None]).clamp_max(0)
    left = (1 + gamma) ** -place - gamma * (earlier * shrinking * c[..., None, :]).sum(-1)
    return torch.where(is_last, left, gamma * (left + c) / (1 + gamma)), left >= gamma * c


def zero_forcing(settings: Settings, h: Tensor, power: Tensor | None) -> Tensor:
    """Serve each user whose channel adds a direction to those of the earlier users."""
    n_waveguides, n_users = settings.n_waveguides, settings.n_users
    up_to = torch.ones(n_users, n_users, device=h.device).tril()[:, None]
    unit = torch.nn.functional.normalize(h.detach(), dim=-2, eps=FAINTEST_SNR)
    ranks = torch.linalg.matrix_rank(unit[..., None, :, :] * up_to, atol=INDEPENDENT)
    served = ranks.diff(prepend=torch.zeros_like(ranks[..., :1])) > 0

    beams = _beams(h * served[..., None, :], ~served)
    cost = torch.where(served, squared(beams).sum(-2), 1)  # the power for an SNR of 1
    if power is None:
        power = n_waveguides / served.sum(-1, keepdim=True).clamp_min(1).to(cost.dtype)
        if settings.power == "exact":
            least = (2**settings.min_rate - 1) * cost
            spare = n_waveguides - (least * served).sum(-1, keepdim=True)
            exact = least + water_filling(spare, cost + least, served)
            power = torch.where(spare >= 0, exact, power)
    return torch.log2(1 + served * power / cost)


def water_filling(budget: Tensor, floors: Tensor, served: Tensor) -> Tensor:
    """Return max(level − floors, 0), at the level where the served users spend the budget."""
    lower = served[..., None, :] & (floors[..., None, :] <= floors[..., :, None])
    # [i] is the level if the water covered just the floors up to i's. The true level is the lowest.
    levels = (budget + (lower * floors[..., None, :]).sum(-1)) / lower.sum(-1).clamp_min(1)
    level = levels.masked_fill(~served, torch.inf).amin(-1, keepdim=True)
    return torch.where(served, level - floors, 0).clamp_min(0)


def mmse(settings: Settings, h: Tensor, power: Tensor | None) -> Tensor:
    """Serve all users by regularised zero-forcing, with the K budgets pooled."""
    n_waveguides, n_users = settings.n_waveguides, settings.n_users
    beams = _beams(h, torch.full_like(h[..., 0, :], (n_users / n_waveguides) ** 0.5))
    sizes = squared(beams).sum(-2, keepdim=True)
    if power is None:
        scale = n_waveguides / sizes.sum(-1, keepdim=True).clamp_min(FAINTEST_SNR)
    else:
        scale = power[..., None, :] / sizes.clamp_min(FAINTEST_SNR)
    received = squared(h.mT @ beams) * scale  # [n, j]: of j's beam, at user n
    others = ~torch.eye(n_users, dtype=torch.bool, device=h.device)
    return torch.log2(1 + received.diagonal(0, -2, -1) / (1 + (received * others).sum(-1)))


def uplink(settings: Settings, h: Tensor, power: Tensor | None) -> Tensor:
    """Each rate is what a user adds to log2 det(I + HᴴH) of those who are received more weakly."""
    if power is not None:
        h = h * (power[..., None, :] + FAINTEST_POWER).sqrt()
    weakest_first = squared(h).sum(-2).argsort(descending=True, stable=True).flip(-1)
    h = h.take_along_dim(weakest_first[..., None, :], -1)
    r = torch.linalg.qr(_stacked(h, torch.ones_like(h[..., 0, :]))).R  # RᴴR = I + HᴴH
    rates = torch.log2(squared(r.diagonal(0, -2, -1)))
    return rates.take_along_dim(weakest_first.argsort(), -1)


def _beams(h: Tensor, diagonal: Tensor) -> Tensor:
    """Return the (..., K, N) beams h*(hᵀh* + diag²)⁻¹, without squaring the condition number."""
    beams: Tensor = torch.linalg.pinv(_stacked(h, diagonal).mT, rtol=0)
    return beams[..., : h.shape[-2], :]


def _stacked(h: Tensor, diagonal: Tensor) -> Tensor:
    return torch.cat([h, torch.diag_embed(diagonal.to(h.dtype))], -2)


WITHOUT_ASSIGNMENT = {"zf": zero_forcing, "mmse": mmse, "uplink": uplink}
