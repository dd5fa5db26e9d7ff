"""Models that fit one law to the whole window."""
