"""The simulator of the paper's actions."""

import functools
import math
from typing import Any, cast

import gymnasium
import numpy as np
from numpy.typing import ArrayLike

from pinch_env import checks
from pinch_env.arrays import Complexes, Floats, Floats32, Ints
from pinch_env.envs.actions import WholeActions
from pinch_env.envs.knowledge import Knowledge, SlidingKnowledge
from pinch_env.envs.options import Start
from pinch_env.envs.simulator import Columns, Simulator, beliefs_about, snapshot_of
from pinch_env.envs.spaces import sliding_layout_of, toggling_layout_of
from pinch_env.physics.channel import round_given_links
from pinch_env.physics.geometry import Bystanders, Drop, Receivers
from pinch_env.scoring.outcome import Outcome
from pinch_env.settings.geometry import antenna_places
from pinch_env.settings.settings import Settings
from pinch_env.simulation.configuration import fill_toggled_views
from pinch_env.simulation.features import FEATURES
from pinch_env.simulation.state import (
    Configuration,
    Known,
    SlidingKnown,
    SlidingState,
    SlidingTask,
    State,
    Task,
)
from pinch_env.simulation.step import advance, advance_sliding


def _sum_exactly(links: Complexes) -> bool:
    """Exported links do. Rounding them again would break a search's ties in another way."""
    rounded = links.copy()
    round_given_links(rounded, 0.0)
    return np.array_equal(rounded, links)


def _as_believed(config: Configuration, receivers: Receivers, beside: Bystanders) -> Configuration:
    return config.replace(
        links=config.links.copy(),
        bystander_links=config.bystander_links.copy(),
        **_shared_with(receivers, beside),
    )


def _shared_with(receivers: Receivers, beside: Bystanders) -> dict[str, Floats]:
    return {
        "users": receivers.users,
        "bystanders": beside.users,
        "draws": receivers.draws,
        "bystander_draws": beside.draws,
    }


class TogglingSimulator(Simulator):
    state: State
    task: Task
    knowledge_type = Knowledge
    step_kernel = advance
    layout = staticmethod(toggling_layout_of)

    @staticmethod
    def action_space(settings: Settings) -> gymnasium.Space[Any]:
        if settings.sets_all:
            return WholeActions(settings).space()
        return gymnasium.spaces.Discrete(settings.n_actions)

    @classmethod
    def constants(cls, settings: Settings) -> dict[int, float]:
        if settings.observation == "lookahead":
            return {FEATURES.index("valid") - len(FEATURES): 1}  # holding always is
        return super().constants(settings)

    @classmethod
    def unflatten(cls, settings: Settings, observation: Floats32) -> dict[str, Floats32]:
        parts = super().unflatten(settings, observation)
        if settings.observation != "lookahead":
            return parts
        return {name: parts["rows"][..., column] for column, name in enumerate(FEATURES)}

    @functools.cached_property
    def whole_actions(self) -> WholeActions | None:
        return WholeActions(self.settings) if self.settings.sets_all else None

    @functools.cached_property
    def actions(self) -> Ints | Floats:
        return self.state.whole_action if self.whole_actions else super().actions

    def checked_actions(self, actions: ArrayLike) -> Ints | Floats:
        if self.whole_actions:
            return self.whole_actions.checked("actions", actions, self.steps.shape)
        actions = np.asarray(actions)
        shape = self.steps.shape
        hold = self.settings.n_actions - 1
        if actions.shape != shape:
            raise ValueError(f"actions must have shape {shape}, not {actions.shape}")
        if actions.dtype.kind not in "iu":
            raise ValueError(f"actions must be whole numbers, not {actions.dtype}")
        checks.every("actions", actions, (actions >= 0) & (actions <= hold), f"from 0 to {hold}")
        return cast(Ints, actions)

    def _new_state(self, settings: Settings, sizes: dict[str, int], drop: Drop) -> State:
        believes = settings.csi == "pilots"
        rows = drop.users.shape[:1]
        sizes = sizes | {"believed": settings.n_waveguides if believes else 0}
        sizes["whole"] = WholeActions(settings).size if settings.sets_all else 0
        sizes["described"] = settings.n_waveguides if settings.has_views else 0
        config = Configuration.zeros(
            sizes,
            rows,
            has_moves=not settings.joins_strongest,
            fill_views=fill_toggled_views if settings.has_views else None,
            **_shared_with(drop, drop.bystanders),
        )
        if settings.has_views:
            config.antennas_m[:] = antenna_places(settings)
        believed, bystanders = beliefs_about(drop, settings)
        # The tail's word on who joined whom is the configuration's too.
        joined = {"assignment": config.assignment, "n_members": config.n_members}
        known = Known.zeros(
            sizes,
            rows,
            users=believed.users,
            bystanders=bystanders,
            context=config.context,
            outcome=Outcome.zeros(sizes, rows, **joined),
            config=_as_believed(config, believed, bystanders) if believes else config,
        )
        known.measured[:] = not believes
        served = snapshot_of(drop, known.users, settings)
        return State.zeros(sizes, rows, drop=drop, config=config, known=known, served=served)

    def _shown(self) -> Columns:
        known = self.state.known
        shown: Columns = {
            "invalid_action": known.history.invalid,
            "action_mask": known.history.mask.view(np.int8),
            "assignment": known.outcome.assignment,
            "active": known.config.active,
        }
        if self.whole_actions:
            del shown["action_mask"]
        if self.task.has_pilots:
            shown["measured"] = known.measured
        if not known.config.has_moves:
            shown["radiating"] = known.outcome.radiating
        return shown

    def _configure(self, row: int, start: Start) -> None:
        config = self.state.config
        geometry = self.task.geometry
        self.state.drop.has_given_links[row] = start.links is not None
        if start.links is not None:
            config.links[row] = start.links
            # The settings fix the grid. Pilots always need it, or last bits tell of other links.
            for links in config.links[row]:
                if self.settings.csi == "pilots" or not _sum_exactly(links):
                    round_given_links(links, 16 * np.abs(geometry.feed).sum() / geometry.height)
        if start.bystander_links is not None:
            config.bystander_links[row] = start.bystander_links
        if start.configuration is not None:
            config.assignment[row], config.active[row] = start.configuration

    def _received(self, row: int) -> Floats:
        return cast(Floats, self.state.config.received[row])


