"""How far each system's exponential formula is off when its times are not exponential.

The changed times keep their means, so the formula cannot tell them from the exponential ones.
"""

import pandas as pd

import dependsim as ds

SHAPES = {
    "weibull": lambda mean: ds.weibull(shape=2, mean=mean),
    "lognormal": lambda mean: ds.lognormal(mean=mean, cv=2),
}
AGING = ("aging_time", "failure_time", "repair_time", "rejuvenation_time")
LIVES, REPAIRS = ("hardware_life", "software_life"), ("hardware_repair", "software_repair")
CHAIN = ("degradation_time", "induced_software_failure")

# The system, the measure and its time, and the times that become Weibull and lognormal.
CASES = [
    ("availability", "target_reached", 500, LIVES, REPAIRS),
    ("availability", "mean_availability", 100, LIVES, REPAIRS),
    ("multitask", "jobs_lost", 100, ("software_life",), ("service",)),
    ("rejuvenation", "cost_effectiveness", None, ("failure_time",), ("failure_time",)),
    ("interaction", "mttf", None, CHAIN, CHAIN),
    ("interaction", "state_2d", 365, CHAIN, CHAIN),
    ("standby", "mttf", None, LIVES, REPAIRS),
    ("standby", "long_run_unavailability", None, LIVES, REPAIRS),
    ("combined", "mttf", None, (*LIVES, "failure_time"), (*LIVES, "failure_time")),
]


def reshaped(model, names, shape):
    return {name: shape(model.parameters[name].default.mean) for name in names}


def memoryless(model):
    """Exponential times in place of the whole-numbered ones of ageing."""
    names = [name for name in AGING if name in model.parameters]
    # The exact solver needs an exponential timer too, where no formula covers the system.
    names += ["rejuvenate_after"] * (model.name == "combined")
    return reshaped(model, names, lambda mean: ds.exponential(mean=mean))


def main(replications=200_000, engine="auto"):
    rows = []
    for system, measure, time, *changed in CASES:
        model = ds.load(system)
        question, base = {"measures": measure, "times": time}, memoryless(model)
        formula = ds.solve(model, parameters=base, **question)[measure].exact
        for (family, shape), names in zip(SHAPES.items(), changed, strict=True):
            found = ds.simulate(
                model,
                parameters=base | reshaped(model, names, shape),
                replications=replications,
                engine=engine,
                seed=1,
                exact=False,
                **question,
            )[measure]
            rows.append(
                {
                    "system": system,
                    "measure": found.label,
                    "changed": f"{family} {', '.join(names)}",
                    "formula": f"{formula:.5g}",
                    "simulated (95%)": f"{found.low:.5g} to {found.high:.5g}",
                    "formula's error": f"{formula / found.estimate - 1:+.1%}"
                    if found.estimate
                    else "",
                }
            )
    print(pd.DataFrame(rows).to_string(index=False))


if __name__ == "__main__":
    main()
