"""The paper's six result figures, as data. Its text omits the sweeps' points, so these are ours."""

import itertools
from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

from pinch_baselines.benchmark.metrics import METRICS
from pinch_baselines.benchmark.sweep_result import AXIS_LABELS
from pinch_baselines.paper.measurements import WIDE_ROOM, Measurements
from pinch_env.kernels import Floats

POWERS = (0, 5, 10, 15, 20, 25, 30)
TARGETS = (0.05, 0.1, 0.2, 0.3, 0.4, 0.5)
ANTENNAS = (10, 20, 30, 40, 50, 60)
CLUSTER_SIZES = (2, 4, 8)
ORDERS = ("optimal", "channel")
SCHEMES = {"start": "start", "cg": "CG", "cg+sca": "CG + SCA"}
STYLES: dict[str, str | int] = {"start": "nearest", "cg": "cg", "cg+sca": 0, "oma": "oma"}
MANY_ANTENNAS: dict[str, Any] = {"n_antennas": 50, "n_users": 10}
AXES = AXIS_LABELS | {name: metric.axis_label for name, metric in METRICS.items()}
AXES["antennas"] = AXES["active_antennas"]


class Curve(NamedTuple):
    label: str
    style: str | int  # the baseline whose colour and marker it has, or the number of another pair
    dashed: bool
    points: dict[float, Floats]  # each x has one value per drop
    on_right_axis: bool = False


class Panel(NamedTuple):
    title: str
    x_label: str
    y_label: str
    curves: list[Curve]
    log_x: bool = False


def systems(measure: Measurements) -> list[Panel]:
    def curve(label: str, scheme: str, k: int) -> Curve:
        name = f"{scheme} sum_rate"
        points = measure.over(name, "tx_power_dbm", POWERS, n_waveguides=k, **WIDE_ROOM)
        return Curve(label, STYLES.get(scheme, scheme), k == 2, points)

    schemes = {"start": "NOMA, start", "cg": "NOMA, CG", "oma": "OMA"}
    curves = [
        curve(f"{label}, K={k}", scheme, k) for scheme, label in schemes.items() for k in (1, 2)
    ]
    curves.append(curve("conventional array", "array", 1))
    return [Panel("Dy=10 m, M=20, N=10", AXES["tx_power_dbm"], AXES["sum_rate"], curves)]


def _schemes_against(
    measure: Measurements, keyword: str, values: Sequence[float], title: str
) -> list[Panel]:
    def curves(metric: str) -> list[Curve]:
        return [
            Curve(
                f"{label}, {order} order",
                STYLES[scheme],
                order == "channel",
                measure.over(f"{scheme} {metric}", keyword, values, sic_order=order),
            )
            for scheme, label in SCHEMES.items()
            for order in ORDERS
        ]

    return [Panel(title, AXES[keyword], AXES[y], curves(y)) for y in ("sum_rate", "outage")]


def power(measure: Measurements) -> list[Panel]:
    return _schemes_against(measure, "tx_power_dbm", POWERS, "K=2, M=20, N=8, target 0.1")


def target(measure: Measurements) -> list[Panel]:
    return _schemes_against(measure, "min_rate", TARGETS, "K=2, M=20, N=8, 10 dBm")


def antennas(measure: Measurements) -> list[Panel]:
    def panel(metric: str, schemes: Sequence[str]) -> Panel:
        curves = []
        for k, scheme, order in itertools.product((2, 3), schemes, ORDERS):
            system = {"n_waveguides": k, "sic_order": order}
            points = measure.over(f"{scheme} {metric}", "n_antennas", ANTENNAS, **system)
            label = f"{SCHEMES[scheme]}, K={k}, {order} order"
            style = STYLES[scheme] if k == 2 else 2 + (scheme != "cg")
            curves.append(Curve(label, style, order == "channel", points))
        return Panel("N=8, 10 dBm, target 0.1", AXES["n_antennas"], AXES[metric], curves)

    return [panel("sum_rate", ("cg", "cg+sca")), panel("antennas", ("cg",))]


def solvers(measure: Measurements) -> list[Panel]:
    curves = []
    for (style, n), name in itertools.product(enumerate(CLUSTER_SIZES), ("sca", "mo")):
        traces = measure(f"{name} trace", n_waveguides=1, n_users=n)
        curves.append(Curve(f"{name.upper()}, N={n}", style, name == "mo", _by_step(traces)))
    return [Panel("K=1, M=20, 10 dBm", "iteration", AXES["sum_rate"], curves, log_x=True)]


def game(measure: Measurements) -> list[Panel]:
    def curves(k: int) -> Iterator[Curve]:
        for metric, order in itertools.product(("sum_rate", "antennas"), ORDERS):
            traces = measure(f"cg {metric}_trace", n_waveguides=k, sic_order=order, **MANY_ANTENNAS)
            label = f"{metric.replace('_', ' ')}, {order} order"
            on_right = metric == "antennas"
            style: str | int = 0 if on_right else "cg"
            yield Curve(label, style, order == "channel", _by_step(traces), on_right)

    return [
        Panel(f"K={k}, M=50, N=10, 10 dBm", "accepted actions", AXES["sum_rate"], list(curves(k)))
        for k in (2, 3)
    ]


def _by_step(traces: Floats) -> dict[float, Floats]:
    return dict(enumerate(traces.T))


EXPERIMENTS: tuple[Callable[[Measurements], list[Panel]], ...] = (
    systems,
    power,
    target,
    antennas,
    solvers,
    game,
)
