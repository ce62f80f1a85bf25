"""Rows that are no policies: other ways to serve the same users, outside the ranking.

They know the true links. Where those change, they are scored at a few moments of the episode.
"""

import functools
import math
from typing import ClassVar, cast

import numpy as np

from pinch_baselines.benchmark.episodes import run_episode
from pinch_baselines.benchmark.metrics import Episode
from pinch_baselines.benchmark.rules import scored_on, scored_states
from pinch_baselines.benchmark.suites import Suite
from pinch_baselines.policies.teams import Beam, Contrast
from pinch_baselines.policy import FULL_KNOWLEDGE, with_full_knowledge
from pinch_env import Knowledge, PinchingAntennaEnv, Settings
from pinch_env.internal import (
    KEYWORDS,
    Fading,
    Info,
    Role,
    Service,
    Start,
    accepts,
    antenna_places,
    checks,
    clear_length,
    confirm_every_step,
    env_of,
    import_function,
    is_user_defined,
    metric_in,
    names_with,
    score_of,
)
from pinch_env.kernels import OUTAGE_TOLERANCE, Bools, Complexes, Floats, Ints

MOST_MOMENTS = 8
OF_THE_CLOCK = ("speed_m_per_s", "step_s", "sway_m", "coherence_s", "slotted")
OVER_TIME = (*OF_THE_CLOCK, "result", "memory_steps")
NOT_KEPT = (*OVER_TIME, "association", "action")  # by the environments that serve one moment
OF_THE_SCHEME = ("scheme", "sic_order", "n_bystanders", "bystanders_m")
OF_A_POLICY = (*FULL_KNOWLEDGE, "association", "action")
NEVER_APPLY = (*OF_A_POLICY, *names_with(Role.SHOWN))


class OtherSystem:
    """How such a row plays a drop. A subclass serves one moment, and the objective scores it."""

    summary: ClassVar[str]
    ignores: ClassVar[tuple[str, ...]]  # the keywords that do not apply to it, beside `NEVER_APPLY`
    scored_at_end = True

    def __init__(self, name: str, suite: Suite) -> None:
        self.name = name
        self.suite = suite
        self.check()

    def __reduce__(self) -> tuple[object, ...]:
        return type(self), (self.name, self.suite)

    @property
    def note(self) -> str:
        note = f"another system, outside the ranking, with full knowledge: {self.summary}"
        if ignored := [name for name in self.suite.changes if name in self.ignores + NEVER_APPLY]:
            note += f"; it is the same for any {' or '.join(ignored)}"
        return note

    def check(self) -> None:
        """Raise a ValueError if this system cannot stand in for the suite's."""
        if self.suite.settings.slides:
            raise ValueError(
                f"{self.name!r} chooses among fixed antennas; compare it on a suite of those"
            )
        if self.suite.settings.channel is not None:
            raise ValueError(
                f"{self.name!r} adds links up in its own way, so it cannot follow your channel; "
                "give it a Variant with channel=None"
            )
        if self.suite.settings.has_state:
            raise ValueError(
                f"{self.name!r} gives rates as means in time, so it has no steps for proportional "
                "fairness or another state to follow"
            )
        if self.suite.settings.objective_entry.n_draws:
            raise ValueError(
                f"{self.name!r} gives rates as means in time, so it has no steps to draw for"
            )
        if "scheme" in self.ignores and _may_read_metrics(self.suite.settings):
            raise ValueError(
                f"{self.name!r} is a scheme of its own, without the objective's metrics"
            )

    def serve(self, knowledge: Knowledge, seed: int) -> Service:
        """Return the rates and the power with which it serves the users now."""
        raise NotImplementedError

    def counted(self, outage: Bools) -> Bools:
        """Return (N,) True for the users whose rates add to `qos_sum_rate`."""
        return ~outage

    def __call__(self, index: int) -> Episode:
        env = self._env
        start = self.suite.drop(index)
        start["options"].pop("position_error", None)
        env.reset(**start)
        moments = []
        n_steps = env.settings.episode_steps if env.settings.changes_by_itself else 0
        coherence = env.settings.coherence_steps
        for step in range(n_steps):
            elapsed = step + env.settings.lag_steps  # at the moment that this step serves
            if elapsed:
                env.step(env.actions.hold)
            if (step + 1) * MOST_MOMENTS // n_steps > step * MOST_MOMENTS // n_steps:
                # The array draws fading of its own, and anew from each new seed.
                period = int(elapsed / coherence) if coherence else 0
                moments.append(self._info(env.knowledge(), start["seed"] + period))
        moments = moments or [self._info(env.knowledge(), start["seed"])]
        rule = scored_on(self, self.suite.settings)
        states = [moments[0], *moments]  # the first stands in for the start
        scored = scored_states(rule, states, range(len(states)))
        return Episode(rule, scored, moments[-1])

    @functools.cached_property
    def _env(self) -> PinchingAntennaEnv:
        known = with_full_knowledge(self.suite.settings)
        plain = known.replace(
            scheme="noma",
            objective="sum_rate",
            power="fixed",
            reward="score",
            action="one",
            min_rate=known.min_rate,  # these defaults must not follow the changes above
            slotted=known.slotted,
        )
        return cast(PinchingAntennaEnv, env_of(plain))

    def _info(self, knowledge: Knowledge, seed: int) -> Info:
        service = self.serve(knowledge, seed)
        info = Info(
            score=self.score(service),
            rates=service.rates,
            n_active=service.n_active,
            outage=service.rates < knowledge.settings.min_rate - OUTAGE_TOLERANCE,
            assignment=np.zeros(0, int),  # it has no configuration
            active=np.zeros(0, bool),
        )
        info.update(zip(self._metrics, service.metrics, strict=True))  # type: ignore[typeddict-item]
        return info

    @property
    def _metrics(self) -> tuple[str, ...]:
        return () if "scheme" in self.ignores else self.suite.settings.scheme_entry.metrics

    def score(self, service: Service) -> float:
        """Score a service by the suite's objective."""
        settings = self.suite.settings
        rates = service.rates
        qos = rates[self.counted(rates < settings.min_rate - OUTAGE_TOLERANCE)].sum()
        return score_of(settings, service, qos)


