"""A policy that plays answers which were computed elsewhere, one for each drop of a suite."""

from collections.abc import Sequence
from typing import Any

from pinch_baselines.adapters.solver import SolverPolicy
from pinch_env.internal import BaseKnowledge


class Answers(SolverPolicy):
    def __init__(self, name: str, answers: Sequence[Any], note: str) -> None:
        self.name = name
        self.answers = answers
        self.note = note

    def for_drop(self, index: int) -> SolverPolicy:
        def answer(room: BaseKnowledge) -> object:
            found = self.answers[index]
            is_for_each_step = isinstance(found, list) or getattr(found, "ndim", 0) == 3
            return found[-room.steps_left] if is_for_each_step else found

        policy = SolverPolicy(answer)
        policy.name = f"{self.name}, drop {index}"
        return policy
