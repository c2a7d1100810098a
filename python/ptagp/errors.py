"""The error that a user can mend."""


class InputError(ValueError):
    """A file, a setting or an argument is wrong. The message names the place and the cause."""
