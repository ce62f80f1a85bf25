"""Learns one row of features per action from the `channel` observation."""

import torch
from torch import Tensor, nn

from pinch_agents.networks.rows import Rows
from pinch_env.observations import channel_layout, split

N_HEADS, N_USER_FEATURES, N_EPISODE_FEATURES = 4, 8, 3
FLOOR = 0.01  # about the noise, in the observation's units of gain at the default power


class ChannelRows(nn.Module):
    """Each waveguide learns a few weightings of the users.

    A toggle's row is the weighted change that it makes to those users' channel gains, which does
    not depend on the absolute phase. No decoding order, power or rate is computed.
    """

    n_features = N_EPISODE_FEATURES + (N_USER_FEATURES + 1) + (3 * N_HEADS + 2)

    def __init__(self) -> None:
        super().__init__()
        self.weigh = nn.Sequential(
            nn.Linear(N_USER_FEATURES, 32), nn.ReLU(), nn.Linear(32, N_HEADS)
        )

    def forward(self, observations: Tensor) -> Rows:
        sizes = (round(1 / float(inverse)) for inverse in observations[0, -3:])
        parts = split(observations, channel_layout(*sizes))
        users = _describe_users(parts)
        # The heads start at the fastest own user, the fastest other user, and each whole group.
        member, rate = users[..., 0], users[..., 1]
        start = [8 * (rate + member), 8 * (rate - member), 4 * member, -4 * member]
        weights = (self.weigh(users) + torch.stack(start, -1)).softmax(2)  # (B, K, N, heads)

        best = parts["best_score"]
        hold = torch.stack([best, 4 * (parts["score"] - best), parts["progress"]], -1)
        episode = hold[:, None, None]
        is_move, no_move = hold.new_ones(1), hold.new_zeros(N_USER_FEATURES + 1)
        moves = _side_by_side([episode, users.transpose(1, 2), is_move])
        toggles = _side_by_side([episode, no_move, *_describe_toggles(parts, weights)])
        return Rows(*(self._padded(rows) for rows in (moves, toggles, hold)))

    def _padded(self, rows: Tensor) -> Tensor:
        return nn.functional.pad(rows, (0, self.n_features - rows.shape[-1]))


def _describe_users(parts: dict[str, Tensor]) -> Tensor:
    """What each user is to each waveguide, (B, K, N, N_USER_FEATURES)."""
    member = parts["assignment"].transpose(1, 2)
    level = _level(parts["channel"].square().sum(-1))
    energy = 2 * parts["links"].square().mean(2).sum(-1)
    rate = parts["rates"].unsqueeze(1)
    features = [
        member,
        rate,
        (80 * rate).clamp(max=2),  # resolves the rates near the target
        level,
        (level * member).sum(1, keepdim=True),
        energy,
        (energy * member).sum(1, keepdim=True),
        member.mean(2, keepdim=True),
    ]
    return _side_by_side([feature.unsqueeze(-1) for feature in features])


def _describe_toggles(parts: dict[str, Tensor], weights: Tensor) -> list[Tensor]:
    sign = (1 - 2 * parts["active"]).unsqueeze(-1)  # (B, K, M, 1)
    n_active = parts["active"].sum(2).clamp(min=1)[..., None, None]
    real, imag = (parts["channel"] * n_active.sqrt()).unsqueeze(2).unbind(-1)  # (B, K, 1, N)
    link_real, link_imag = parts["links"].unbind(-1)  # (B, K, M, N)
    before = real.square() + imag.square()
    along = sign * (link_real * real + link_imag * imag)
    after = before + 2 * along + link_real.square() + link_imag.square()
    effects = (_level(after) - _level(before), along * (before + FLOOR).rsqrt(), _level(before))
    return [sign, 1 / n_active, *(effect @ weights for effect in effects)]


def _level(gain: Tensor) -> Tensor:
    return (gain.clamp(min=0) + FLOOR).log() / 2


def _side_by_side(parts: list[Tensor]) -> Tensor:
    shape = [max(sizes) for sizes in zip(*(p.shape[:-1] for p in parts if p.ndim > 1), strict=True)]
    return torch.cat([part.expand(*shape, -1) for part in parts], -1)
