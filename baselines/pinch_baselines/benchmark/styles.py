"""The colour, the marker and the dashes of each row. Markers and dashes tell rows apart in grey.

A baseline has an open marker, a shipped agent a half-filled one, and any other row a filled one.
"""

from collections import Counter
from collections.abc import Iterable, Mapping
from typing import Any

from matplotlib.axes import Axes

from pinch_baselines.policies.registry import agent_loader

Style = dict[str, Any]

ROW = "row:"  # opens the id of each line that we draw, and the row's baseline follows
DASHES = ("-", "--", "-.", ":", (0, (5, 1, 1, 1, 1, 1)), (0, (8, 2)))
MARKERS = "ovPD^sX<>*d"
COLOURS = (
    *("#d62728", "#6a3d9a", "#17a2b8", "#e377c2", "#8c6d31", "#1f3a5f"),
    *("#637939", "#fd8d3c", "#843c39", "#6b6ecf", "#525252"),
)
FILLS = ("none", "bottom", "right", "top")  # for more rows of one baseline
# The colour, the marker and the place in `DASHES`. Those that can share a suite differ in marker.
BASELINES = {
    "cg": ("#0072b2", "s", 1),
    "beam": ("#009e73", "^", 2),
    "tabu": ("#e69f00", "D", 4),
    "random": ("#777777", "x", 3),
    "optimal": ("#000000", "*", 5),
    "nearest": ("#8c564b", "<", 3),
    "cg-qos": ("#56b4e9", ">", 1),
    "greedy": ("#999933", "v", 5),
    "anneal": ("#aa4499", "P", 1),
    "lone": ("#44aa99", "d", 3),
    "contrast": ("#332288", "X", 2),
    "cg-trial": ("#6699cc", "p", 5),
    "probe": ("#117733", "h", 4),
    "scout": ("#882255", "2", 2),
    "mpc": ("#661100", "o", 4),
    "above": ("#004488", "s", 5),
    "stay": ("#997700", "<", 2),
    "neediest": ("#ee7733", "D", 1),
    "elementwise": ("#228833", "^", 1),
    "locate": ("#994455", "h", 3),
    "pso": ("#33bbee", "P", 4),
    "oma": ("#cc79a7", "+", 5),
    "array": ("#444444", "1", 2),
    "tdma": ("#7b4fd0", "4", 4),
}


def styles_for(axes: Axes, rows: Iterable[str], baselines: Mapping[str, str]) -> dict[str, Style]:
    """Choose a style for each row. None repeats that of a line which the axes hold already.

    Args:
        axes: Where the rows will be drawn.
        rows: Their names. Only the users' own get their styles by this order.
        baselines: The baseline, other system or shipped agent that plays a row, if one does.

    Returns:
        The keywords of `Axes.plot`, by row.
    """
    drawn = Counter(line.get_gid() for line in axes.lines)
    styles = {}
    names = {row: name if _has_style(name := baselines.get(row, "")) else "" for row in rows}
    # Of several rows of one baseline, that with its plain name comes first.
    for row in sorted(names, key=lambda row: (row != names[row], names[row] and row)):
        name = names[row]
        styles[row] = style_of(name, drawn[ROW + name])
        drawn[ROW + name] += 1
    return styles


def _has_style(name: str) -> bool:
    return bool(name) and (name in BASELINES or name in agent_loader().names)


def style_of(name: str, n_before: int = 0) -> Style:
    """Return the style of a row that has so many of its kind before it. A user's has no name."""
    if name in BASELINES:
        colour, marker, dashes = BASELINES[name]
        fill = FILLS[n_before % len(FILLS)]
    elif name:
        place = agent_loader().names.index(name)
        colour, marker = COLOURS[(place + 5) % len(COLOURS)], MARKERS[place % len(MARKERS)]
        dashes, fill = place, ("left", *FILLS[1:])[n_before % len(FILLS)]
    else:
        colour, marker = COLOURS[n_before % len(COLOURS)], MARKERS[n_before % len(MARKERS)]
        dashes, fill = 0, "full"
    line = DASHES[(dashes + n_before) % len(DASHES)]
    sizes = {"lw": 1, "ms": 4, "mew": 0.8}
    return {
        "color": colour,
        "marker": marker,
        "ls": line,
        "fillstyle": fill,
        "gid": ROW + name,
    } | sizes
