"""Users' files and frames to clean series, with notes on what was decided."""
