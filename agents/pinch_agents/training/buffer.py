"""MaskablePPO's buffer, with fewer copies of the observations."""

from typing import Any

import torch
from sb3_contrib.common.maskable.buffers import MaskableRolloutBuffer


class LeanBuffer(MaskableRolloutBuffer):
    def reset(self) -> None:
        kept = getattr(self, "observations", None)
        super().reset()
        if kept is not None:  # fresh memory costs a page fault for each observation
            self.observations = kept.reshape(self.observations.shape)

    @staticmethod
    def swap_and_flatten(arr: Any) -> Any:
        """Minibatches are drawn at random, so the order does not matter."""
        return arr.reshape(arr.shape[0] * arr.shape[1], -1)

    def to_torch(self, array: Any, copy: bool = True) -> torch.Tensor:
        return torch.as_tensor(array, device=self.device)  # indexing has just copied it
