"""Prints the default `rate_margin` beside the best of a grid, on validation drops.

python scripts/figures/measure_margins.py
"""

from pinch_baselines import evaluate, make_suite

POLICIES = ("beam", "cg", "lone")
FACTORS = (0, 0.25, 0.5, 0.75, 1, 1.5, 2)  # of the default
SYSTEMS = [
    *({"csi_error_db": error} for error in (-40, -30, -20, -10)),
    *({"position_error_m": error} for error in (0.001, 0.003, 0.01, 0.05, 0.2)),
    *({"csi_error_db": error, "min_rate": 0.5} for error in (-30, -20, -10)),
]

if __name__ == "__main__":
    print(f"| system | default margin | {' | '.join(POLICIES)} | beam without a margin |")
    for keywords in SYSTEMS:
        suite = make_suite("paper", n_drops=400, split="validation", **keywords)
        default = suite.settings.rate_margin
        suites = [suite.changed(rate_margin=factor * default) for factor in FACTORS]
        reports = [evaluate(POLICIES, each, jobs=2) for each in suites]
        scores = {name: [report[name].score.mean for report in reports] for name in POLICIES}
        cells = [f"{row[FACTORS.index(1)]:.2f} of {max(row):.2f}" for row in scores.values()]
        print(f"| {keywords} | {default} | {' | '.join(cells)} | {scores['beam'][0]:.2f} |")