def _may_read_metrics(settings: Settings) -> bool:
    if settings.objective_entry.takes_view:
        return bool(settings.scheme_entry.metrics)
    return is_user_defined(settings.objective) and not accepts(
        import_function("objective", settings.objective), 3
    )


class Oma(OtherSystem):
    """The paper's orthogonal multiple access."""

    summary = (
        "equal time slots, each from the one antenna that its user hears best, at full power "
        "unless power is 'least'"
    )
    ignores = *OF_THE_SCHEME, "n_eff"

    def serve(self, knowledge: Knowledge, seed: int) -> Service:
        snr = np.abs(knowledge.links) ** 2
        settings = self.suite.settings
        best = snr.max(axis=(0, 1))
        n_users = settings.n_users
        power = np.ones(settings.n_users)
        if settings.power == "least":
            needed = np.expm1(min(n_users * settings.min_rate * math.log(2), 700))
            power = np.minimum(needed / np.maximum(best, 1e-60), 1)
        by_antenna = snr.reshape(-1, n_users)
        slots = np.bincount(by_antenna.argmax(axis=0), minlength=len(by_antenna))
        rates = np.log2(1 + power * best) / n_users
        active = slots.reshape(snr.shape[:2]) / n_users
        return Service(rates, power / n_users, active, antenna_places(settings))


class ConventionalArray(OtherSystem):
    """The paper's fixed array, half a wavelength between elements."""

    summary = "M elements at the centre, with one waveguide's power, which are blocked together"
    ignores = (
        *("n_waveguides", "waveguide_y_m", "antenna_x_m", "n_eff", "waveguide_loss_db_per_m"),
        "n_segments",
        "sic_order",  # without interference, the two orders are one
    )

    def check(self) -> None:
        super().check()
        if not self.suite.settings.scheme_entry.budget.is_shared_by_waveguide:
            raise ValueError(
                "'array' has one feed, so it cannot follow a scheme that joins several; give it a "
                "Variant with scheme='noma'"
            )
        if self.suite.settings.sizes["C"]:
            raise ValueError(
                "'array' has no policy to set the scheme's controls; give it a Variant with "
                "scheme='noma'"
            )
        if (drops := self.suite.settings.drops) is not None and drops.links is not None:
            raise ValueError("'array' needs links of its own, and the given ones are a waveguide's")

    def serve(self, knowledge: Knowledge, seed: int) -> Service:
        _, size, n_users = knowledge.links.shape
        start = {
            "users": knowledge.users,
            "assignment": [0] * n_users,
            "active": np.ones((1, size)),
        }
        info = self._array.reset(seed=seed, options=start | {"bystanders": knowledge.bystanders})[1]
        active = np.zeros(knowledge.active.shape)
        active[0] = 1
        places = antenna_places(self._array.settings).repeat(len(active), axis=0)
        metrics = np.array([metric_in(info, name) for name in self._metrics])
        return Service(info["rates"], info["power"], active, places, metrics)

    def counted(self, outage: Bools) -> Bools:
        return np.full(len(outage), not outage.any())

    @functools.cached_property
    def _array(self) -> PinchingAntennaEnv:
        settings = self.suite.settings
        offsets = np.arange(settings.n_antennas) - (settings.n_antennas - 1) / 2
        if is_user_defined(settings.scheme):
            service = {"scheme": settings.scheme}
        else:
            service = {"power": str(settings.power)}
        is_shadowed = settings.blockage_per_m > 0 or settings.fading is not None
        fading = import_function("fading", settings.fading)
        shadow = functools.partial(_one_shadow, settings.blockage_per_m, fading)
        env = _standing(
            settings,
            n_waveguides=1,
            waveguide_y_m=None,
            antenna_x_m=(offsets * settings.wavelength_m / 2).tolist(),
            n_eff=2,  # so half a wavelength of waveguide turns the phase by a whole circle
            waveguide_loss_db_per_m=0,
            n_segments=1,
            blockage_per_m=0,
            fading=shadow if is_shadowed else None,
            **service,
        )
        return confirm_every_step(env)


