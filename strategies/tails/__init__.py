"""Models that fit the largest losses alone."""
