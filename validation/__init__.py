"""Estimates judged against exact values."""
