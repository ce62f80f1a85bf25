"""The records of the toggling step. In a batch, `State`'s arrays have one more leading axis."""

import numpy as np

from pinch_env.arrays import Bools, Complexes, Floats, Ints, Variable
from pinch_env.compiled.jit import Callback
from pinch_env.compiled.records import Record, array, callback_field, constant
from pinch_env.episodes.state import BaseKnown, BaseState, BaseTask, BaseWorkspace
from pinch_env.scoring.tail import Context

NOBODY = -1  # in place of a user


class Configuration(Record):
    """Who is served where, with the channels that this gives. All that a search needs."""

    has_moves: bool = constant(bool)  # without them, the tail decides `assignment` and `n_members`
    links: Complexes = array(complex, "K M N")  # from one antenna to one user
    bystander_links: Complexes = array(complex, "K M B")
    nearest_antenna: Ints = array(np.int64, "N")
    assignment: Ints = array(np.int64, "N")  # the paper's α, as each user's waveguide
    active: Bools = array(bool, "K M")  # β
    n_members: Ints = array(np.int64, "K")  # N_k
    n_active: Ints = array(np.int64, "K")  # M_k
    channel: Complexes = array(complex, "K N")  # h, the sum of the active links, or a user's
    received: Floats = array(float, "K N")  # P_t |h|² / M_k
    context: Context = constant(Context)  # the episode's
    # For the views of users' functions.
    fill_views: Callback | None = callback_field(
        "Configuration, Candidate -> None"
    )  # if there are any
    antennas_m: Floats = array(float, "described M 3")
    users: Floats = array(float, "N 2")
    bystanders: Floats = array(float, "B 2")
    draws: Floats = array(float, "combined M N")
    bystander_draws: Floats = array(float, "combined M B")


class History(Record):
    invalid: Variable = array(bool)  # whether the last action was masked, or mended
    mask: Bools = array(bool, "A")
    touched_at: Ints = array(np.int64, "subjects")  # the step that last touched each
    touches: Ints = array(np.int64, "subjects")


class Known(BaseKnown):
    """Only places and links can differ from the truth. The rest is measured, or its own."""

    config: Configuration = constant(Configuration)
    measured: Bools = array(bool, "K M")  # under pilots, the antennas whose links were revealed
    history: History = constant(History)
    has_beam_gain: Variable = array(bool)  # whether the next two are of the present links
    beam_gain: Floats = array(float, "K N")  # see `channel.measure_beam_gain`
    beam_phase: Complexes = array(complex, "K N")
    best_predicted: Variable = array(float)  # the episode's best score, as the lookahead scores


class State(BaseState):
    config: Configuration = constant(Configuration)
    known: Known = constant(Known)
    whole_action: Floats = array(float, "whole")  # in place of `action`, or empty
    was_active: Bools = array(bool, "K M")
    measured_links: Complexes = array(complex, "believed M N")  # empty unless under pilots


class Workspace(BaseWorkspace):
    strongest: Ints = array(np.int64, "K")  # see `lookahead`
    predicted: Floats = array(float, "4 A+")  # see `predictions`
    toggled: Floats = array(float, "N M+")
    sorted_lanes: Floats = array(float, "N 4")


class Task(BaseTask):
    change: Callback = callback_field("State, Task, Workspace, int -> float")
    learn: Callback | None = callback_field("State, Task -> None")  # unless all is known
    observe: Callback = callback_field("Known, Task, Workspace, Floats32 -> None")
    predict: Callback | None = callback_field("Configuration, Bools, Workspace, Rules -> None")
