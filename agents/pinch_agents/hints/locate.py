"""The hints `locate` and `infer`: the lookahead again, on links inferred from measured ones."""

from pinch_agents.hints.memory import Memory
from pinch_baselines.search.locating import estimate_links, infer_links
from pinch_env.kernels import (
    N_FEATURES,
    NOBODY,
    Task,
    Workspace,
    call,
    callback,
    copy_into,
    inline_kernel,
    strongest_member,
    toggle_action,
)

COLUMNS, INFER_COLUMNS = ("located", "is_known"), ("confidence",)


@callback
def locate(memory: Memory, task: Task, work: Workspace, first_column: int) -> None:
    """Locate the users by amplitudes if that is due, and show the lookahead on their links."""
    seen = memory.seen
    known = memory.known
    if seen.steps == 0 or task.geometry.stride > 0 or not memory.is_located:
        memory.is_located = infer_links(seen, task.geometry, known.users, known.config.links)
        if not memory.is_located:
            copy_into(seen.config.links, known.config.links)
        known.has_beam_gain = False
        memory.has_new_links = True
    _show(memory, task, work, first_column)


@callback
def infer(memory: Memory, task: Task, work: Workspace, first_column: int) -> None:
    """Show the lookahead on each link's mean under fading. This fills `locate`'s columns too."""
    known = memory.known
    confidence = memory.ranging.confidence
    if estimate_links(memory.seen, task.geometry, memory.ranging, known.config.links):
        known.has_beam_gain = False
        memory.has_new_links = True
    _show(memory, task, work, N_FEATURES)
    for k in range(len(known.measured)):
        strongest = strongest_member(known.beam_gain, known.config.assignment, k)
        if strongest == NOBODY:
            continue
        for m in range(known.measured.shape[1]):
            memory.rows[toggle_action(known.config, k, m), first_column] = confidence[strongest]


@inline_kernel
def _show(memory: Memory, task: Task, work: Workspace, first_column: int) -> None:
    seen = memory.seen
    known = memory.known
    rows = memory.rows
    call(task.observe, known, task, work, memory.lookahead)
    for action in range(len(rows)):
        for column in range(N_FEATURES):
            rows[action, column] = memory.lookahead[action * N_FEATURES + column]
        rows[action, first_column] = memory.is_located
    for k in range(seen.measured.shape[0]):
        for m in range(seen.measured.shape[1]):
            is_known = memory.is_located or seen.measured[k, m]
            rows[toggle_action(seen.config, k, m), first_column + 1] = is_known
