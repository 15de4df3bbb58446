"""Job streams against queueing theory."""

import math

import pytest

import dependsim as ds


def close(expected):
    return pytest.approx(expected, rel=1e-9, abs=0)


def exp(rate):
    return ds.exponential(rate=rate)


@pytest.mark.parametrize(("service", "square"), [(exp(2), 0.5), (0.5, 0.25)], ids=str)
def test_pollaczek_khinchine(value, service, square):
    model = ds.Model("queue")
    jobs = model.jobs("jobs", interarrival=exp(1), service=service, servers=1)
    assert value(model, ds.rate(jobs.response_time)) == close(0.5 + square)


def test_erlang_loss(value):
    model = ds.Model("lines")
    jobs = model.jobs("calls", interarrival=exp(3), service=exp(1), servers=4, capacity=4)
    terms = [3**n / math.factorial(n) for n in range(5)]
    assert value(model, ds.rate(jobs.lost / jobs.arrived)) == close(terms[-1] / sum(terms))


def test_a_job_counts_when_it_arrives_however_late_it_ends(value):
    model = ds.Model("crashes")
    model.event("crash", after=exp(0.2))
    jobs = model.jobs("jobs", interarrival=exp(5), service=exp(0.5), destroyed_by="crash")
    assert value(model, jobs.completed, [0, 0.1, 100]) == close([0, 0.5 / 1.4, 500 / 1.4])
    assert value(model, jobs.lost / jobs.arrived, [1]) == close([0.2 / 0.7])
    assert value(model, jobs.in_system, [2]) == close([5 / 0.7 * -math.expm1(-1.4)])
    with pytest.raises(ds.NoAnswerError, match="age of each job"):
        value(model, jobs.response_time, [1])


def test_response_time_with_unlimited_servers(value):
    model = ds.Model("free")
    jobs = model.jobs("jobs", interarrival=ds.erlang(stages=2, mean=1), service=exp(0.25))
    assert value(model, jobs.response_time, [0.5, 10]) == close([4, 4])


def test_jobs_that_never_end_have_no_response_time(unit, value):
    model, up = unit(exp(1), ds.never)
    jobs = model.jobs("jobs", interarrival=exp(1), service=exp(1), capacity=2, when=up)
    for measure, times in ((ds.rate(jobs.total_response_time), None), (jobs.response_time, [1])):
        with pytest.raises(ds.NoAnswerError, match="for ever"):
            value(model, measure, times)
