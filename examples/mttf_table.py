"""The telecom case's mean time to failure in days, with and without the interaction.

F is the share of hardware failures that are really interactions, and G is λ3/λ1.
"""

import dependsim as ds
from dependsim.scenarios import interaction


def main(replications=1_000_000, engine="auto"):
    table = interaction.mttf_table()
    estimates = [
        ds.simulate(
            ds.load("interaction"),
            measures="mttf",
            parameters=interaction.case_study(row.F, row.G),
            replications=replications,
            engine=engine,
            seed=row.Index,
            exact=False,
        )["mttf"]
        for row in table.itertuples()
    ]
    table["simulated (95%)"] = [f"{each.low:.1f} to {each.high:.1f}" for each in estimates]
    formats = {"mttf": "{:.1f}", "mttf_independent": "{:.1f}", "optimism": "{:.1%}"}
    print(table.to_string(index=False, formatters={k: text.format for k, text in formats.items()}))


if __name__ == "__main__":
    main()
