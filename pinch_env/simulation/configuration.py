"""What moves and toggles do to a configuration, and how one that is only proposed is scored."""

from pinch_env.arrays import Bools, Complexes, Floats, Ints
from pinch_env.compiled.intrinsics import clear, copy_into
from pinch_env.compiled.jit import call, callback, inline_kernel, kernel
from pinch_env.physics.channel import received_power, scaled
from pinch_env.physics.geometry import Geometry
from pinch_env.scoring.candidate import Candidate, Rules, join_receivers, place_receivers
from pinch_env.scoring.pipeline import apply_channel, load_context, score_candidate
from pinch_env.simulation.state import Configuration

MOVE, TOGGLE, HOLD = range(3)


@inline_kernel
def decode(config: Configuration, action: int) -> tuple[int, int, int]:
    """Return (kind, waveguide, the user or antenna)."""
    n_waveguides, n_antennas, n_users = config.links.shape
    if action < n_users * n_waveguides:
        return MOVE, action % n_waveguides, action // n_waveguides
    toggle = action - n_users * n_waveguides
    if toggle < n_waveguides * n_antennas:
        return TOGGLE, toggle // n_antennas, toggle % n_antennas
    return HOLD, 0, 0


@inline_kernel
def move_action(config: Configuration, n: int, k: int) -> int:
    """Return the number of the action that moves user n to waveguide k."""
    return n * len(config.active) + k


@inline_kernel
def toggle_action(config: Configuration, k: int, m: int) -> int:
    """Return the number of the action that toggles antenna m of waveguide k."""
    n_waveguides, n_antennas, n_users = config.links.shape
    return int(n_users * n_waveguides + k * n_antennas + m)


@inline_kernel
def hold_action(config: Configuration) -> int:
    """Return the number of the action that changes nothing."""
    return toggle_action(config, len(config.active), 0)


