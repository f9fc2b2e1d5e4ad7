"""The errors that ffpdask raises on purpose."""


class FfpdaskError(Exception):
    """Something went wrong, and the message says what and how to mend it."""


class InputError(FfpdaskError, ValueError):
    """A study, a store, a table or an argument cannot be used as given."""
