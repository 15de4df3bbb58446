"""Measuring how often confidence intervals hold the true value."""

from dependsim.analysis.coverage.study import coverage

__all__ = ["coverage"]
