"""The hint `locate`: the lookahead again, on links that are inferred from the measured ones."""

from pinch_agents.hints.memory import Memory
from pinch_baselines.search.locating import infer_links
from pinch_env.compiled import call, copy_into, stage
from pinch_env.kernels import N_FEATURES, Task, Workspace, toggle_action

COLUMNS = ("located", "is_known")


@stage
def locate(memory: Memory, task: Task, work: Workspace, first_column: int) -> None:
    seen, known, rows = memory.seen, memory.known, memory.rows
    if seen.history.steps == 0 or task.geometry.stride > 0 or not memory.is_located:
        memory.is_located = infer_links(seen, task.geometry, known.users, known.config.links)
        if not memory.is_located:
            copy_into(seen.config.links, known.config.links)
        known.has_beam_gain, memory.has_new_links = False, True
    call(task.observe, known, task, work, memory.lookahead)
    for action in range(len(rows)):
        for column in range(N_FEATURES):
            rows[action, column] = memory.lookahead[action * N_FEATURES + column]
        rows[action, first_column] = memory.is_located
    for k in range(seen.measured.shape[0]):
        for m in range(seen.measured.shape[1]):
            is_known = memory.is_located or seen.measured[k, m]
            rows[toggle_action(seen.config, k, m), first_column + 1] = is_known
