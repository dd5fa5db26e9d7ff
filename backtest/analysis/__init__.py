"""Studies beside the walk: one-sample diagnostics, checks and simulation of estimators, pooled alpha."""
