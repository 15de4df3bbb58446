"""Experiments, intervals, exact solvers, studies and plots."""
