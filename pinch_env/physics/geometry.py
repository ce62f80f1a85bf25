"""The records of the area and of a drop, which is one episode's users and random draws."""

import numpy as np

from pinch_env.arrays import Complexes, Floats, Stream, Variable
from pinch_env.compiled.jit import Callback
from pinch_env.compiled.records import Record, array, callback_field, constant

UNFADED = {"faded": 0, "blocked": 0, "redrawn": 0}  # the sizes where nothing fades or is blocked


class Geometry(Record):
    """The constants of the area, its waveguides and its clock. Lengths are in metres."""

    antenna_x: Floats = array(float, "M")
    waveguide_y: Floats = array(float, "K")
    feed_x: Floats = array(float, "M")  # where each antenna's segment is fed
    segment: float = constant(float)  # the length of a segment
    feed: Complexes = array(complex, "M")  # what each antenna radiates, as received one metre away
    level_db: float = constant(float)  # P_t / σ²
    loss_db_per_m: float = constant(float)
    n_eff: float = constant(float)
    height: float = constant(float)
    wavelength: float = constant(float)
    length: float = constant(float)
    width: float = constant(float)
    stride: float = constant(float)  # metres that a user walks in one step
    sway: float = constant(float)  # metres, in each coordinate
    coherence: float = constant(float)  # the steps for which fading holds
    redraws_all: bool = constant(bool)  # blockage and a channel's draws, and not only the scatter
    k_factor: float = constant(float)  # Rician, or negative without such fading
    blockage: float = constant(float)  # per metre
    csi_error: float = constant(float)  # √ε, the relative size of an estimate's error
    obstacles: Floats = array(float, "obstacles 7")  # as `table_of` lists them
    obstacle_factor: Callback = callback_field("Geometry, int, float, float, float -> float")


class Receivers(Record):
    """All that links depend on at their receiving end. An array that is not needed is empty."""

    users: Floats = array(float, "N 2")
    fading: Complexes = array(complex, "faded M N")  # multiplies the links
    clear_within: Floats = array(float, "blocked M N")  # the metres beyond which each is blocked
    draws: Floats = array(float, "combined M N")  # for a user-defined channel


class Bystanders(Receivers):
    """The same for the receivers who are not served, such as eavesdroppers."""

    users: Floats = array(float, "B 2")
    fading: Complexes = array(complex, "faded M B")
    clear_within: Floats = array(float, "blocked M B")
    draws: Floats = array(float, "combined M B")
    draw_stream: Stream = array(np.uint64, "1")
    steady: Complexes = array(complex, "redrawn M B")
    fading_stream: Stream = array(np.uint64, "1")


class Drop(Receivers):
    """The truth about one episode's users: where they are, where they go, and how links fade."""

    waypoints: Floats = array(float, "N 2")
    stream: Stream = array(np.uint64, "1")  # draws the waypoints
    on_path: Floats = array(float, "N 2")  # where they would be without swaying
    sway_stream: Stream = array(np.uint64, "1")
    fading_stream: Stream = array(np.uint64, "1")
    draw_stream: Stream = array(np.uint64, "1")
    steady: Complexes = array(complex, "redrawn M N")  # the part of `fading` that is drawn once
    bystanders: Bystanders = constant(Bystanders)
    has_given_links: Variable = array(bool)  # whether the links were given, not computed
    position_error: Floats = array(float, "N 2")  # of the believed positions
    error_seed: Stream = array(np.uint64, "1")  # of the estimates; new links get a new one
    error_stream: Stream = array(np.uint64, "1")
    # The last step's draws for user-defined functions, each from a stream of its own.
    scheme_draws: Floats = array(float, "Ds")
    scheme_stream: Stream = array(np.uint64, "1")
    objective_draws: Floats = array(float, "Do")
    objective_stream: Stream = array(np.uint64, "1")
