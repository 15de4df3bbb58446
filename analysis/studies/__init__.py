"""Studies over parameters: sweeps, comparisons, sensitivities and optima."""
