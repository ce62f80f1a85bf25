"""Plots each policy's score against the configurations that it evaluated."""

from typing import TYPE_CHECKING, Any

from matplotlib import colormaps
from matplotlib.figure import Figure

if TYPE_CHECKING:
    from pinch_baselines.benchmark.report import Report

MARKERS = "osD^vP<X>*"


def plot_scores(report: "Report") -> Figure:
    figure = Figure(figsize=(8, 4.5), dpi=120, layout="constrained")
    axes = figure.subplots()
    # "tabu" and "tabu@300" are points on one line.
    families: dict[str, list[str]] = {}
    for policy in report.policies:
        families.setdefault(policy.partition("@")[0], []).append(policy)
    handles: list[Any] = []
    labels = []
    for i, (family, policies) in enumerate(families.items()):
        summaries = sorted((report[policy] for policy in policies), key=lambda s: s.evaluations)
        handle = axes.errorbar(
            [summary.evaluations for summary in summaries],
            [summary.score.mean for summary in summaries],
            [summary.score.margin or 0 for summary in summaries],
            color=colormaps["tab10"](i % 10),
            marker=MARKERS[(i + i // 10) % 10],
            ls="-" if len(policies) > 1 else "",
            capsize=3,
        )
        handles.append(handle)
        labels.append(family if len(policies) > 1 else policies[0])
    optima = report.values(report.policies[0], "optimum")
    if optima.mean() > 0:
        handles.append(axes.axhline(optima.mean(), color="0.4", ls="--", lw=1))
        labels.append("optimum")
    axes.set_xscale("symlog", linthresh=10, linscale=0.5)
    axes.set_xlim(-3, 3 * max(10, *(report[policy].evaluations for policy in report.policies)))
    axes.set_ylim(bottom=0)
    axes.set(xlabel="configurations evaluated per drop", ylabel="score (bit/s/Hz), 95% interval")
    axes.set_title(f"{report.suite}, {len(optima)} drops", parse_math=False, wrap=True)
    axes.grid(alpha=0.3)
    legend = figure.legend(handles, labels, loc="outside right upper", frameon=False)
    for text in legend.get_texts():
        text.set_parse_math(False)
    return figure
