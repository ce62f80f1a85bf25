"""Styles that tell lines apart in black and white, and legends that keep names as text."""

from typing import Any

from matplotlib import colormaps

MARKERS = "osD^vP<X>*h"
DASHES = ("-", "--", "-.", ":", (0, (5, 1, 1, 1, 1, 1)))
COLOURS = [
    colormaps[name](i)
    for name, among in (("tab10", range(10)), ("tab20b", range(0, 20, 4)), ("Set2", range(6)))
    for i in among
]


def style(number: int, **changes: Any) -> dict[str, Any]:
    return {
        "color": COLOURS[number % len(COLOURS)],
        "marker": MARKERS[number % len(MARKERS)],
        "ls": DASHES[number % len(DASHES)],
    } | changes


def add_legend(owner: Any, handles: dict[str, Any], **options: Any) -> None:
    """Matplotlib would read `$` as mathematics, and may hide a name that starts with `_`."""
    legend = owner.legend(list(handles.values()), ["-"] * len(handles), **options)
    for text, name in zip(legend.get_texts(), handles, strict=True):
        text.set(text=name, parse_math=False)
