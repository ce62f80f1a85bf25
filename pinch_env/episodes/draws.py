"""A drop's streams, and the draws that users' functions get from them."""

from collections.abc import Mapping

from pinch_env.arrays import Floats
from pinch_env.compiled.intrinsics import copy_into
from pinch_env.compiled.jit import callback, kernel
from pinch_env.episodes.state import BaseKnown
from pinch_env.physics.room import UNFADED, Drop
from pinch_env.physics.walking import fill_uniform
from pinch_env.schemes.candidate import Candidate

STREAM_GAP = 2**61  # between the seeds of a drop's streams, which then never meet
_fill_uniform = kernel(fill_uniform)


def seed_streams(drop: Drop, row: int, seed: int) -> None:
    """In one row of a batch. It also makes the first draws of a user's channel."""
    streams = {
        0: drop.stream,
        2: drop.sway_stream,
        4: drop.fading_stream,
        6: drop.bystanders.fading_stream,
    }
    if drop.scheme_draws.size or drop.objective_draws.size:
        streams |= {1: drop.scheme_stream, 3: drop.objective_stream}
    if drop.draws.size:
        streams |= {5: drop.draw_stream, 7: drop.bystanders.draw_stream}
    for number, stream in streams.items():
        stream[row] = (seed + number * STREAM_GAP) % 2**64
    for receivers in (drop, drop.bystanders) if drop.draws.size else ():
        _fill_uniform(receivers.draw_stream[row], receivers.draws[row].reshape(-1))


@callback
def draw_for_functions(drop: Drop, known: BaseKnown, candidate: Candidate) -> None:
    """This step's true draws, and the controller's stand-ins for the next."""
    fill_uniform(drop.scheme_stream, drop.scheme_draws)
    fill_uniform(drop.objective_stream, drop.objective_draws)
    copy_into(drop.scheme_draws, candidate.scheme_draws)
    copy_into(drop.objective_draws, candidate.objective_draws)
    context = known.context
    if known.steps == 0:  # from a believed place, so that they vary by drop and tell nothing
        x, y = known.users[0]
        context.stream[0] = int(abs(x) * 1e5) * 1_000_000_007 + int(abs(y) * 1e5)
    fill_uniform(context.stream, context.scheme_draws)
    fill_uniform(context.stream, context.objective_draws)


def first_link_draws(seed: int, sizes: Mapping[str, int]) -> tuple[Floats, Floats]:
    """What a user's channel gets at a reset: (K, M, N) and (K, M, B)."""
    drop = Drop.zeros({**sizes, **UNFADED, "combined": sizes["K"]}, (1,))
    seed_streams(drop, 0, seed)
    return drop.draws[0], drop.bystanders.draws[0]
