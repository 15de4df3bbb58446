"""Throughput beside hand-written models and other simulators. Name some parts to run only those."""

import sys
import time

import baselines
from timing import judge, race
from workloads import LOGNORMAL, WEIBULL, availability, exponential_units, ours, sampled, units

import dependsim as ds


def hand_written() -> None:
    took = race(
        "availability: mean availability to 5000",
        {
            "dependsim": availability(200_000),
            "C, logarithms": baselines.c_availability(200_000),
            "C, ziggurat": baselines.c_availability(200_000, "-DZIGGURAT"),
            "SimPy by hand": baselines.simpy_availability,
            "dependsim, SimPy engine": availability(400, engine="simpy"),
        },
    )
    by_hand = took["SimPy by hand"]
    judge("times as fast as SimPy", by_hand / took["dependsim"], least=90)
    for name in ("C, logarithms", "C, ziggurat"):
        judge(f"time beside {name}", took["dependsim"] / took[name], most=1.5)
    judge("time of our SimPy engine", took["dependsim, SimPy engine"] / by_hand, most=3)


def jobs() -> None:
    took = race(
        "multitask: jobs lost to 100",
        {
            "dependsim": ours(ds.load("multitask"), "jobs_lost", 40_000, times=100),
            "SimPy by hand": baselines.simpy_multitask,
        },
    )
    judge("times as fast as SimPy", took["SimPy by hand"] / took["dependsim"], least=150)


def other_simulators() -> None:
    import peers

    model = units(3, 2, WEIBULL, LOGNORMAL)
    took = race(
        "2 of 3 units, Weibull lives and lognormal repairs, to 10,000",
        {
            "dependsim": ours(model, "mean_unavailability", 30_000, times=10_000),
            "RePyability": peers.with_repyability,
        },
    )
    judge("times as fast as RePyability", took["RePyability"] / took["dependsim"], least=3)
    for peer, counted, least in (("cimba", False, 5), ("rebop", True, 1)):
        model = exponential_units(counted=counted)
        took = race(
            f"2 of 3 exponential units{', as a count' * counted}, long run",
            {
                "dependsim, long averages": ours(model, "mean_unavailability", 40, times=4e6),
                "dependsim, regenerative": ours(model, "unavailability", 4 * 10**6),
                peer: getattr(peers, f"with_{peer}"),
            },
        )
        for way in ("long averages", "regenerative"):
            ratio = took[peer] / took[f"dependsim, {way}"]
            judge(f"times as fast as {peer}, {way}", ratio, least=least)


def threads() -> None:
    contenders = {f"{n} at once": availability(600_000, workers=n) for n in (1, 2)}
    took = race("availability on one and two threads", contenders, clock=time.perf_counter)
    judge("gain from two threads", took["1 at once"] / took["2 at once"], least=1.8)


def components() -> None:
    def system(count: int) -> ds.Model:
        return units(count, round(0.95 * count), WEIBULL, LOGNORMAL)

    contenders = {
        f"{count} units": sampled(system(count), "mean_unavailability", 10_000 // count, 10_000)
        for count in (10, 1000)
    }
    took = race("Weibull units, to 10,000", contenders, same_answer=False)
    judge("an event among 1,000 units", took["1000 units"] / took["10 units"], most=3)


def growth() -> None:
    contenders = {
        f"{2 * rate} jobs in service": ours(
            ds.load("multitask"),
            "jobs_lost",
            200_000 // rate,
            times=100,
            parameters={"interarrival": ds.exponential(rate=rate)},
        )
        for rate in (5, 50)
    }
    few, many = race("multitask with ten times the jobs", contenders, same_answer=False).values()
    judge("an event with ten times the jobs", many / few, most=1.5)
    contenders = {
        "to 5,000": availability(200_000),
        "to 50,000": availability(20_000, 50_000),
        "100 times to 5,000": availability(200_000, range(50, 5001, 50)),
    }
    short, long, grid = race("availability", contenders, same_answer=False).values()
    judge("an event with ten times the horizon", long / short, most=1.5)
    judge("time with 100 time points", grid / short, most=1.3)


# cimba fails if it is imported after numba has compiled anything, so the peers come first.
PARTS = other_simulators, hand_written, jobs, threads, components, growth

if __name__ == "__main__":
    for part in PARTS:
        if part.__name__ in sys.argv[1:] or len(sys.argv) == 1:
            part()
