"""What stops a run although its input is right."""


class RunError(RuntimeError):
    """A full disk, a lost worker and the like. The message says how to go on."""
