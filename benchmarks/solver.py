"""How the exact solver's time and memory grow from 10,000 states to 100,000.

Each chain is built and solved, at given times and in the long run, in a process of its own. The
units are independent, which the solver is not told, so a product of small chains checks it.
"""

import resource
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

import numpy as np
from scipy import linalg

import dependsim as ds

TIMES = [1, 10, 100]
# The number of units in each pool. A pool of n has n + 1 states.
SHAPES = {
    "pools of nine units": ([9] * 4, [9] * 5),
    "one long pool": ([9_999], [99_999]),
}


def rates(pool: int, units: int) -> tuple[float, float]:
    """The failure rate of each unit, and the repair rate of the pool's one crew."""
    return (0.3 + 0.1 * pool) / units, 1.0


def build(pools: list[int]) -> ds.Model:
    model, failed = ds.Model("pools", times=TIMES), []
    for pool, units in enumerate(pools):
        failed.append(n := model.variable(f"failed{pool}", 0))
        life, repair = (ds.exponential(rate=rate) for rate in rates(pool, units))
        model.event(f"fail{pool}", when=n < units, after=life, speed=units - n, then={n: n + 1})
        model.event(f"repair{pool}", when=n > 0, after=repair, then={n: n - 1})
    up = ds.all_of([n < 3 for n in failed])
    model.measure("transient", ds.at_time(up))
    model.measure("long run", ds.long_run(up))
    return model


def product_form(pools: list[int]) -> np.ndarray:
    values = np.ones(len(TIMES) + 1)
    for pool, units in enumerate(pools):
        (life, repair), kept = rates(pool, units), min(units, 100)
        failing = life * (units - np.arange(kept))
        generator = np.diag(failing, 1) + np.diag([repair] * kept, -1)
        generator -= np.diag(generator.sum(axis=1))
        steady = np.cumprod([1, *failing / repair])
        laws = [*(linalg.expm(generator * t)[0] for t in TIMES), steady / steady.sum()]
        values *= [law[:3].sum() for law in laws]
    return values


def measure(pools: list[int]) -> tuple[int, float, float, float]:
    """The states, CPU seconds, peak megabytes and relative error."""
    ds.solve(build([9] * 3))  # so that imports are not timed
    began = time.process_time()
    rows = ds.solve(build(pools)).estimates
    seconds = time.process_time() - began
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    error = abs([row.exact for row in rows] / product_form(pools) - 1).max()
    return rows[0].states, seconds, peak / (1e6 if sys.platform == "darwin" else 1e3), error


def main() -> None:
    with ProcessPoolExecutor(1, get_context("spawn"), max_tasks_per_child=1) as executor:
        for name, sizes in SHAPES.items():
            print(name)
            results = list(executor.map(measure, sizes))
            for states, seconds, megabytes, error in results:
                print(f"{states:9,} states {seconds:6.2f} s {megabytes:5.0f} MB  error {error:.0e}")
            print(f"  ratio of times {results[1][1] / results[0][1]:.1f}")


if __name__ == "__main__":
    main()
