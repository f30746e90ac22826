"""The two ways in which a call can fail, and the warning for doubtful input."""


class ModelError(ValueError):
    """Bad input. The message names the cause and the mend; the command exits with 2."""


class ConvergenceError(RuntimeError):
    """A computation did not settle. The message says what to change; the command exits with 3."""


class ModelWarning(UserWarning):
    """Input that is usable, but probably not what was meant."""