def _one_shadow(
    blockage_per_m: float, fading: Fading | None, rng: np.random.Generator, distances: Floats
) -> Complexes:
    """Give all elements the middle one's factors. Independent ones would fill in the nulls."""
    middle = np.s_[:, distances.shape[1] // 2]
    factors = np.ones(distances[middle].shape, complex)
    if blockage_per_m > 0:
        factors *= distances[middle] < clear_length(rng.random(factors.shape), blockage_per_m)
    if fading is not None:
        factors *= checks.array("fading", fading(rng, distances), distances.shape, complex)[middle]
    return np.broadcast_to(factors[:, None], distances.shape)


class Tdma(OtherSystem):
    """Time division, with a search for the antennas of each turn."""

    summary = "K users at a time in equal turns, with the antennas searched for each turn"
    ignores = OF_THE_SCHEME

    def serve(self, knowledge: Knowledge, seed: int) -> Service:
        objective = self.suite.settings.objective
        turns = _turns(knowledge)
        tried = ("sum_rate", "max_min") if is_user_defined(objective) else (str(objective),)
        return max(
            (self._by_turns(knowledge, turns, goal) for goal in tried),
            key=self.score,
        )

    def _by_turns(self, knowledge: Knowledge, turns: list[Ints], objective: str) -> Service:
        settings = knowledge.settings
        rates, power = np.zeros((2, settings.n_users))
        active = np.zeros(knowledge.active.shape)
        for users in turns:
            env = _turn_env(self.suite.settings, len(users), len(turns), objective)
            search = (
                Beam() if objective == "sum_rate" else Contrast(1000 * knowledge.active.size**2)
            )
            start = Start(knowledge.users[users], knowledge.links[..., users])
            *_, last = run_episode(search, env, seed=0, options=start)
            rates[users] = last.info["rates"]
            power[users] = last.info["power"]
            active += last.info["active"]
        n_turns = len(turns)
        return Service(rates / n_turns, power / n_turns, active / n_turns, antenna_places(settings))


def _turns(knowledge: Knowledge) -> list[Ints]:
    """Split the users into turns. Each waveguide gets near ones, and a turn's stand far apart."""
    from scipy.optimize import linear_sum_assignment

    energy = (np.abs(knowledge.links) ** 2).sum(axis=1)
    n_turns = math.ceil(energy.shape[1] / len(energy))
    users, seats = linear_sum_assignment(np.log1p(energy).repeat(n_turns, 0).T, maximize=True)
    turns: list[list[int]] = [[] for _ in range(n_turns)]
    for k in np.unique(seats // n_turns):
        seated = users[seats // n_turns == k]
        places = knowledge.users @ [1, 1j]
        # An empty turn counts as far from everyone, so none stays empty.
        gaps = [
            [np.abs(places[turn] - places[n]).min(initial=1e6) for turn in turns] for n in seated
        ]
        for i, turn in zip(*linear_sum_assignment(np.log1p(gaps), maximize=True), strict=True):
            turns[turn].append(seated[i])
    return [np.array(turn) for turn in turns if turn]


def _turn_env(settings: Settings, n_users: int, n_turns: int, objective: str) -> PinchingAntennaEnv:
    """Make the environment for one turn, whose links are given."""
    in_the_links = *names_with(Role.DRAW), "obstacles"
    unfaded = {name: KEYWORDS[name].default for name in in_the_links}
    target = min(settings.min_rate * n_turns, 100)
    power: str | None = settings.power
    if "power" in settings.implied:  # the objective's own, with the closed form for a solver
        power = "exact" if objective == "sum_rate" else None
    return _standing(
        settings,
        n_users=n_users,
        min_rate=target,
        objective=objective,
        power=power,
        sic_order="optimal",
        n_bystanders=0,
        bystanders_m=None,
        **unfaded,
    )


def _standing(settings: Settings, **changes: object) -> PinchingAntennaEnv:
    """Make a NOMA environment in the same area, for users who are given and stand still."""
    left_out = {*NOT_KEPT, *settings.implied}
    kept = {name: value for name, value in settings.values.items() if name not in left_out}
    plain = {"scheme": "noma", "objective": "sum_rate", "placement": "uniform", "max_steps": None}
    standing = Settings(**kept | plain | {"drops": None} | changes)
    return cast(PinchingAntennaEnv, env_of(with_full_knowledge(standing)))


OTHER_SYSTEMS: dict[str, type[OtherSystem]] = {"oma": Oma, "array": ConventionalArray, "tdma": Tdma}
