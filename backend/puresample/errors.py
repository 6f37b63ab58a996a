class PureSampleError(Exception):
    """A fault that the user can mend. The message names the cause and the remedy."""


class PureSampleWarning(UserWarning):
    """Something that the user should know, though the work goes on. Commands show it."""
