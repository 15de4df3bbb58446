"""Discrete-event Monte Carlo simulation of hardware and software dependability."""
