"""A policy that plays answers which were computed elsewhere, one for each drop of a suite."""

from pinch_baselines.adapters.solver import SolverPolicy
from pinch_env import Knowledge
from pinch_env.arrays import Bools, Ints


class Answers(SolverPolicy):
    def __init__(self, name: str, assignments: Ints, actives: Bools, note: str) -> None:
        self.name, self.assignments, self.actives, self.note = name, assignments, actives, note

    def for_drop(self, index: int) -> SolverPolicy:
        def answer(room: Knowledge) -> tuple[Ints, Bools]:
            return self.assignments[index], self.actives[index]

        policy = SolverPolicy(answer)
        policy.name = f"{self.name}, drop {index}"
        return policy
