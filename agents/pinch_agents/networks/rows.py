"""An observation as one row of features per action."""

from typing import NamedTuple

from torch import Tensor, nn

from pinch_env import LOOKAHEAD_FEATURES

MOVE, WAVEGUIDE_SHARE = map(LOOKAHEAD_FEATURES.index, ("move", "waveguide_share"))


class Rows(NamedTuple):
    moves: Tensor  # (B, N, K, F)
    toggles: Tensor  # (B, K, M, F)
    hold: Tensor  # (B, F)


class LookaheadRows(nn.Module):
    """Cuts the `lookahead` observation up. It reads the system's size from the rows."""

    n_features = len(LOOKAHEAD_FEATURES)

    def forward(self, observations: Tensor) -> Rows:
        if observations.shape[1] % self.n_features or observations[0, MOVE] != 1:
            raise ValueError(
                "the network expects the 'lookahead' observation, unnormalised; for the other one "
                "pass policy_kwargs={'observation': 'channel'}"
            )
        rows = observations.reshape(len(observations), -1, self.n_features)
        n_moves = int(rows[0, :, MOVE].sum())
        n_waveguides = round(1 / float(rows[0, 0, WAVEGUIDE_SHARE]))
        return Rows(
            rows[:, :n_moves].reshape(len(rows), -1, n_waveguides, self.n_features),
            rows[:, n_moves:-1].reshape(len(rows), n_waveguides, -1, self.n_features),
            rows[:, -1],
        )
