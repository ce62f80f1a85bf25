"""Recognises the drops that an agent was trained on, under any file's name or none."""

import base64
import dataclasses
import hashlib
from collections.abc import Iterable, Mapping
from typing import Any, Self

import numpy as np

from pinch_baselines.benchmark.suites import Suite
from pinch_env import Drops

DIGEST_BYTES = 8


@dataclasses.dataclass(frozen=True)
class SeenDrops:
    """Digests. Two drops are one if their links are, or their users where either has no links."""

    links: frozenset[bytes] = frozenset()
    users_beside_links: frozenset[bytes] = frozenset()
    users_alone: frozenset[bytes] = frozenset()

    @classmethod
    def of(cls, drops: Drops) -> Self:
        users, links = (_digests(each) for each in (drops.users, drops.links))
        return cls(links, users) if links else cls(users_alone=users)

    def __or__(self, other: Self) -> Self:
        return type(self)(**{name: own | getattr(other, name) for name, own in vars(self).items()})

    def stored(self) -> dict[str, str]:
        joined = {name: b"".join(sorted(digests)) for name, digests in vars(self).items()}
        return {name: base64.b64encode(content).decode() for name, content in joined.items()}

    @classmethod
    def from_stored(cls, stored: Mapping[str, str]) -> Self:
        return cls(**{name: _split(base64.b64decode(text)) for name, text in stored.items()})

    def count_in(self, suite: Suite) -> int:
        """How many of the suite's drops are among these."""
        if not any(vars(self).values()):
            return 0
        return sum(self._holds(suite.drop(index)["options"]) for index in range(suite.n_drops))

    def _holds(self, drop: Mapping[str, Any]) -> bool:
        users, links = (_digest(drop[name]) if name in drop else b"" for name in ("users", "links"))
        if users in self.users_alone:
            return True
        return links in self.links if links else users in self.users_beside_links


def _digest(values: Any) -> bytes:
    """In single precision, which a copy of the file may have."""
    rounded = np.asarray(values).astype("<c8") + 0  # which also turns −0 into 0
    return hashlib.blake2b(rounded.tobytes(), digest_size=DIGEST_BYTES).digest()


def _digests(drops: Iterable[Any] | None) -> frozenset[bytes]:
    return frozenset(() if drops is None else map(_digest, drops))


def _split(content: bytes) -> frozenset[bytes]:
    return frozenset(content[i : i + DIGEST_BYTES] for i in range(0, len(content), DIGEST_BYTES))
