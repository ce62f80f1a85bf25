"""Renders an environment in its `render_mode`. Matplotlib is imported only to draw."""

from typing import Any

import gymnasium
import numpy as np
from numpy.typing import NDArray

from pinch_env.rendering.scene import Scene, as_text

RENDER_MODES = ["human", "rgb_array", "ansi"]
RENDER_FPS = 8
Frame = NDArray[np.uint8] | str | None


def pixels_of(scene: Scene) -> NDArray[np.uint8]:
    """Draw a scene, and return its RGB pixels (height, width, 3)."""
    from pinch_env.rendering import drawing

    return drawing.to_pixels(drawing.picture(scene))


def figure_with_maps(scene: Scene) -> Any:
    """Return a Matplotlib figure of a scene over maps of its SINR."""
    from pinch_env.rendering import drawing

    return drawing.picture_with_maps(scene)


class Viewer:
    """Holds an environment's `render_mode`, and its window if it has one."""

    def __init__(self) -> None:
        self.mode: str | None = None
        self._window: Any = None

    def __getstate__(self) -> dict[str, object]:
        return vars(self) | {"_window": None}

    def render(self, scene: Scene) -> Frame:
        """Return pixels or text, or draw the scene in the window."""
        if self.mode is None:
            gymnasium.logger.warn("render() does nothing without a render_mode")
            return None
        if self.mode == "ansi":
            return as_text(scene)
        if self.mode == "rgb_array":
            return pixels_of(scene)
        from matplotlib import pyplot

        from pinch_env.rendering import drawing

        if self._window is None or not pyplot.fignum_exists(self._window.number):
            self._window = pyplot.figure("pinch-env", figsize=drawing.FIGURE_SIZE)
        drawing.draw(self._window, scene)
        pyplot.pause(1 / RENDER_FPS)
        return None

    def close(self) -> None:
        """Close the window, if there is one."""
        if self._window is not None:
            from matplotlib import pyplot

            pyplot.close(self._window)
            self._window = None
