"""Adds hints to the observations of one environment, or of a batch."""

from collections.abc import Sequence

import numpy as np

from pinch_agents.hints import balance, flips, locate, plan
from pinch_agents.hints.memory import Chosen, Memory, add_hints
from pinch_baselines.policies.planner import search_in
from pinch_baselines.policies.probing import ranging_for
from pinch_baselines.policies.teams import Beam, fitting_search
from pinch_baselines.search.search import go_to
from pinch_env import Knowledge
from pinch_env.internal import BaseKnowledge
from pinch_env.kernels import N_FEATURES, NOBODY, Floats32

HINTS = {
    "locate": (locate.locate, locate.COLUMNS),
    "flips": (flips.flips, flips.COLUMNS),
    "balance": (balance.balance, balance.COLUMNS),
    "infer": (locate.infer, locate.INFER_COLUMNS),
    "plan": (plan.plan, plan.COLUMNS),
}


def count_columns(names: Sequence[str]) -> int:
    return sum(len(HINTS[name][1]) for name in names)


class Hints:
    """Call it on each observation in turn, from the start of an episode."""

    def __init__(self, names: Sequence[str], knowledge: BaseKnowledge) -> None:
        if not isinstance(knowledge, Knowledge):
            raise ValueError("hints are for antennas that are toggled")
        self._knowledge = knowledge
        seen = knowledge.all_known
        widths = [count_columns([name]) * (name in names) for name in HINTS]
        callbacks = {name: hint if name in names else None for name, (hint, _) in HINTS.items()}
        self._chosen = Chosen(first_columns=np.cumsum([N_FEATURES, *widths[:-1]]), **callbacks)
        sizes = knowledge.settings.sizes
        rows = seen.has_beam_gain.shape
        sizes |= {"F": N_FEATURES + sum(widths), "lookahead": sizes["A"] * N_FEATURES}
        known = seen
        if "locate" in names:  # with its own links, and all that follows from them
            config = seen.config.replace(links=seen.config.links.copy())
            own = "users", "has_beam_gain", "beam_gain", "beam_phase", "best_predicted"
            blank = {name: np.zeros_like(getattr(seen, name)) for name in own}
            known = seen.replace(config=config, **blank)
        ranging = ranging_for(knowledge.settings, rows)
        needs_everyone = not Beam.suits(knowledge.settings)
        self.memory = Memory.zeros(
            sizes, rows, seen=seen, known=known, needs_everyone=needs_everyone, ranging=ranging
        )
        self.memory.leaders[:] = NOBODY

    def __call__(self, observations: Floats32) -> Floats32:
        """Widen (B, A·32) lookaheads to (B, A·F), with the hints' columns."""
        if observations.shape != self.memory.lookahead.shape:
            raise ValueError(
                f"hints need shape {self.memory.lookahead.shape}, not {observations.shape}"
            )
        if self._chosen.plan is not None:
            for index, steps in enumerate(self._knowledge.all_known.steps.tolist()):
                if steps == 0:
                    make_plan(self._knowledge.of_row(index), self.memory, index)
        add_hints(
            self.memory, self._chosen, self._knowledge.task, self._knowledge.workspace, observations
        )
        return self.memory.rows.reshape(len(observations), -1).copy()


BUDGET = "12%"


def make_plan(knowledge: Knowledge, memory: Memory, row: int) -> None:
    """Run the short search behind the hint `plan`, and write its find into one row's memory."""
    search = search_in(knowledge)
    fitting_search(knowledge.settings)(BUDGET).improve(search, knowledge)
    memory.planned_assignment[row] = search.best_assignment
    memory.planned_active[row] = search.best_active
    memory.planned_score[row] = search.best_score
    memory.is_on_its_way[row] = True
    memory.evaluations[row] += search.evaluations
    go_to(search, search.best_assignment, search.best_active)
    received = search.config.received
    assignment = search.best_assignment if search.config.has_moves else received.argmax(axis=0)
    members = assignment == np.arange(len(received))[:, None]
    sinr = np.where(members, received / (1 + received.sum(axis=0) - received), -1)
    memory.leaders[row] = np.where(members.any(axis=1), sinr.argmax(axis=1), NOBODY)
