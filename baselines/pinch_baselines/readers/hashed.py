"""The random words of a suite's drop. They follow from a hash, and so from no library's version."""

import hashlib

import numpy as np

from pinch_env.arrays import Stream

OWN = "own drops"
SPLITS = ("test", "validation", "training")


def words_of(name: str, version: int, split: str, index: int, count: int) -> Stream:
    """The first seeds the reset, and the second the walks."""
    label = f"pinch-env/{name}/v{version}/{split}/{index}"
    return np.frombuffer(hashlib.shake_256(label.encode()).digest(8 * count), "<u8")
