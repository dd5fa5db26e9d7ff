"""Filters: they take the mean and volatility out of a window before a model sees it."""