class SlidingSimulator(Simulator):
    state: SlidingState
    task: SlidingTask
    knowledge_type = SlidingKnowledge
    step_kernel = advance_sliding
    layout = staticmethod(sliding_layout_of)

    @staticmethod
    def action_space(settings: Settings) -> gymnasium.spaces.Box:
        size = settings.n_waveguides * settings.n_antennas + settings.sizes["C"]
        return gymnasium.spaces.Box(-1, 1, (size,), np.float32)

    def checked_actions(self, actions: ArrayLike) -> Floats:
        return _checked_targets("actions", actions, self.state.action.shape)

    def _new_state(self, settings: Settings, sizes: dict[str, int], drop: Drop) -> SlidingState:
        rows = drop.users.shape[:1]
        sizes = sizes | {"KM": sizes["K"] * sizes["M"]}
        believed, bystanders = beliefs_about(drop, settings)
        known = SlidingKnown.zeros(
            sizes, rows, believed=believed, users=believed.users, bystanders=bystanders
        )
        served = snapshot_of(drop, known.users, settings)
        return SlidingState.zeros(sizes, rows, drop=drop, known=known, served=served)

    def _shown(self) -> Columns:
        known = self.state.known
        return {
            "positions": known.positions,
            "assignment": known.outcome.assignment,
            "radiating": known.outcome.radiating,
        }

    def _configure(self, row: int, start: Start) -> None:
        if start.positions is not None:
            self.state.known.positions[row] = start.positions

    def _received(self, row: int) -> Floats:
        return cast(Floats, np.abs(self.state.known.channel[row]) ** 2 / self.settings.n_antennas)


def _checked_targets(name: str, value: ArrayLike, shape: tuple[int, ...]) -> Floats:
    targets = np.asarray(value)
    if targets.shape != shape or targets.dtype.kind not in "fiu":
        raise ValueError(
            f"{name} must be numbers of shape {shape}, not {targets.dtype} {targets.shape}"
        )
    if math.isnan(targets.max()):
        checks.every(name, targets, ~np.isnan(targets), "a number")
    return targets
