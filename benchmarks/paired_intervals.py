"""How often the interval of `compare` holds the exact difference, beside Student's paired one.

Usage: python benchmarks/paired_intervals.py [TRIALS [SCENARIO ...]]
"""

import math
import sys

import numpy as np

import dependsim as ds
from dependsim.analysis.exact import exact_rows
from dependsim.analysis.intervals.classical import t_quantile
from dependsim.analysis.studies.differences import difference
from dependsim.analysis.studies.pairing import Sample, Sampling, panels
from dependsim.analysis.studies.variants import Variants

SIZES = (30, 300, 3000)
CASES = [
    ("availability", {"debug_success": 0.85}, ["availability", "mean_availability"], 100),
    ("availability", {"debug_success": 0.85}, ["target_reached", "time_to_target"], 200),
    ("multitask", {"hazard_decay": 0.8}, ["completion_probability", "jobs_lost_variance"], 10),
    ("rejuvenation", {"rejuvenate_after": 29}, ["cost_effectiveness", "availability"], None),
    ("rejuvenation", {"rejuvenate_after": "never"}, ["cost_effectiveness"], None),
    ("standby", {"hardware_life.rate": 0.021}, ["long_run_unavailability"], None),
]


def scores(scenario, versus, measures, time, trials):
    """For each measure and size: both coverages, and the ratio of the mean widths."""
    variants = Variants(ds.load(scenario), None, measures, time)
    questions = {"baseline": variants.first, "versus": variants.question(versus)}
    sampling = Sampling(None, None, 0.95, "auto", None)
    plans = {name: sampling.plan(question)[0] for name, question in questions.items()}
    (panel,) = panels(questions, plans, sampling)
    exact = [[exact_rows(q, name)[0].exact for name in measures] for q in questions.values()]
    truths = dict(zip(measures, np.diff(exact, axis=0)[0], strict=True))
    totals = {(name, size): np.zeros(4) for name in measures for size in SIZES}
    for seed in range(trials):
        pair = [Sample(experiment, seed, name, 0.95) for name, experiment in panel.items()]
        for size in SIZES:
            for sample in pair:
                done = sample.tally.count
                sample.tally.add(sample.experiment.sample(seed, done, size - done))
            for key, first in pair[0].readings.items():
                second, truth = pair[1].readings[key], truths[key[0]]
                row, half = difference(first, second, 0.95), math.inf
                if row.method != "unpaired":
                    errors = second.errors - first.errors
                    groups = len(errors)
                    half = t_quantile(groups, 0.025) * errors.std(ddof=1) * math.sqrt(groups)
                held = row.low <= truth <= row.high, abs(row.estimate - truth) <= half
                totals[key[0], size] += (*held, row.width, 2 * half)
    return {key: (a / trials, b / trials, x / y) for key, (a, b, x, y) in totals.items()}


def main():
    trials = int(sys.argv[1]) if len(sys.argv) > 1 else 1000
    print(f"{trials} trials. For n = {SIZES}: coverage (Student's), width over Student's")
    for scenario, versus, measures, time in CASES:
        if sys.argv[2:] and scenario not in sys.argv[2:]:
            continue
        with np.errstate(all="ignore"):
            found = scores(scenario, versus, measures, time, trials)
        for name in measures:
            cells = ("{:6.1%} ({:6.1%}) {:5.2f}".format(*found[name, size]) for size in SIZES)
            print(f"{scenario:13}{name:24}{'   '.join(cells)}   {versus}", flush=True)


if __name__ == "__main__":
    main()
