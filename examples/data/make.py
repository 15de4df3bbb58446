"""Simulate the example data in this folder. None of it was observed on a real system."""

import csv
import datetime
from pathlib import Path

import numpy as np


def disk_lifetimes(random):
    """200 disks, Weibull with shape 1.5 and scale 40,000 hours, each watched for 1 to 4 years."""
    lives, watched = 40_000 * random.weibull(1.5, 200), random.uniform(8760, 35_040, 200)
    yield "disk", "hours", "status"
    for number, (life, end) in enumerate(zip(lives, watched, strict=True), 1):
        yield f"d{number:03}", round(min(life, end)), "failed" if life < end else "running"


def release_gaps(random):
    """60 failures of one program under test, at Moranda's rate 0.2 × 0.95ⁿ per hour."""
    yield "failure", "hours between failures"
    for n in range(60):
        yield n + 1, round(random.exponential(1 / (0.2 * 0.95**n)), 2)


def weekly_defects(random):
    """30 weeks of Goel and Okumoto's process, with 150 faults found at the rate 0.08 a week."""
    yield "week", "failures"
    means = np.diff(-150 * np.expm1(-0.08 * np.arange(31)))
    yield from enumerate(random.poisson(means), 1)


def cluster_outages(random):
    """40 nodes through 2023, with a tenth of the causes lost. In hours:

    hardware has Weibull lives (0.8, 6000) and lognormal repairs (1.5, 0.8); software has
    exponential lives (3000) and lognormal repairs (-0.5, 0.6).
    """

    def date(hours):
        return f"{datetime.datetime(2023, 1, 1) + datetime.timedelta(hours=hours):%Y-%m-%d %H:%M}"

    rows = []
    for node in range(1, 41):
        now = 0.0
        while True:
            lives = {"hardware": 6000 * random.weibull(0.8), "software": random.exponential(3000)}
            cause = min(lives, key=lives.get)
            if (start := now + lives[cause]) > 8760:
                break
            now = start + random.lognormal(
                *{"hardware": (1.5, 0.8), "software": (-0.5, 0.6)}[cause]
            )
            logged = "unknown" if random.random() < 0.1 else cause
            rows.append((f"n{node:02}", date(start), date(now), logged))
    yield "node", "start", "end", "cause"
    yield from sorted(rows, key=lambda row: row[1])


def fleet_cohorts(random):
    """Six cohorts of servers, 60 days apart, each failing 0.0013 t^1.15 times by age t in days."""
    yield "deployed (days)", "units", "time (days)", "failures"
    for deployed, units in zip(range(0, 360, 60), (20, 35, 50, 40, 30, 25), strict=True):
        for end in range(deployed + 30, 541, 30):
            mean = units * 0.0013 * ((end - deployed) ** 1.15 - (end - 30 - deployed) ** 1.15)
            yield deployed, units, end, random.poisson(mean)


def aging_runs(random):
    """120 runs from degradation to a Weibull crash (2, 100 hours), or to a restart at 120."""
    yield "hours", "outcome"
    for life in 100 * random.weibull(2, 120):
        yield (round(life, 1), "crashed") if life < 120 else (120, "restarted")


def main(folder=Path(__file__).parent):
    makers = (
        disk_lifetimes,
        release_gaps,
        weekly_defects,
        cluster_outages,
        fleet_cohorts,
        aging_runs,
    )
    for seed, make in enumerate(makers):
        with (folder / f"{make.__name__}.csv").open("w", newline="", encoding="utf-8") as file:
            file.write("# Simulated by make.py; not observed on a real system\n")
            csv.writer(file, lineterminator="\n").writerows(make(np.random.default_rng(seed)))


if __name__ == "__main__":
    main()
