import pytest

import dependsim as ds


@pytest.mark.parametrize("text", ["weibull(2,100)", "weibull(2, 100)"])
def test_arguments_without_names_are_not_taken_for_a_decimal_comma(text):
    with pytest.raises(ds.ModelError, match="name each argument; it takes shape"):
        ds.load("standby").bind({"hardware_life": text})
