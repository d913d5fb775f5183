"""Why exact work stops."""


class NotEnclosed(Exception):
    """The true entries of a program cannot be enclosed. The message completes "because ..."."""


class TooLong(Exception):
    """Rational arithmetic has used up the operations that it was allowed."""
