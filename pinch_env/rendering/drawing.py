"""Draws a scene with Matplotlib. Needs no screen."""

import math
import warnings
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Circle, Rectangle
from numpy.typing import NDArray

from pinch_env.arrays import Floats
from pinch_env.physics.obstacles import Cylinder
from pinch_env.rendering.scene import Scene

FIGURE_SIZE = (8.8, 4.8)
OUTAGE_COLOUR = "#d62728"
MEASURED: dict[str, Any] = {"marker": "s", "ls": "", "ms": 12, "mfc": "none", "mec": "0.35"}
SILENT: dict[str, Any] = {"marker": "D", "ls": "", "mfc": "white", "mec": "0.35"}
BELIEVED: dict[str, Any] = {"marker": "+", "ls": "", "ms": 8, "color": "k"}
BYSTANDER: dict[str, Any] = {"marker": "^", "ls": "", "ms": 10, "mfc": "white", "mec": "k"}
FEED: dict[str, Any] = {"marker": ">", "ls": "", "ms": 5, "color": "k", "zorder": 3.5}
CLEAR: dict[str, Any] = {"color": "0.45", "lw": 0.7, "ls": "-"}
BLOCKED: dict[str, Any] = {"color": OUTAGE_COLOUR, "lw": 0.7, "ls": (0, (3, 3))}
OBSTACLE: dict[str, Any] = {"fc": "#c8b79a", "ec": "#6b5b3e", "lw": 0.8}
FEEDS_SHARE_PT = 200  # of a waveguide's length, so that many do not hide it
MAP_POINTS = 160
CLOSE_UP_WAVELENGTHS = 3
MOST_LABELS = 32
MOST_KEYS_IN_A_ROW = 6
LONGEST_LABEL = 16
# Matplotlib's paired palette, dark shades first, without the reds that mark an outage.
COLOURS = [colormaps["tab20"](i) for i in (0, 2, 4, 8, 10, 12, 16, 18, 14, 1, 3, 5, 9, 11, 13, 17)]


def picture(scene: Scene) -> Figure:
    """Return a new figure of the area and the rates."""
    figure = Figure(figsize=FIGURE_SIZE, dpi=100)
    draw(figure, scene)
    return figure


def picture_with_maps(scene: Scene) -> Figure:
    """Return a figure of the area over its SINR, a close-up of one user, and the rates."""
    if not scene.settings.scheme_entry.budget.is_shared_by_waveguide:  # then there is no such SINR
        return picture(scene)
    try:
        scene.sinr_db(np.zeros((MAP_POINTS, 2)))
    except ValueError as error:  # a user's channel may be tied to its own receivers
        warnings.warn(f"the picture has no maps, since on the floor's points {error}", stacklevel=2)
        return picture(scene)
    figure = Figure(figsize=(13.5, 4.8), dpi=100)
    area = figure.add_axes((0.05, 0.17, 0.33, 0.73))
    half_size = scene.settings.length_m / 2, scene.settings.width_m / 2
    _draw_sinr(area, scene, np.zeros(2), half_size, averaged=True)
    _draw_area(area, scene)
    _draw_close_up(figure.add_axes((0.52, 0.17, 0.19, 0.73)), scene)
    _draw_rates(figure.add_axes((0.86, 0.17, 0.13, 0.73)), scene)
    _draw_title_and_key(figure, scene)
    return figure


def to_pixels(figure: Figure) -> NDArray[np.uint8]:
    """Return a figure's RGB pixels (height, width, 3)."""
    pixels, (width, height) = FigureCanvasAgg(figure).print_to_buffer()  # type: ignore[no-untyped-call]
    return np.frombuffer(pixels, np.uint8).reshape(height, width, 4)[..., :3].copy()


def draw(figure: Figure, scene: Scene) -> None:
    """Draw the area and the rates into a figure, in place of what it had."""
    figure.clear()
    is_long = scene.settings.length_m > 3 * scene.settings.width_m
    bottom = 0.17 if len(_keys_of(scene)) <= MOST_KEYS_IN_A_ROW else 0.21
    area = (0.07, 0.47, 0.9, 0.45) if is_long else (0.07, bottom, 0.58, 0.9 - bottom)
    rates = (0.2, bottom, 0.6, 0.37 - bottom) if is_long else (0.79, bottom, 0.19, 0.9 - bottom)
    _draw_area(figure.add_axes(area), scene)
    _draw_rates(figure.add_axes(rates), scene)
    _draw_title_and_key(figure, scene)


