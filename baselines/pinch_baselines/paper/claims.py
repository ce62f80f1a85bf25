"""Each claim of the paper's results section, as differences that should be positive."""

import itertools
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from pinch_baselines.paper import experiments as setup
from pinch_baselines.paper.measurements import EPSILONS, WIDE_ROOM, Measurements
from pinch_baselines.statistics import estimate
from pinch_env.kernels import Floats

Differences = dict[str, Floats]  # at each point, one value per drop
NEAR_OPTIMAL = 0.02  # bit/s/Hz
Found = Iterator[tuple[str, Differences, *tuple[str, ...]]]  # with the marks below
EQUALITY, CAN, READING, OURS = "is_equality", "says_can", "is_our_reading", "is_observation"


class Claim(NamedTuple):
    figure: str
    text: str
    differences: Differences
    is_equality: bool = False
    says_can: bool = False  # then it holds if it happens anywhere
    is_our_reading: bool = False  # of words that imply it, or that name no quantity
    is_observation: bool = False  # a variant of ours, which is not among the paper's claims

    @property
    def label(self) -> str:
        if self.is_observation:
            return f"{self.text} (our observation)"
        return f"{self.text} (our reading)" if self.is_our_reading else self.text

    @property
    def failures(self) -> list[str]:
        """The points whose paired 95% interval is not above zero; for an equality, not zero."""
        return [
            point
            for point, values in self.differences.items()
            if (values.any() if self.is_equality else estimate(values).low <= 0)
        ]

    @property
    def verdict(self) -> str:
        if len(self.failures) == len(self.differences):
            return "does not hold"
        return "holds in part" if self.failures and not self.says_can else "holds"

    @property
    def numbers(self) -> str:
        found = {point: estimate(values) for point, values in self.differences.items()}
        ends = (pick(found, key=lambda point: found[point].mean) for pick in (min, max))
        text = " to ".join(f"{found[point]:+.3f} ({point})" for point in dict.fromkeys(ends))
        if 0 < len(self.failures) < len(found):
            text += f"; {'we see no gain' if self.says_can else 'not shown'} at "
            text += "; ".join(self.failures)
        return text


class Reader:
    """Reads one figure's results, labelling each point for the table."""

    def __init__(
        self,
        measure: Measurements,
        label: str,
        keyword: str,
        values: Sequence[float],
        **fixed: object,
    ) -> None:
        self._measure = measure
        self._label = label
        self._fixed = fixed
        self._keyword = keyword
        self._values = values

    def __call__(self, name: str, **keywords: object) -> Differences:
        found = self._measure.over(name, self._keyword, self._values, **self._fixed | keywords)
        return {self._label.format(value): each for value, each in found.items()}

    def order_gain(self, name: str, **keywords: object) -> Differences:
        return minus(self(name, **keywords), self(name, sic_order="channel", **keywords))


def minus(first: Differences, second: Differences) -> Differences:
    return {point: first[point] - second[point] for point in first}


def negated(values: Differences) -> Differences:
    return {point: -values[point] for point in values}


def rises(values: Differences, first: int = 0) -> Differences:
    """Return each point from number `first` + 1 on, minus the point before it."""
    return {b: values[b] - values[a] for a, b in itertools.pairwise(list(values)[first:])}


def joined(parts: dict[str, Differences]) -> Differences:
    return {f"{name}, {point}": part[point] for name, part in parts.items() for point in part}


def _systems(measure: Measurements) -> Found:
    read = Reader(measure, "{} dBm", "tx_power_dbm", setup.POWERS, **WIDE_ROOM)
    start, game, oma, array = (
        {f"K={k}": read(f"{scheme} sum_rate", n_waveguides=k) for k in (1, 2)}
        for scheme in ("start", "cg", "oma", "array")
    )

    def over(first: dict[str, Differences], second: dict[str, Differences]) -> Differences:
        return minus(joined(first), joined(second))

    yield "Pinching beats the conventional array, before CG", over(start, array), READING
    yield "Pinching beats the conventional array, after CG", over(game, array)
    yield "CG raises the sum rate", over(game, start)
    gain_one, gain_two = (minus(game[k], start[k]) for k in game)
    yield "Two waveguides gain more from CG than one", minus(gain_two, gain_one), READING
    lead = minus(start["K=1"], start["K=2"])
    yield "Before CG, one waveguide beats two", lead
    yield "That lead grows with the power", rises(lead)
    yield "After CG, two waveguides can beat one", minus(game["K=2"], game["K=1"]), CAN
    yield "NOMA can beat OMA, before CG", over(start, oma), CAN
    yield "NOMA can beat OMA, after CG", over(game, oma), CAN


def _power(measure: Measurements) -> Found:
    read = Reader(measure, "{} dBm", "tx_power_dbm", setup.POWERS)
    yield "CG raises the sum rate", minus(read("cg sum_rate"), read("start sum_rate"))
    yield "SCA lowers the outage", minus(read("cg outage"), read("cg+sca outage"))
    gain = minus(read("cg+sca sum_rate"), read("cg sum_rate"))
    yield (
        "SCA's gain in sum rate shrinks above 20 dBm",
        negated(rises(gain, setup.POWERS.index(20))),
        READING,
    )
    yield from _order_claims(read)


