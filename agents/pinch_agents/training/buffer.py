"""MaskablePPO's buffer, with fewer copies of the observations."""

import torch
from sb3_contrib.common.maskable.buffers import MaskableRolloutBuffer

from pinch_env.kernels import Floats32


class LeanBuffer(MaskableRolloutBuffer):
    def reset(self) -> None:
        kept = getattr(self, "observations", None)
        super().reset()
        if kept is not None:  # fresh memory costs a page fault for each observation
            self.observations = kept.reshape(self.observations.shape)

    @staticmethod
    def swap_and_flatten(arr: Floats32) -> Floats32:
        """Minibatches are drawn at random, so the order does not matter."""
        return arr.reshape(arr.shape[0] * arr.shape[1], -1)

    def to_torch(self, array: Floats32, copy: bool = True) -> torch.Tensor:
        return torch.as_tensor(array, device=self.device)  # indexing has just copied it
