"""`locate`: `elementwise` on positions that follow from the measured channels."""

from pinch_baselines.locating.by_channels import locate_users
from pinch_baselines.policies.elementwise import Elementwise
from pinch_env import Settings, SlidingKnowledge
from pinch_env.kernels import Floats


class Locate(Elementwise):
    """With one antenna a waveguide and no fading, a channel's amplitude gives a distance."""

    name = "locate"
    description = "Locates the users from pilots, and then does as `elementwise`."
    needs = "one antenna on each of several waveguides, and clear links"

    def check(self, settings: Settings) -> None:
        if settings.channel is not None:
            raise ValueError(
                "'locate' reads distances off links, which a channel of your own hides; use "
                "'elementwise'"
            )
        if (
            settings.n_antennas > 1
            or settings.n_waveguides < 2
            or settings.is_faded
            or settings.obstacles
        ):
            raise ValueError(
                "'locate' reads distances off single line-of-sight links, so it needs one antenna "
                "on each of several waveguides, and no fading, blockage or obstacles; use "
                "'elementwise'"
            )

    def _begin(self, room: SlidingKnowledge) -> None:
        super()._begin(room)
        self._last: Floats | None = None

    def _knows_phases(self, room: SlidingKnowledge) -> bool:
        return True

    def _next_users(self, room: SlidingKnowledge) -> Floats:
        users = locate_users(room)
        before = users if self._last is None else self._last
        self._last = users
        return 2 * users - before if room.settings.lag_steps else users