def _order_claims(read: Reader, *marks: str) -> Found:
    for metric, effect in (("sum_rate", "raises the sum rate"), ("outage", "lowers the outage")):
        gains = joined(
            {setup.SCHEMES[s]: read.order_gain(f"{s} {metric}") for s in ("cg", "cg+sca")}
        )
        yield (
            f"The optimal order {effect}",
            gains if metric == "sum_rate" else negated(gains),
            *marks,
        )


def _target(measure: Measurements) -> Found:
    read = Reader(measure, "target {}", "min_rate", setup.TARGETS)
    outages = {label: rises(read(f"{scheme} outage")) for scheme, label in setup.SCHEMES.items()}
    yield "Every scheme's outage rises with the target", joined(outages)
    yield "CG's sum rate ignores the target", rises(read("cg sum_rate")), EQUALITY
    falls = negated(rises(read("cg+sca sum_rate"), setup.TARGETS.index(0.1)))
    yield "SCA's sum rate falls as the target passes 0.1", falls
    yield from _order_claims(read, READING)


def _antennas(measure: Measurements) -> Found:
    read = Reader(measure, "M={}", "n_antennas", setup.ANTENNAS)

    def both(differences: Any) -> Differences:
        return joined({f"K={k}": differences(k) for k in (2, 3)})

    for name, noun in (("cg sum_rate", "sum rate"), ("cg antennas", "active antennas")):
        by_k = {k: read(name, n_waveguides=k) for k in (2, 3)}
        yield f"More antennas raise the {noun}", joined({f"K={k}": rises(by_k[k]) for k in by_k})
        yield f"A third waveguide raises the {noun}", minus(by_k[3], by_k[2])
    with_sca = both(lambda k: read("cg+sca sum_rate", n_waveguides=k))
    without = both(lambda k: read("cg sum_rate", n_waveguides=k))
    yield "SCA raises the sum rate", minus(with_sca, without)
    gain = both(lambda k: read.order_gain("cg sum_rate", n_waveguides=k))
    yield "The optimal order can raise the sum rate", gain, CAN
    extra = both(lambda k: read.order_gain("cg antennas", n_waveguides=k))
    yield "The optimal order can need fewer antennas", negated(extra), CAN


def _solvers(measure: Measurements) -> Found:
    read = Reader(measure, "N={}", "n_users", setup.CLUSTER_SIZES, n_waveguides=1)
    loss = minus(read("exact sum_rate"), read("sca sum_rate"))
    room_left = {point: NEAR_OPTIMAL - values for point, values in loss.items()}
    yield f"SCA can come near the optimum: what is left of {NEAR_OPTIMAL}", room_left, CAN, READING
    for text, name in (("needs more iterations", "iterations"), ("ends higher", "sum_rate")):
        leads = {
            f"ε={epsilon}": minus(
                *(read(f"{solver} {name} at {epsilon}") for solver in ("mo", "sca"))
            )
            for epsilon in EPSILONS
        }
        yield f"MO {text} than SCA", joined(leads)
        ours = minus(read(f"mo {name}"), read(f"sca {name}"))
        yield f"MO {text} under our tolerances", ours, OURS
    growth = {}
    for epsilon in EPSILONS:
        counts = read(f"mo iterations at {epsilon}")
        shortest = min(map(len, counts.values()))  # systems may lose different infeasible drops
        growth[f"ε={epsilon}"] = rises(
            {n: np.resize(count, shortest) for n, count in counts.items()}
        )
    yield "MO needs more iterations with more users", joined(growth)


def _game(measure: Measurements) -> Found:
    read = Reader(measure, "K={}", "n_waveguides", (2, 3), **setup.MANY_ANTENNAS)
    yield "The optimal order raises the sum rate", read.order_gain("cg sum_rate")
    yield "The optimal order needs fewer antennas", negated(read.order_gain("cg antennas"))
    for count in ("actions", "evaluations"):
        yield (
            f"The optimal order needs fewer {count}",
            negated(read.order_gain(f"cg {count}")),
            READING,
        )
        yield f"A third waveguide needs more {count}", rises(read(f"cg {count}")), READING
    yield "A third waveguide raises the sum rate", rises(read("cg sum_rate"))


def check_claims(measure: Measurements) -> list[Claim]:
    """Measure every claim of the paper's six figures."""
    return [
        Claim(figure.__name__.lstrip("_"), text, differences, **dict.fromkeys(marks, True))
        for figure in (_systems, _power, _target, _antennas, _solvers, _game)
        for text, differences, *marks in figure(measure)
    ]


def claims_table(claims: list[Claim]) -> str:
    lines = ["| figure | claim | verdict | smallest and largest difference |", "|---|---|---|---|"]
    lines += [f"| {c.figure} | {c.label} | {c.verdict} | {c.numbers} |" for c in claims]
    return "\n".join(lines) + "\n"
