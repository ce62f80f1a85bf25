"""Links that a user gives, in place of those of the model."""

from typing import Any

import numpy as np

from pinch_env import checks
from pinch_env.arrays import Complexes, Floats
from pinch_env.settings.derived import is_to_scale, strongest_link_db
from pinch_env.settings.drops import Drops
from pinch_env.settings.kinds import Settings, takes_waypoint_seed

LARGEST_LINK = 1e12


class LinksOfManyDrops(np.ndarray[Any, Any]):
    """A drop's links, whose scale is judged with the others', since one may lie in a shadow."""


def options_of(settings: Settings, drops: Drops, index: int) -> dict[str, Any]:
    """The reset options of one of the drops that `check_drops` sees."""
    options = drops.options(index)
    if "waypoint_seed" in options and not takes_waypoint_seed(settings):
        del options["waypoint_seed"]  # of a function's draws, and that was replaced
    if "links" in options:
        options["links"] = options["links"].view(LinksOfManyDrops)
    return options


def checked_links(settings: Settings, value: object, users: Floats | None) -> Complexes:
    if settings.stride_m > 0:
        raise ValueError("given links cannot follow users who walk; give positions alone")
    if settings.is_faded or settings.obstacles:
        raise ValueError("given links are used as they are; multiply fading and blockage into them")
    if settings.csi == "pilots" and users is None:
        raise ValueError("csi='pilots' starts from believed positions, so links need users too")
    shape = settings.n_waveguides, settings.n_antennas, settings.n_users
    links = _checked_array("links", value, shape)
    if not isinstance(value, LinksOfManyDrops):
        check_scale(settings, links)
    return links


def checked_bystander_links(settings: Settings, value: object, has_links: bool) -> Complexes | None:
    """The model cannot know what shaped the given links, so it cannot supply the bystanders'."""
    if value is None:
        if has_links and settings.n_bystanders:
            raise ValueError(
                "the given links reach only the users; give bystander_links too, or users alone"
            )
        return None
    if not has_links:
        raise ValueError("bystander_links go with the users' links; give both")
    shape = settings.n_waveguides, settings.n_antennas, settings.n_bystanders
    return _checked_array("bystander_links", value, shape)


def _checked_array(name: str, value: object, shape: tuple[int, ...]) -> Complexes:
    links = checks.array(name, value, shape, complex)
    checks.every(name, links, np.abs(links) <= LARGEST_LINK, f"at most {LARGEST_LINK:g} in size")
    return links


def check_scale(settings: Settings, links: Complexes) -> None:
    if not is_to_scale(settings, links):
        strongest_db, expected_db = strongest_link_db(settings, links)
        raise ValueError(
            f"the strongest link gives an SNR of {strongest_db:.0f} dB, but tx_power_dbm="
            f"{settings.tx_power_dbm:g} and noise_dbm={settings.noise_dbm:g} imply about "
            f"{expected_db:.0f} dB; links must include the factor √(P_t/σ²)"
        )


def under_strongest_antennas(settings: Settings, links: Complexes) -> Floats:
    """Stand-ins for unknown positions, which make each user's strongest link its nearest."""
    k, m = np.divmod(np.abs(links).reshape(-1, settings.n_users).argmax(0), settings.n_antennas)
    return np.column_stack([settings.antenna_x[m], settings.waveguide_y[k]])
