"""What the hints keep from step to step."""

import numpy as np

from pinch_baselines.search.locating import Ranging
from pinch_env.kernels import (
    FLOATS,
    N_FEATURES,
    Bools,
    Callback,
    Floats,
    Floats32,
    Ints,
    Known,
    Record,
    Task,
    Variable,
    Workspace,
    array,
    call,
    callback_field,
    clear,
    constant,
    kernel,
    row,
)


class Memory(Record):
    """What the hints keep of one episode. Each hint is a callback that takes it."""

    seen: Known = constant(Known)  # as the environment shows it
    known: Known = constant(Known)  # the same, unless `locate` knows better
    rows: Floats32 = array(np.float32, "A F")
    evaluations: Variable = array(np.int64)
    shaping: Variable = array(float)  # a reward for the last step, which training may add
    # See `locate`.
    is_located: Variable = array(bool)
    lookahead: Floats32 = array(np.float32, "lookahead")
    # See `infer` and `plan`.
    ranging: Ranging = constant(Ranging)
    planned_assignment: Ints = array(np.int64, "N")
    planned_active: Bools = array(bool, "K M")
    planned_score: Variable = array(float)
    leaders: Ints = array(np.int64, "K")  # NOBODY without a plan
    is_on_its_way: Variable = array(bool)
    # See `flips`.
    needs_everyone: bool = constant(bool)
    has_new_links: Variable = array(bool)
    team: Ints = array(np.int64, "N")  # each user's waveguide, if the user counts
    counted: Ints = array(np.int64, "N")  # those to serve, and then those to spare
    n_served: Variable = array(np.int64)
    n_counted: Variable = array(np.int64)
    active: Bools = array(bool, "K M")
    ratio: Floats32 = array(np.float32, "K 3 M")  # the best within one, two and three flips
    record: Floats32 = array(np.float32, "K")
    steps: Floats32 = array(np.float32, f"N 2 M+{FLOATS}")  # of their channels
    signs: Floats32 = array(np.float32, f"M+{FLOATS}")  # of M_k
    best_lanes: Floats32 = array(np.float32, f"M {FLOATS}")
    best_last: Floats32 = array(np.float32, f"M+{FLOATS}")
    channels: Floats32 = array(np.float32, "N 2")
    # See `balance`.
    best_contrast: Variable = array(float)
    levels: Floats = array(float, "2 7")


class Chosen(Record):
    """The hints in use. Their columns come in this order."""

    locate: Callback | None = callback_field("Memory, Task, Workspace, int -> None")
    flips: Callback | None = callback_field("Memory, Task, Workspace, int -> None")
    balance: Callback | None = callback_field("Memory, Task, Workspace, int -> None")
    infer: Callback | None = callback_field("Memory, Task, Workspace, int -> None")
    plan: Callback | None = callback_field("Memory, Task, Workspace, int -> None")
    first_columns: Ints = array(np.int64, "5")


@kernel
def add_hints(
    batch: Memory, chosen: Chosen, task: Task, work: Workspace, observations: Floats32
) -> None:
    """Copy each observation into its memory's rows, and let the chosen hints add their columns."""
    for i in range(len(observations)):
        memory = row(batch, i)
        clear(memory.rows)
        for action in range(len(memory.rows)):
            for column in range(N_FEATURES):
                memory.rows[action, column] = observations[i, action * N_FEATURES + column]
        columns = chosen.first_columns
        if chosen.infer:
            call(chosen.infer, memory, task, work, columns[3])
        elif chosen.locate:
            call(chosen.locate, memory, task, work, columns[0])
        if chosen.flips:
            call(chosen.flips, memory, task, work, columns[1])
        if chosen.balance:
            call(chosen.balance, memory, task, work, columns[2])
        if chosen.plan:
            call(chosen.plan, memory, task, work, columns[4])
