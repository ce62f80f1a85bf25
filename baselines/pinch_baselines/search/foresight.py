"""Where users who walk are about to be, and their links there."""

import numpy as np

from pinch_env import Knowledge
from pinch_env.internal import BaseKnowledge
from pinch_env.kernels import Configuration, Floats, fill_links


def next_users(room: BaseKnowledge) -> Floats:
    """Where the next step will serve them, if they walk straight on."""
    seconds = room.settings.lag_steps * room.settings.step_s
    return room.known.users + room.known.velocities * seconds


def predict_links(room: Knowledge, users: Floats, foreseen: Configuration) -> None:
    """Put the users there, with the known links scaled by the change in line of sight."""
    foreseen.users[:] = users
    links = foreseen.links
    settings = room.settings
    geometry = room.task.geometry
    fill_links(geometry, users, links[:0], links)
    if settings.is_faded or settings.csi == "pilots" or not settings.stride_m:
        clear_now = np.empty_like(links)
        fill_links(geometry, room.users, links[:0], clear_now)
        links *= np.divide(room.known.config.links, clear_now, out=0 * links, where=clear_now != 0)
