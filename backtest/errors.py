"""What bad or doubtful input raises."""


class InputError(ValueError):
    """A file, setting or folder cannot be used. The message names the cause and the remedy."""


class DataWarning(UserWarning):
    """Something about the data that a caller should know. It is in the run's notes too."""
