"""Drops that a user gives: fixed positions, or measured or ray-traced links."""

import dataclasses
import hashlib
from typing import Any, Self

import numpy as np

from pinch_env import checks
from pinch_env.physics.obstacles import Obstacle

AXES = {"users": "(D, N, 2)", "links": "(D, K, M, N)"}


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class Drops:
    """D drops of your own. With `drops=`, an environment starts each episode in one at random.

    Args:
        users: (D, N, 2) the users' x and y in metres from the area's centre.
        links: (D, K, M, N) complex links, which include the factor √(P_t/σ²). Give one or both.
    """

    users: Any = None
    links: Any = None
    # Further reset options for each drop, which an exported file fixes.
    _starts: dict[str, Any] = dataclasses.field(default_factory=dict)
    _obstacles: tuple[Obstacle, ...] = ()  # that the links include, as far as a file tells
    _is_to_scale: bool = False  # whether the links are known to be as `export` wrote them

    def __post_init__(self) -> None:
        if self.users is None and self.links is None:
            raise ValueError("drops need users, links or both")
        for name, axes in AXES.items():
            if getattr(self, name) is not None:
                kind = float if name == "users" else complex
                values = checks.array(name, getattr(self, name), None, kind)
                fits = values.ndim == axes.count(",") + 1 and values.size > 0
                if not fits or (name == "users" and values.shape[-1] != 2):
                    raise ValueError(f"{name} must have shape {axes}, not {values.shape}")
                values.flags.writeable = False
                object.__setattr__(self, name, values)
        if self.users is not None and self.links is not None:
            users = self.users.shape
            links = self.links.shape
            if users[:2] != (links[0], links[3]):
                raise ValueError(
                    f"users (D, N, 2) = {users} and links (D, K, M, N) = {links} differ"
                )

    def __len__(self) -> int:
        return len(next(iter(self.arrays.values())))

    def __getitem__(self, chosen: slice) -> Self:
        starts = {name: values[chosen] for name, values in self._starts.items()}
        arrays = {name: values[chosen] for name, values in self.arrays.items()}
        return dataclasses.replace(self, **arrays, _starts=starts)

    def __repr__(self) -> str:
        digest = hashlib.sha256(b"".join(values.tobytes() for values in self.arrays.values()))
        return f"{len(self)} drops of {' and '.join(self.arrays)}, {digest.hexdigest()[:8]}"

    @property
    def arrays(self) -> dict[str, Any]:
        """Those of `users` and `links` that were given, by name."""
        return {name: getattr(self, name) for name in AXES if getattr(self, name) is not None}

    @property
    def sizes(self) -> dict[str, int]:
        """The keywords that the shapes fix, such as `n_users`."""
        if self.links is None:
            return {"n_users": int(self.users.shape[1])}
        names = "n_waveguides", "n_antennas", "n_users"
        return dict(zip(names, np.shape(self.links)[1:], strict=True))

    def options(self, index: int) -> dict[str, Any]:
        """Get one drop in the form that `reset` takes.

        Args:
            index: The drop, from 0 to D − 1.

        Returns:
            Its reset options.
        """
        return {name: values[index] for name, values in (self.arrays | self._starts).items()}
