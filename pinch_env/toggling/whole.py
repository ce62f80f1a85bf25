"""What an action under `action="all"` does to the configuration."""

from pinch_env.arrays import Floats
from pinch_env.compiled.intrinsics import clear, copy_into
from pinch_env.compiled.jit import inline_kernel
from pinch_env.toggling.configuration import recompute_channels
from pinch_env.toggling.state import NOBODY, Configuration


@inline_kernel
def apply_whole(config: Configuration, action: Floats) -> bool:
    """Carry out a checked action. Return whether it had to be mended."""
    n_waveguides, n_antennas = config.active.shape
    controls = config.context.controls
    is_binned = len(controls) > 0
    n_users = len(config.assignment) if config.has_moves else 0
    for n in range(n_users):
        config.assignment[n] = _choice(action[n], n_waveguides, is_binned)
    for k in range(n_waveguides):
        for m in range(n_antennas):
            config.active[k, m] = _choice(action[n_users + k * n_antennas + m], 2, is_binned) == 1
    copy_into(action[len(action) - len(controls) :], controls)
    is_mended = config.has_moves and _mend(config)
    recompute_channels(config)
    return is_mended


@inline_kernel
def _choice(number: float, n_options: int, is_binned: bool) -> int:
    if is_binned:
        return min(int((number + 1) / 2 * n_options), n_options - 1)
    return int(number)


@inline_kernel
def _mend(config: Configuration) -> bool:
    """Light just the waveguides that have users. Return whether that changed an antenna."""
    is_mended = False
    for k in range(len(config.active)):
        first = _first_user(config, k)
        is_lit = config.active[k].any()
        if is_lit and first == NOBODY:
            clear(config.active[k])
            is_mended = True
        elif not is_lit and first != NOBODY:
            config.active[k, config.nearest_antenna[first]] = True
            is_mended = True
    return is_mended


@inline_kernel
def _first_user(config: Configuration, k: int) -> int:
    for n in range(len(config.assignment)):
        if config.assignment[n] == k:
            return n
    return NOBODY
