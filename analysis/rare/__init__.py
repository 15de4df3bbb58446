"""Rare events: from a question to experiments that split, and how far to trust their results.

`planning` breaks measures into scores, `tuning` finds each score's copies from pilot runs by way
of a `chain` of contexts, and `experiment` turns the tuned runs into ordinary independent rows.
"""
