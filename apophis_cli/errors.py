"""The one exception tree. Anything else that reaches the command line is a fault in Apophis."""


class ApophisError(Exception):
    """Apophis could not do what was asked. The message names the cause; the hint says what to try."""

    def __init__(self, message: str, hint: str | None = None) -> None:
        super().__init__(message)
        self.message = message
        self.hint = hint


class UsageError(ApophisError):
    """A flag, a setting or an environment variable is wrong."""


class DocumentError(ApophisError):
    """A file cannot be read, or is not what it should be."""


class FormulaError(ApophisError):
    """A formula does not parse. `start` and `end` are offsets into its text."""

    def __init__(self, message: str, start: int, end: int, hint: str | None = None) -> None:
        super().__init__(message, hint)
        self.start = start
        self.end = end


class ServerError(ApophisError):
    """The server cannot be reached, or refuses the credentials."""


class EncodingError(ApophisError):
    """A value has no form on the wire, such as a line break in a header."""


class GenerationError(ApophisError):
    """No valid value could be made for a schema."""


class HookError(ApophisError):
    """One of the user's hooks raised an exception, or returned what it must not."""

    def __init__(self, message: str, hint: str | None = None, *, traceback: str = "") -> None:
        super().__init__(message, hint)
        self.traceback = traceback