def _keys_of(scene: Scene) -> list[Line2D]:
    keys = [
        Line2D([], [], color="0.3", marker="D", label="active antenna"),
        Line2D([], [], color="0.3", marker="o", ls="", label="user, in its waveguide's colour"),
        Line2D([], [], color=OUTAGE_COLOUR, marker="x", mew=2, ls="", label="outage"),
        Line2D([], [], color="0.3", ls=":", label="target rate"),
    ]
    if scene.believed_users is not None:
        keys[1].set_label("user")
        keys.insert(2, Line2D([], [], label="believed position", **BELIEVED))
    if "measured" in scene.info:
        keys.insert(1, Line2D([], [], label="measured antenna", **MEASURED))
    if scene.silent.any():
        keys.insert(1, Line2D([], [], label="on, but silent", **SILENT))
    if len(scene.feed_x):
        keys.insert(1, Line2D([], [], label="feed", **FEED))
    if len(scene.bystanders):
        keys.insert(2, Line2D([], [], label="bystander", **BYSTANDER))
    if scene.settings.obstacles:
        keys += [
            Line2D([], [], label="clear link", **CLEAR),
            Line2D([], [], label="blocked link", **BLOCKED),
        ]
    return keys


def _draw_title_and_key(figure: Figure, scene: Scene) -> None:
    figure.suptitle(scene.title, fontsize=12, parse_math=False)
    keys = _keys_of(scene)
    n_columns = len(keys) if len(keys) <= MOST_KEYS_IN_A_ROW else math.ceil(len(keys) / 2)
    figure.legend(
        handles=keys,
        loc="lower center",
        ncols=n_columns,
        frameon=False,
        fontsize=9,
        columnspacing=1.2,
    )


def _label(name: str) -> str:
    return name if len(name) <= LONGEST_LABEL else name[: LONGEST_LABEL - 1] + "…"


def _draw_area(axes: Axes, scene: Scene) -> None:
    settings = scene.settings
    info = scene.info
    if settings.obstacles:
        _draw_obstacles(axes, scene)
    feed: dict[str, Any] = FEED | {"ms": min(FEED["ms"], FEEDS_SHARE_PT / settings.n_segments)}
    waveguides = settings.waveguide_y, scene.antenna_x, scene.active, COLOURS
    for y, antenna_x, is_on, colour in zip(*waveguides, strict=False):
        axes.plot(scene.ends, (y, y), color=colour, alpha=0.6, lw=1.2)
        axes.plot(scene.feed_x, np.full_like(scene.feed_x, y), clip_on=False, **feed)
        axes.plot(antenna_x, np.full_like(antenna_x, y), "|", color=colour, alpha=0.6)
        axes.plot(
            antenna_x[is_on],
            np.full(is_on.sum(), y),
            "D",
            color=colour,
            mec="k",
            zorder=3,
            clip_on=False,
        )
    k, m = np.nonzero(scene.silent)
    axes.plot(scene.antenna_x[k, m], settings.waveguide_y[k], clip_on=False, **SILENT)
    if "measured" in info:
        k, m = np.nonzero(info["measured"])
        axes.plot(settings.antenna_x[m], settings.waveguide_y[k], clip_on=False, **MEASURED)
    if scene.believed_users is not None:
        axes.plot(*scene.believed_users.T, zorder=6, clip_on=False, **BELIEVED)
    axes.plot(*scene.bystanders.T, zorder=4, clip_on=False, **BYSTANDER)
    colours = [COLOURS[k] for k in info["assignment"]]
    x, y = scene.users.T
    axes.scatter(x, y, s=110, c=colours, ec="white", zorder=4, clip_on=False)
    out = info["outage"]
    axes.plot(x[out], y[out], "x", color=OUTAGE_COLOUR, ms=11, mew=2, zorder=5, clip_on=False)
    if len(scene.names) <= MOST_LABELS:
        for name, user in zip(scene.names, scene.users, strict=True):
            # A name goes on the side away from the nearest waveguide, whose antennas it would hide.
            side = 1 if min(user[1] - settings.waveguide_y, key=abs) >= 0 else -1
            axes.annotate(
                _label(name),
                user,
                xytext=(0, 12 * side),
                textcoords="offset points",
                ha="center",
                va="center",
                fontsize=8,
                parse_math=False,
                bbox={"boxstyle": "round,pad=0.1", "fc": "white", "ec": "none", "alpha": 0.7},
            )
    axes.set(xlabel="x (m)", ylabel="y (m)", aspect="equal")
    axes.set_xlim(-settings.length_m / 2, settings.length_m / 2)
    axes.set_ylim(-settings.width_m / 2, settings.width_m / 2)


