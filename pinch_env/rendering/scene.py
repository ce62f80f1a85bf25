"""All that a picture shows of one step, and its rendering as text."""

import dataclasses
import types
from collections.abc import Callable, Sequence
from typing import cast

import numpy as np

from pinch_env.arrays import Bools, Complexes, Floats
from pinch_env.physics.channel import received_power
from pinch_env.physics.obstacles import Obstacle, are_inside
from pinch_env.physics.placement import on_the_floor
from pinch_env.scoring.info import Info, metric_in
from pinch_env.scoring.user_functions import name_of
from pinch_env.scoring.user_roles import user_channel
from pinch_env.settings.geometry import antenna_places, links_at
from pinch_env.settings.settings import Settings

TEXT_COLUMNS, TEXT_ROWS = 61, 17
MOST_METRICS_IN_TITLE = 2
MOST_TURNS = 32
FEW_DIGITS_BELOW = 0.1  # below it, two decimals would be off by more than 5%


@dataclasses.dataclass(frozen=True)
class Scene:
    """The truth about the step that was last served. Places are in metres."""

    settings: Settings
    users: Floats
    step: int
    info: Info
    names: Sequence[str]
    believed_users: Floats | None  # under pilots, or with a position error
    bystanders: Floats = dataclasses.field(default_factory=lambda: np.empty((0, 2)))

    @property
    def antenna_x(self) -> Floats:
        """(K, M) each antenna's x."""
        fixed = np.tile(self.settings.antenna_x, (self.settings.n_waveguides, 1))
        return self.info.get("positions", fixed)

    @property
    def active(self) -> Bools:
        """(K, M) the antennas that radiate."""
        return active_in(self.info)

    @property
    def silent(self) -> Bools:
        """(K, M) the toggled antennas that are on, on a waveguide that nobody joins."""
        return self.info.get("active", self.active) & ~self.active

    @property
    def serving_links(self) -> list[tuple[Floats, Floats, bool]]:
        """From each active antenna to each user of its waveguide, and whether that is obstructed.

        Where the waveguides serve together, those are all users who have a rate.
        """
        settings = self.settings
        is_joint = not settings.scheme_entry.budget.is_shared_by_waveguide
        without_obstacles = settings.replace(obstacles=())
        found = []
        for k, y in enumerate(settings.waveguide_y):
            x = self.antenna_x[k]
            users = self.users[self.info["rates"] > 0 if is_joint else self.info["assignment"] == k]
            clear, shaded = (
                abs(links_at(each, x, users)[k]) for each in (without_obstacles, settings)
            )
            for (m, n), is_obstructed in np.ndenumerate(shaded < clear * (1 - 1e-6)):
                if self.active[k, m]:
                    found.append((np.array([x[m], y]), users[n], bool(is_obstructed)))
        return found

    @property
    def ends(self) -> tuple[float, float]:
        """The x at which every waveguide begins and ends."""
        settings = self.settings
        if settings.slides or settings.n_segments > 1:
            return settings.feeds[0], settings.length_m / 2
        return settings.feeds[0], settings.antenna_x.max()

    @property
    def feed_x(self) -> Floats:
        """The x of the feeds to draw. There are none, unless waveguides are cut into segments."""
        return self.settings.feeds if self.settings.n_segments > 1 else np.empty(0)

    @property
    def title(self) -> str:
        """One line with the step, the score and the best score."""
        objective = self.settings.objective_entry
        score = f"{objective.label} {readable(self.info['score'])} {objective.unit}".strip()
        if self.settings.scheme != "noma":
            score = f"{name_of(self.settings.scheme)}: {score}"
        for name in self.settings.scheme_entry.metrics[:MOST_METRICS_IN_TITLE]:
            score += f"   {name} {readable(metric_in(self.info, name))}"
        best = "in the state that looked best" if "expected_score" in self.info else "best"
        return f"step {self.step}   {score}   {best} {readable(self.info['best_score'])}"

    def sinr_db(self, points: Floats, *, averaged: bool = False) -> Floats:
        """The strongest waveguide's signal over the others' plus noise at (P, 2) points.

        It has the obstacles, but random blockage and fading are drawn for users' links only. So a
        user's channel gets the points as its receivers, with draws of zero.
        `averaged` takes each power's mean over the links' phases, which turn every centimetre.
        """
        spent = np.bincount(self.info["assignment"], self.info["power"], len(self.active))
        links = [links_at(self.settings, x, points)[k] for k, x in enumerate(self.antenna_x)]
        at_full_power = self._received(np.array(links), points, averaged)
        received = np.sort(spent[:, None] * at_full_power, axis=0)
        sinr: Floats = received[-1] / (1 + received[:-1].sum(axis=0))
        return 10 * np.log10(np.maximum(sinr, 1e-30))

    def _received(self, links: Complexes, points: Floats, averaged: bool) -> Floats:
        """Return the (K, P) power that some points receive from each waveguide at full power."""
        active = self.active
        if self.settings.channel is None:
            combine: Callable[..., Complexes] = np.linalg.norm if averaged else np.sum
            return np.array(
                [
                    [received_power(h, int(is_on.sum())) for h in combine(own[is_on], axis=0)]
                    for own, is_on in zip(links, active, strict=True)
                ]
            )
        # Over a whole set of orthogonal phases, the cross terms of a sum cancel.
        n_turns = int(active.sum(axis=1).max().clip(1, MOST_TURNS)) if averaged else 1
        turn = np.exp(2j * np.pi * active.cumsum(axis=1) / n_turns)[..., None]
        powers = [self._powers_of_user_channel(links * turn**i, points) for i in range(n_turns)]
        return cast(Floats, np.mean(powers, axis=0) * active.any(axis=1, keepdims=True))

    def _powers_of_user_channel(self, links: Complexes, points: Floats) -> Floats:
        arrays = types.SimpleNamespace(
            links=links,
            active=self.info.get("active", self.active),
            antennas_m=antenna_places(self.settings),
            receivers_m=points,
            link_draws=np.zeros(links.shape),
            controls=self.info.get("controls", np.empty(0)),
            user_channels=np.zeros(links.shape[::2], complex),
        )
        arrays.antennas_m[..., 0] = self.antenna_x
        user_channel(self.settings.channel).run(arrays)
        return cast(Floats, np.abs(arrays.user_channels) ** 2)


