"""The three action modes: one move or toggle, all antennas at once, and antennas that slide."""

from collections.abc import Mapping
from typing import Any, NamedTuple


class ActionMode(NamedTuple):
    """What differs between the modes for the benchmark, which asks this and not a mode's name."""

    name: str
    antennas: str  # as a message calls them
    does: str  # what a policy does
    action: str | None  # the keyword's value
    configuration: tuple[str, ...]  # its keys in `info`
    effort: str  # the metric of how much the antennas were changed
    reference: str  # the baseline that reports compare with
    rival: str  # one more, for learning curves
    default_policies: tuple[str, ...]  # that are played unless others are named
    default_suite: str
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
    effort="switches",
    reference="cg",
    rival="tabu",
    default_policies=("nearest", "random", "cg", "cg-qos", "greedy", "tabu"),
    default_suite="paper",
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
    effort="travel_m",
    reference="above",
    rival="stay",
    default_policies=("stay", "above", "elementwise"),
    default_suite="sliding",
    has_masks=False,
)
ACTION_MODES = {control.name: control for control in (TOGGLING, WHOLE, SLIDING)}