@inline_kernel
def action_subject(config: Configuration, action: int) -> int:
    """Return the number of what an action touches: first users, then antennas, then holding."""
    n_waveguides, _, n_users = config.links.shape
    n_moves = n_users * n_waveguides
    return int(action // n_waveguides if action < n_moves else action - n_moves + n_users)


@inline_kernel
def can_move(config: Configuration, n: int, k: int) -> bool:
    """Return whether user n may move to waveguide k."""
    return bool(config.has_moves and config.assignment[n] != k)


@inline_kernel
def can_toggle(config: Configuration, k: int, m: int) -> bool:
    """Return whether an antenna may be toggled.

    With moves, a waveguide is active exactly if it has users, so no toggle starts or silences one.
    """
    return bool(config.n_active[k] > config.active[k, m] or not config.has_moves)


@inline_kernel
def is_valid(config: Configuration, action: int) -> bool:
    """Return whether an action is allowed now."""
    kind, k, index = decode(config, action)
    if kind == MOVE:
        return can_move(config, index, k)
    return kind == HOLD or can_toggle(config, k, index)


@inline_kernel
def fill_mask(config: Configuration, mask: Bools) -> None:
    """Write for each action whether it is allowed now."""
    n_waveguides, n_antennas, n_users = config.links.shape
    for k in range(n_waveguides):
        for n in range(n_users):
            mask[move_action(config, n, k)] = can_move(config, n, k)
        for m in range(n_antennas):
            mask[toggle_action(config, k, m)] = can_toggle(config, k, m)
    mask[hold_action(config)] = True


@inline_kernel
def apply_action(config: Configuration, action: int) -> None:
    """Carry out a valid action."""
    kind, k, index = decode(config, action)
    if kind == MOVE:
        move(config, index, k)
    elif kind == TOGGLE:
        toggle(config, k, index)


@inline_kernel
def toggle(config: Configuration, k: int, m: int) -> None:
    """Switch antenna m of waveguide k on or off, and update the channels (8) in O(N)."""
    sign = toggle_sign(config, k, m)
    config.active[k, m] = sign > 0
    config.n_active[k] += sign
    for n in range(len(config.assignment)):
        config.channel[k, n] += scaled(config.links[k, m, n], sign)
        config.received[k, n] = received_power(config.channel[k, n], config.n_active[k])


@inline_kernel
def move(config: Configuration, n: int, k: int) -> None:
    """Move user n to waveguide k. That may turn one antenna of k on, and silence the old one."""
    source = config.assignment[n]
    config.assignment[n] = k
    config.n_members[source] -= 1
    config.n_members[k] += 1
    if config.n_members[k] == 1:
        toggle(config, k, config.nearest_antenna[n])
    if config.n_members[source] == 0:
        clear(config.active[source])
        clear(config.channel[source])
        clear(config.received[source])
        config.n_active[source] = 0


@inline_kernel
def load_configuration(config: Configuration, candidate: Candidate) -> None:
    """Copy the configuration and its channels into the candidate."""
    copy_into(config.assignment, candidate.assignment)
    copy_into(config.channel, candidate.channel)
    copy_into(config.received, candidate.received)
    copy_into(config.n_active, candidate.n_active)
    copy_into(config.active, candidate.active)


@inline_kernel
def load_channels(config: Configuration, rules: Rules, candidate: Candidate) -> None:
    """Load a step's configuration. A user-defined channel replaces the sums of links in both."""
    load_configuration(config, candidate)
    fill_views(config, candidate)
    if rules.combine:
        apply_channel(candidate, rules, config.context)
        copy_into(candidate.channel, config.channel)
        copy_into(candidate.received, config.received)


@callback
def fill_toggled_views(config: Configuration, candidate: Candidate) -> None:
    """Write the places, the links and the bystanders' channels, which views show."""
    copy_into(config.antennas_m, candidate.antennas_m)
    place_receivers(candidate, config.users, config.bystanders)
    join_receivers(config.links, config.bystander_links, candidate.links)
    join_receivers(config.draws, config.bystander_draws, candidate.link_draws)
    _sum_bystander_links(config, candidate)


@inline_kernel
def _sum_bystander_links(config: Configuration, candidate: Candidate) -> None:
    """Write the bystanders' channels, from the candidate's active antennas."""
    links = config.bystander_links
    for b in range(links.shape[2]):
        for k in range(links.shape[0]):
            channel = 0j
            for m in range(links.shape[1]):
                if candidate.active[k, m]:
                    channel += links[k, m, b]
            candidate.bystander_channel[k, b] = channel


@inline_kernel
def fill_views(config: Configuration, candidate: Candidate) -> None:
    """Complete a candidate for the views of user-defined functions, if there are any."""
    if config.fill_views:
        call(config.fill_views, config, candidate)


@inline_kernel
def propose(config: Configuration, kind: int, k: int, index: int, candidate: Candidate) -> None:
    """Write into the candidate the configuration that a valid action would lead to."""
    load_configuration(config, candidate)
    if kind == MOVE:
        source = config.assignment[index]
        candidate.assignment[index] = k
        if config.n_members[source] == 1:
            clear(candidate.channel[source])
            clear(candidate.received[source])
            clear(candidate.active[source])
            candidate.n_active[source] = 0
    if kind == TOGGLE or (kind == MOVE and config.n_members[k] == 0):
        m = index if kind == TOGGLE else config.nearest_antenna[index]
        sign = toggle_sign(config, k, m)
        candidate.active[k, m] = sign > 0
        candidate.n_active[k] += sign
        for n in range(len(config.assignment)):
            candidate.channel[k, n] += scaled(config.links[k, m, n], sign)
            candidate.received[k, n] = received_after_toggle(config, k, m, n)


@inline_kernel
def toggle_sign(config: Configuration, k: int, m: int) -> int:
    """Return 1 if toggling would switch this antenna on, and −1 if it would switch it off."""
    return int(1 - 2 * config.active[k, m])


@inline_kernel
def received_after_toggle(config: Configuration, k: int, m: int, n: int) -> float:
    """Return what user n would receive from waveguide k after toggling its antenna m."""
    sign = toggle_sign(config, k, m)
    channel = config.channel[k, n] + scaled(config.links[k, m, n], sign)
    return received_power(channel, config.n_active[k] + sign)


@inline_kernel
def nearest_index(positions: Floats, position: float) -> int:
    """Return the index of the entry of `positions` that is nearest to `position`."""
    best = 0
    for i in range(len(positions)):
        if abs(positions[i] - position) < abs(positions[best] - position):
            best = i
    return best


@inline_kernel
def start_nearest(geometry: Geometry, users: Floats, config: Configuration) -> None:
    """Put each user on its nearest waveguide, with its nearest antenna on (Algorithm 1)."""
    clear(config.active)
    for n in range(len(users)):
        config.assignment[n] = nearest_index(geometry.waveguide_y, users[n, 1])
        config.active[config.assignment[n], config.nearest_antenna[n]] = True


@inline_kernel
def recompute_channels(config: Configuration) -> None:
    """Derive the counts and channels from `links`, `assignment` and `active`."""
    clear(config.n_members)
    clear(config.n_active)
    clear(config.channel)
    clear(config.received)
    for n in range(len(config.assignment)):
        config.n_members[config.assignment[n]] += 1
    for k in range(config.active.shape[0]):
        for m in range(config.active.shape[1]):
            if config.active[k, m]:
                config.active[k, m] = False
                toggle(config, k, m)


@inline_kernel
def propose_pattern(
    config: Configuration, links: Complexes, k: int, active: Bools, candidate: Candidate
) -> None:
    """Give the candidate's waveguide k these antennas: its channel, ± the links that differ."""
    channel = candidate.channel[k]
    n_active = 0
    copy_into(config.channel[k], channel)
    for m in range(len(active)):
        n_active += active[m]
        if active[m] != config.active[k, m]:
            for n in range(len(channel)):
                channel[n] += scaled(links[k, m, n], 2 * active[m] - 1)
    if n_active == 0:
        clear(channel)
    copy_into(active, candidate.active[k])
    candidate.n_active[k] = n_active
    for n in range(len(channel)):
        candidate.received[k, n] = received_power(channel[n], n_active)


@inline_kernel
def score_proposal(config: Configuration, rules: Rules, candidate: Candidate) -> float:
    """Return the score of a candidate that was proposed from this configuration."""
    _complete(config, rules, candidate)
    return score_candidate(candidate, rules)


@inline_kernel
def apply_channel_to_proposal(config: Configuration, rules: Rules, candidate: Candidate) -> None:
    """Apply any user-defined channel, for a search that reads proposed channels."""
    if rules.combine:
        fill_views(config, candidate)
        apply_channel(candidate, rules, config.context)


@inline_kernel
def _complete(config: Configuration, rules: Rules, candidate: Candidate) -> None:
    fill_views(config, candidate)
    load_context(candidate, rules, config.context)


@inline_kernel
def score_action(config: Configuration, action: int, rules: Rules, candidate: Candidate) -> float:
    """Return the score that a valid action would lead to."""
    kind, k, index = decode(config, action)
    propose(config, kind, k, index, candidate)
    return score_proposal(config, rules, candidate)


@kernel
def score_each(
    config: Configuration,
    rules: Rules,
    candidate: Candidate,
    assignments: Ints,
    actives: Bools,
    controls: Floats,
    scores: Floats,
) -> None:
    """Score any configurations. An impossible one's entry stays as it is.

    `controls` has a row for each, or no row at all for the present ones.
    """
    for i in range(len(scores)):
        if _propose_whole(config, assignments[i], actives[i], candidate):
            _complete(config, rules, candidate)
            if len(controls):
                copy_into(controls[i], candidate.controls)
            scores[i] = score_candidate(candidate, rules)


@inline_kernel
def _propose_whole(
    config: Configuration, assignment: Ints, active: Bools, candidate: Candidate
) -> bool:
    for k in range(len(active)):
        propose_pattern(config, config.links, k, active[k], candidate)
    return not config.has_moves or _propose_users(assignment, candidate)


@inline_kernel
def _propose_users(assignment: Ints, candidate: Candidate) -> bool:
    """Assign the users. Return whether just the active waveguides have some."""
    copy_into(assignment, candidate.assignment)
    clear(candidate.n_members)
    for k in assignment:
        if not 0 <= k < len(candidate.n_members):
            return False
        candidate.n_members[k] += 1
    for k in range(len(candidate.n_members)):
        if (candidate.n_active[k] > 0) != (candidate.n_members[k] > 0):
            return False
    return True
