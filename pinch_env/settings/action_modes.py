"""The three action modes: one move or toggle, all antennas at once, and antennas that slide."""

from collections.abc import Mapping
from typing import Any, NamedTuple


class ActionMode(NamedTuple):
    """What differs between the modes."""

    name: str
    antennas: str  # as a message calls them
    does: str  # what a policy does
    action: str | None  # the keyword's value
    configuration: tuple[str, ...]  # its keys in `info`
    has_masks: bool

    def configuration_in(self, info: Mapping[str, object]) -> dict[str, Any]:
        """Return the entries of an `info` that state its configuration."""
        return {key: info[key] for key in self.configuration if key in info}


TOGGLING = ActionMode(
    name="toggling",
    antennas="antennas that are toggled",
    does="toggles antennas and moves users",
    action="one",
    configuration=("assignment", "active"),
    has_masks=True,
)
WHOLE = TOGGLING._replace(
    name="whole",
    does="sets all antennas in one action",
    action="all",
    configuration=("assignment", "active", "controls"),
    has_masks=False,
)
SLIDING = ActionMode(
    name="sliding",
    antennas="antennas that slide",
    does="slides antennas",
    action=None,
    configuration=("positions", "controls"),
    has_masks=False,
)
ACTION_MODES = {mode.name: mode for mode in (TOGGLING, WHOLE, SLIDING)}