def active_in(info: Info) -> Bools:
    """Return the (K, M) antennas that radiate: those that are on, on waveguides with users."""
    is_on = info["active"] if "active" in info else np.ones(info["positions"].shape, bool)
    return is_on & info["radiating"][:, None] if "radiating" in info else is_on


def _cells_reached(obstacle: Obstacle, settings: Settings) -> Floats:
    """The middles of the characters' cells that an obstacle reaches into, however thin it is."""
    shares = np.mgrid[0 : 1 : TEXT_COLUMNS * 1j, 0 : 1 : TEXT_ROWS * 1j].reshape(2, -1).T
    middles = on_the_floor(settings, shares)
    half_cell = (
        np.array([settings.length_m / (TEXT_COLUMNS - 1), settings.width_m / (TEXT_ROWS - 1)]) / 2
    )
    nearest = np.clip((obstacle.x_m, obstacle.y_m), middles - half_cell, middles + half_cell)
    return middles[are_inside([obstacle], nearest)]


def as_text(scene: Scene) -> str:
    """Draw the area from above in characters, with a bar for each user's rate."""
    settings = scene.settings
    info = scene.info
    cells = [[" "] * TEXT_COLUMNS for _ in range(TEXT_ROWS)]

    def put(x: float, y: float, text: str) -> None:
        row = round((0.5 - y / settings.width_m) * (TEXT_ROWS - 1))
        column = round((0.5 + x / settings.length_m) * (TEXT_COLUMNS - 1))
        column = min(column, TEXT_COLUMNS - len(text))
        cells[row][column : column + len(text)] = text

    for obstacle in settings.obstacles:
        for x, y in _cells_reached(obstacle, settings):
            put(x, y, "%")
    for y, antenna_x, is_on in zip(
        settings.waveguide_y, scene.antenna_x, scene.active, strict=True
    ):
        for x in np.linspace(*scene.ends, TEXT_COLUMNS):
            put(x, y, "-")
        for x in scene.feed_x:
            put(x, y, ">")
        for x in antenna_x[is_on]:
            put(x, y, "*")
    key = "* active antenna   ! outage"
    if len(scene.feed_x):
        key += "   > feed"
    if settings.obstacles:
        key += "   % obstacle"
    if scene.believed_users is not None:
        if "measured" in info:
            key += "   o measured antenna"
        key += "   ? believed position"
        for k, m in np.argwhere(info.get("measured", False) & ~scene.active):
            put(settings.antenna_x[m], settings.waveguide_y[k], "o")
        for x, y in scene.believed_users:
            put(x, y, "?")
    if scene.silent.any():
        key += "   . on, but silent"
    for k, m in np.argwhere(scene.silent):
        put(settings.antenna_x[m], settings.waveguide_y[k], ".")
    if len(scene.bystanders):
        key += "   B bystander"
    for x, y in scene.bystanders:
        put(x, y, "B")
    bars = []
    for n, (x, y) in enumerate(scene.users):
        put(x, y, f"{n}!" if info["outage"][n] else str(n))
        bar = "#" * round(24 * info["rates"][n] / max(info["rates"].max(), 1))
        bars.append(
            f"user {n:<3} waveguide {info['assignment'][n]:<2} {info['rates'][n]:6.2f} "
            f"{bar}{' outage' if info['outage'][n] else ''}".rstrip()
        )
    wall = "+" + "=" * TEXT_COLUMNS + "+"
    area = [wall, *("|" + "".join(row) + "|" for row in cells), wall]
    return "\n".join([scene.title, *area, key, *bars]) + "\n"


def style_for(value: float, decimals: int = 2) -> str:
    """Return the format for numbers of this size: fixed decimals, or three digits if small."""
    return ".3g" if 0 < abs(value) < FEW_DIGITS_BELOW else f".{decimals}f"


def readable(value: float, decimals: int = 2) -> str:
    """Write a number in the format of `style_for`."""
    return format(value, style_for(value, decimals))
