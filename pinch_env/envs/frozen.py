"""A frozen copy of what a controller knows, on which a policy can try toggles before it answers.

The copy takes the known links as true. Nobody walks there, nothing is drawn, the objective's state
stands still, and a margin counts as a need. So each configuration scores what `Knowledge.score`
gives it, except that a waveguide which falls idle forgets the channel that pilots measured, as it
does in any search.
"""

import functools
from collections.abc import Callable, Mapping
from typing import Any, cast

from pinch_env.arrays import Bools, Ints
from pinch_env.compiled.records import Record
from pinch_env.envs.knowledge import Knowledge
from pinch_env.envs.options import Start
from pinch_env.envs.simulator import RESET, Simulator
from pinch_env.envs.single import PinchingAntennaEnv
from pinch_env.settings.keywords import Role, names_with
from pinch_env.settings.settings import Settings
from pinch_env.simulation.state import Known, State

# The keywords of what a copy lacks. They get their defaults back.
LEFT_OUT = (
    *names_with(Role.DRAW),
    *names_with(Role.DIFFICULTY),
    *names_with(Role.SHOWN),
    *("speed_m_per_s", "step_s", "sway_m", "coherence_s", "slotted", "result"),
)


class FrozenSettings(Settings):
    """The settings of a frozen copy."""

    is_frozen = True


def frozen_settings(settings: Settings, steps: int, **shown: Any) -> FrozenSettings:
    """Return the settings of a system's frozen copy.

    Args:
        settings: The real system's.
        steps: The length of an episode on the copy.
        **shown: Its `observation` and its `reward`, unless they are the defaults.

    Returns:
        The same links, scheme and objective, with one move or toggle in each step.
    """
    kept = {name: value for name, value in settings.values.items() if name not in LEFT_OUT}
    kept["rate_margin"] = settings.rate_margin
    frozen = FrozenSettings(**kept, **shown, max_steps=steps)
    if frozen.is_papers_problem and frozen.observation == "lookahead":
        return frozen.replace(power="exact")  # the fastest rule, which gives the same lookahead
    return frozen.replace(power="sca") if frozen.power == "sca-cvxpy" else frozen  # as searches do


class FrozenSimulator(Simulator):
    """Each reset starts a row from what is known at that moment of the same row of `source`."""

    state: State

    def __init__(self, settings: Settings, source: Known, n_threads: int = 1) -> None:
        super().__init__(settings, source.steps.size, n_threads)
        self._source = source

    def __reduce__(self) -> tuple[object, ...]:
        return type(self), (self.settings, self._source), self.__getstate__()

    @functools.cached_property
    def _first_state(self) -> State:
        return self.state.row(0)

    def prepare_reset(self, starts: Mapping[int, Start]) -> None:
        """Make the next `advance` begin anew in all rows. Nothing of `starts` is used."""
        if self.user_calls and not self._source.steps.all():  # a real episode has just begun
            self.refresh_functions()
        config, outcome = self.state.config, self.state.known.outcome
        config.assign(self._source.config)
        outcome.best_assignment[:], outcome.best_active[:] = config.assignment, config.active
        self.state.command[:] = RESET

    def run_episode(self, play: Callable[[Any, State, Any, Any], int], actor: Record) -> int:
        """Begin anew, and return `play(actor, state, task, work)`, a kernel that resets first."""
        self.prepare_reset({})
        return play(actor, self._first_state, self.task, self._workspaces[0])


class FrozenEnv(PinchingAntennaEnv):
    """The frozen copy of one running episode. Each `reset` copies what is known by then.

    Args:
        settings: From `frozen_settings`.
        knowledge: That of the real episode.
    """

    def __init__(self, settings: FrozenSettings, knowledge: Knowledge) -> None:
        self._source = knowledge.known
        super().__init__(_settings=settings)

    def _new_simulator(self, settings: Settings) -> Simulator:
        return FrozenSimulator(settings, self._source)

    @property
    def simulator(self) -> FrozenSimulator:
        """Its simulator, in which a kernel can play a whole episode."""
        return cast(FrozenSimulator, self._simulator)

    def configuration(self, is_best: bool) -> tuple[Ints, Bools]:
        """Return the assignment and the antennas of the episode's best state, or of its last."""
        known = self.simulator.state.known
        if is_best:
            return known.outcome.best_assignment[0], known.outcome.best_active[0]
        return known.config.assignment[0], known.config.active[0]
