"""Draws what the reset options leave to chance, and writes the new drop into the state."""

import math
import warnings
from typing import Any

import numpy as np

from pinch_env import checks
from pinch_env.arrays import Complexes, Floats
from pinch_env.envs.options import LinkFactors, Start, options_of, read_options
from pinch_env.physics.channel import fill_distances, round_given_links
from pinch_env.physics.fading import clear_length, reads_lengths, rician
from pinch_env.physics.geometry import Geometry
from pinch_env.physics.mobility import seed_streams
from pinch_env.physics.placement import (
    PLACEMENTS,
    on_the_floor,
    outside_obstacles,
    uniform_placement,
)
from pinch_env.scoring.user_functions import import_function, is_user_defined, name_of
from pinch_env.settings.settings import Settings
from pinch_env.settings.validate import checked_places
from pinch_env.simulation.state import AnyState, AnyTask, SlidingState

MOST_UNSEEN_CHANGE = 0.1  # of the shortest link


class SecondGenerator:
    """Random numbers for an episode that take nothing from the environment's generator.

    So a seed gives the same users with position errors, bystanders and draws as without them. Make
    it before the episode's first draw.
    """

    def __init__(self, parent: np.random.Generator) -> None:
        self._parent = parent
        self._first_words = _next_words(parent)

    def generator(self) -> np.random.Generator:
        """Return it. Right after seeding, it is the first child that `spawn` would give."""
        kind: Any = type(self._parent.bit_generator)
        seed = self._parent.bit_generator.seed_seq
        if not isinstance(seed, np.random.SeedSequence):
            return np.random.default_rng(self._first_words)
        if self._first_words != _next_words(np.random.Generator(kind(seed))):
            return np.random.default_rng(self._first_words)
        key = (*seed.spawn_key, seed.n_children_spawned)
        child = np.random.SeedSequence(seed.entropy, spawn_key=key, pool_size=seed.pool_size)
        return np.random.Generator(kind(child))

    def seed(self) -> int:
        """Return a seed for further streams, whatever was drawn from `generator`."""
        return int(np.random.SeedSequence(self._first_words).generate_state(1, np.uint64)[0])

    def move_on(self) -> None:
        """Advance the parent if the episode did not, so that the next gets other numbers."""
        if _next_words(self._parent) == self._first_words:
            self._parent.random()


def check_functions(settings: Settings) -> None:
    """Check the reward, the fading and the placement, which no kernel calls."""
    for role in ("reward", "fading", "placement"):
        given = getattr(settings, role)
        if is_user_defined(given) and not callable(import_function(role, given)):
            raise ValueError(f"the {role} {given!r} is no function")
    _check_fading(settings)


def _check_fading(settings: Settings) -> None:
    """A fading function is called once an episode, so it cannot follow lengths that change."""
    each_step = settings.stride_m + settings.max_move_m
    if settings.fading is None or each_step == 0:
        return
    shape = settings.n_waveguides, settings.n_antennas, settings.n_users
    longest = math.hypot(settings.length_m, settings.width_m, settings.height_m)
    if not reads_lengths(
        import_function("fading", settings.fading), shape, settings.height_m, longest
    ):
        return
    change = each_step * settings.episode_steps
    cause = (
        f"the fading function {name_of(settings.fading)} depends on the links' lengths, but it is "
        f"called only at a reset, and here a link may then change by {min(change, longest):.3g} m"
    )
    if change > MOST_UNSEEN_CHANGE * settings.height_m:
        raise ValueError(f"{cause}; use only the shape of its distances, or let nothing move")
    warnings.warn(cause, stacklevel=2)


def draw_start(
    start: Start, settings: Settings, geometry: Geometry, rng: np.random.Generator
) -> Start:
    """Complete a start with all that it leaves to chance: users, fading, seeds and errors."""
    has_places_to_draw = settings.csi != "perfect" or settings.n_bystanders
    needs_seed = settings.has_draws or settings.has_estimates
    second = SecondGenerator(rng) if has_places_to_draw or needs_seed else None
    if start.users is None and settings.drops is not None:
        drop = read_options(
            settings, options_of(settings.drops, int(rng.integers(len(settings.drops))))
        )
        given = {name: value for name, value in start._asdict().items() if value is not None}
        start = drop._replace(**given)
    users = drawn_users(settings, rng) if start.users is None else start.users
    start = start._replace(users=users)
    if settings.is_faded:
        start = start._replace(factors=_draw_fading(settings, geometry, start, users, rng))
    if start.waypoint_seed is None and settings.links_change:
        start = start._replace(waypoint_seed=int(rng.integers(2**63)))
    if second and needs_seed and start.waypoint_seed is None:
        start = start._replace(waypoint_seed=second.seed())
        second.move_on()
    if second and has_places_to_draw:
        start = _draw_errors_and_bystanders(start, settings, geometry, second)
    return start


