"""Distributions of delays. Users build them with the functions in `families`."""
