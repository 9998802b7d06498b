"""Every error that Birefringe raises on purpose."""


class BirefringeError(Exception):
    """Base class. The message is written for the user."""


class InputError(BirefringeError, ValueError):
    """A file or an argument is wrong. The message names the file, the place and the remedy."""


class UnstableMediumError(InputError):
    """A stiffness that is not positive definite, or parameters that describe no medium."""


class LimitError(InputError):
    """The request is beyond a stated limit."""


class CancelledError(BirefringeError):
    """The work was cancelled."""


class ServiceError(BirefringeError):
    """A service failed or could not be reached. ``code`` is the name of the gRPC status."""

    def __init__(self, message: str, code: str = "UNKNOWN") -> None:
        super().__init__(message)
        self.code = code