def _draw_errors_and_bystanders(
    start: Start, settings: Settings, geometry: Geometry, second: SecondGenerator
) -> Start:
    """Draw the position errors and the bystanders."""
    rng = second.generator()
    error = rng.normal(0, settings.position_error_m, (settings.n_users, 2))
    if start.position_error is None and settings.csi != "perfect":
        start = start._replace(position_error=error)
        second.move_on()
    if not settings.n_bystanders:
        return start
    places = start.bystanders
    if places is None and settings.bystanders_m is not None:
        places = np.array(settings.bystanders_m)
    if places is None:
        shape = settings.n_bystanders, 2
        places = outside_obstacles(settings, lambda _: on_the_floor(settings, rng.random(shape)))
        second.move_on()
    factors = LinkFactors()
    if settings.is_faded:
        factors = _draw_fading(settings, geometry, start, places, rng)
    return start._replace(bystanders=places, bystander_factors=factors)


def drawn_users(settings: Settings, rng: np.random.Generator) -> Floats:
    """Draw (N, 2) places by the settings' placement, outside any obstacles."""
    given = settings.placement
    place = (
        import_function("placement", given) if is_user_defined(given) else PLACEMENTS[str(given)]
    )

    def draw(attempt: int) -> Floats:
        users = place(rng, settings)
        if is_user_defined(given):
            return checked_places(settings, users, "placement's users", settings.n_users)
        return np.asarray(users)

    return outside_obstacles(settings, draw, are_independent=place is uniform_placement)


def _draw_fading(
    settings: Settings,
    geometry: Geometry,
    start: Start,
    receivers: Floats,
    rng: np.random.Generator,
) -> LinkFactors:
    antennas = np.tile(geometry.antenna_x, (settings.n_waveguides, 1))
    if start.positions is not None:
        antennas = start.positions
    distances = np.empty((*antennas.shape, len(receivers)))
    fill_distances(geometry, antennas, receivers, distances)
    fading = np.ones(distances.shape, np.complex128)
    clear_within = None
    if settings.blockage_per_m > 0:
        clear_within = clear_length(rng.random(distances.shape), settings.blockage_per_m)
    if settings.rician_k_db is not None:
        fading *= rician(rng, distances.shape, settings.rician_k_db)
    steady = np.ones_like(fading)
    if settings.fading is not None:
        factors = import_function("fading", settings.fading)(rng, distances)
        steady = checks.array("fading", factors, fading.shape, complex)
        checks.every("fading", steady, np.abs(steady) <= 1e6, "at most 1e6 in size")
        fading *= steady
    return LinkFactors(fading, clear_within, steady if geometry.coherence else None)


def _next_words(rng: np.random.Generator) -> list[int]:
    """Peek at a generator's next 32-bit words, of which it may be holding one back."""
    state = rng.bit_generator.state
    words: list[int] = rng.random(4, np.float32).view(np.uint32).tolist()
    rng.bit_generator.state = state
    return words


def store_start(start: Start, state: AnyState, row: int, task: AnyTask) -> None:
    """Write a start that `draw_start` completed into one row of a batch's state."""
    drop = state.drop
    drop.users[row] = start.users
    if start.bystanders is not None:
        drop.bystanders.users[row] = start.bystanders
    if start.factors.fading is not None:
        for receivers, factors in (
            (drop, start.factors),
            (drop.bystanders, start.bystander_factors),
        ):
            for name, values in factors._asdict().items():
                if values is not None:
                    getattr(receivers, name)[row] = values
    if start.waypoint_seed is not None:
        seed_streams(drop, row, start.waypoint_seed)
    if start.position_error is not None:
        drop.position_error[row] = start.position_error
    state.has_given_start[row] = start.configuration is not None or start.positions is not None
    if isinstance(state, SlidingState):
        if start.positions is not None:
            state.known.positions[row] = start.positions
        return
    config = state.config
    drop.has_given_links[row] = start.links is not None
    if start.links is not None:
        config.links[row] = start.links
        _round_given_links(config.links[row], task)
    if start.bystander_links is not None:
        config.bystander_links[row] = start.bystander_links
    if start.configuration is not None:
        config.assignment[row], config.active[row] = start.configuration


def _round_given_links(all_links: Complexes, task: AnyTask) -> None:
    """Put (K, M, N) links on a grid on which their sums are exact, as computed links are.

    Exported links are on one already, and rounding them again would break a search's ties in
    another way. Where links are hidden, the settings alone must fix the grid, or else the last
    digits of one link would tell of the others.
    """
    for links in all_links:
        rounded = links.copy()
        round_given_links(rounded, 0.0)
        if task.has_beliefs or not np.array_equal(rounded, links):
            round_given_links(links, 16 * np.abs(task.geometry.feed).sum() / task.geometry.height)
