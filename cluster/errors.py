"""The errors that stop a process or a command with a message instead of a traceback."""


class FatalError(Exception):
    """Carrying on is impossible or unsafe. The text names the cause, for an operator."""


class InputError(FatalError):
    """A file or an argument that a person wrote is at fault."""


class DeposedError(FatalError):
    """This twin may no longer lead. Nothing is wrong with it, and it comes back as a standby."""
