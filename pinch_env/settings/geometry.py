"""Turns settings into the `Geometry` that kernels read, and computes links from Python."""

import numpy as np

from pinch_env.arrays import Complexes, Floats
from pinch_env.physics.channel import fill_links, radiated
from pinch_env.physics.geometry import Geometry
from pinch_env.physics.obstacles import obstacle_factor, table_of
from pinch_env.settings.settings import Settings


def geometry_of(settings: Settings, antenna_x: Floats | None = None) -> Geometry:
    """Return the geometry, with the antennas at (M,) `antenna_x`, or where episodes start."""
    antenna_x = settings.antenna_x if antenna_x is None else antenna_x
    geometry = Geometry(
        antenna_x=antenna_x,
        waveguide_y=settings.waveguide_y,
        feed_x=settings.antenna_feeds,
        segment=settings.segment_m,
        feed=np.empty(len(antenna_x), np.complex128),
        level_db=settings.tx_power_dbm - settings.noise_dbm,
        loss_db_per_m=settings.waveguide_loss_db_per_m,
        n_eff=settings.n_eff,
        height=settings.height_m,
        wavelength=settings.wavelength_m,
        length=settings.length_m,
        width=settings.width_m,
        stride=settings.stride_m,
        sway=settings.sway_m,
        coherence=settings.coherence_steps,
        redraws_all=settings.coherence_s is not None,
        k_factor=-1 if settings.rician_k_db is None else 10 ** (settings.rician_k_db / 10),
        blockage=settings.blockage_per_m,
        csi_error=settings.csi_error,
        obstacles=table_of(settings.obstacles),
        obstacle_factor=obstacle_factor if settings.obstacles else None,
    )
    geometry.feed[:] = radiated(geometry, antenna_x - geometry.feed_x)
    return geometry


def links_at(settings: Settings, antenna_x: Floats, points: Floats) -> Complexes:
    """Return the (K, M, P) line-of-sight links from antennas at (M,) to (P, 2) points."""
    links = np.empty((settings.n_waveguides, len(antenna_x), len(points)), np.complex128)
    geometry = geometry_of(settings, np.array(antenna_x, float))
    fill_links(geometry, np.require(points, float, ["C", "W"]), links[:0], links)
    return links


def antenna_places(settings: Settings) -> Floats:
    """Return the (K, M, 3) x, y and height in metres at which the antennas start."""
    x, y = np.meshgrid(settings.antenna_x, settings.waveguide_y)
    return np.stack([x, y, np.full_like(x, settings.height_m)], axis=-1)
