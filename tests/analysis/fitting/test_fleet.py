import numpy as np
import pandas as pd
import pytest
from scipy import optimize

import dependsim as ds


@pytest.fixture
def cohorts(root):
    frame = pd.read_csv(root / "examples/data/fleet_cohorts.csv", skiprows=1)
    return frame.set_axis(["deployed", "units", "time", "failures"], axis=1)


def test_both_estimators_are_the_least_squares_of_the_case_study(cohorts):
    found = ds.fit(cohorts, interaction_share=0.2, rate_ratio=10).best.parameters
    starts = cohorts.groupby("deployed").agg(units=("units", "max"), failures=("failures", "sum"))
    observed = 0.8 * cohorts.groupby("time").failures.sum().cumsum()

    def mean(times, coefficient, shape):
        ages = np.maximum(times[:, None] - starts.index.to_numpy(), 0)
        return coefficient * ages**shape @ starts.units.to_numpy()

    hardware = optimize.curve_fit(mean, observed.index.to_numpy(float), observed, [1e-3, 1])[0]
    exposures = starts.units * (540 - starts.index)
    rate = np.linalg.lstsq(exposures.to_numpy()[:, None], 0.2 * starts.failures)[0][0]
    assert [*found.values()] == pytest.approx([*hardware, rate * 11 / 10], rel=1e-4)


def test_the_degradation_rate_changes_with_the_ratio_as_the_published_table_does(cohorts):
    five, ten = (ds.fit(cohorts, rate_ratio=g).best.parameters["degradation_rate"] for g in (5, 10))
    assert ten / five == pytest.approx(4.82e-4 / 5.26e-4, abs=1e-3)


def test_the_values_feed_the_scenario(cohorts):
    result = ds.fit(cohorts)
    bound = ds.load("interaction").bind(result.parameters).parameters
    rate = result.best.parameters["degradation_rate"]
    assert bound["induced_software_failure"].mean == pytest.approx(1 / (5 * rate))


def test_a_repeated_row_is_refused(cohorts):
    with pytest.raises(ds.DependsimError, match=r"row 79.*a second row"):
        ds.fit(pd.concat([cohorts, cohorts[:1]]))
