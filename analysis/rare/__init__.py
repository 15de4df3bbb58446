"""Rare events: from a question to experiments that split, and how far to trust their results.

`planning` breaks measures into scores, `tuning` finds each score's copies from pilot runs by way
of a `chain` of contexts, and `experiment` turns the tuned runs into ordinary independent rows.
"""

from dependsim.analysis.rare.diagnostics import diagnose
from dependsim.analysis.rare.planning import plan_rare

__all__ = ["diagnose", "plan_rare"]
