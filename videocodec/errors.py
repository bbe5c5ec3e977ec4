"""The errors that users see. Each message is one line that names the cause."""


class CodecError(Exception):
    """The base of every error that this package raises on purpose."""


class InputError(CodecError, ValueError):
    """A file, picture or setting that cannot be used."""


class BudgetError(InputError):
    """A budget below what the format can meet; `minimum` is the least that works."""

    def __init__(self, message: str, minimum: int = 0) -> None:
        super().__init__(message)
        self.minimum = minimum


class StreamError(CodecError, ValueError):
    """Coded data that is damaged, cut short or of an unknown version."""


class OutputError(CodecError):
    """A result that could not be written."""
