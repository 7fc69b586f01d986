"""The exceptions that callers see."""


class InputError(ValueError, AssertionError):
    """An argument is unusable. Also an AssertionError, which is what POT's callers catch."""


class InfeasibleError(ValueError):
    """The allowed pairs cannot carry the weights."""