def _draw_obstacles(axes: Axes, scene: Scene) -> None:
    """Draw them with the links that serve users. One that is below the antennas is paler."""
    for each in scene.settings.obstacles:
        is_low = each.height_m < scene.settings.height_m
        look: dict[str, Any] = OBSTACLE | {"alpha": 0.5 if is_low else 1}
        if isinstance(each, Cylinder):
            axes.add_patch(Circle((each.x_m, each.y_m), each.radius_m, **look))
        else:
            corner = each.x_m - each.length_m / 2, each.y_m - each.width_m / 2
            axes.add_patch(Rectangle(corner, each.length_m, each.width_m, **look))
    links = scene.serving_links
    for is_blocked, look in ((True, BLOCKED), (False, CLEAR)):
        ways = [(antenna, user) for antenna, user, obstructed in links if obstructed == is_blocked]
        axes.add_collection(LineCollection(ways, alpha=0.7, **look))


def _draw_rates(axes: Axes, scene: Scene) -> None:
    info = scene.info
    rows = np.arange(len(scene.users))
    bars = axes.barh(rows, info["rates"], color=[COLOURS[k] for k in info["assignment"]])
    axes.axvline(scene.settings.min_rate, color="0.3", ls=":")
    if len(rows) <= MOST_LABELS:
        axes.set_yticks(rows, map(_label, scene.names), fontsize=8, parse_math=False)
        values = axes.bar_label(bars, fmt="%.2f", padding=3, fontsize=8)
        for value, out in zip(values, info["outage"], strict=True):
            value.set_color(OUTAGE_COLOUR if out else "black")
    axes.set_xlim(
        0, max(15 if scene.settings.objective == "sum_rate" else 3, 1.3 * info["rates"].max())
    )
    axes.set_xlabel("rate (bit/s/Hz)")
    axes.invert_yaxis()
    axes.spines[["top", "right"]].set_visible(False)


def _draw_close_up(axes: Axes, scene: Scene) -> None:
    """Draw the SINR around the fastest user, whose peak is too narrow for the large map."""
    fastest = int(scene.info["rates"].argmax())
    half_size = CLOSE_UP_WAVELENGTHS * scene.settings.wavelength_m
    _draw_sinr(axes, scene, scene.users[fastest], (half_size, half_size), averaged=False)
    axes.plot(0, 0, "o", color=COLOURS[scene.info["assignment"][fastest]], mfc="none", ms=12, mew=2)
    axes.set_title(f"around {_label(scene.names[fastest])}", fontsize=10, parse_math=False)
    axes.set(xlabel="offset in x (m)", ylabel="offset in y (m)")


def _draw_sinr(
    axes: Axes, scene: Scene, centre: Floats, half_size: tuple[float, float], averaged: bool
) -> None:
    xs, ys = (np.linspace(-half, half, MAP_POINTS) for half in half_size)
    rows = [
        scene.sinr_db(np.column_stack([xs, np.full_like(xs, y)]) + centre, averaged=averaged)
        for y in ys
    ]
    extent = (xs[0], xs[-1], ys[0], ys[-1])
    image = axes.imshow(rows, extent=extent, origin="lower", cmap="Greys", alpha=0.6)
    label = "best waveguide's SINR" + (", phases averaged" if averaged else "")
    axes.figure.colorbar(image, cax=axes.inset_axes((1.04, 0, 0.035, 1)), label=f"{label} (dB)")
