"""The warning that a result may not be as good as promised."""

import inspect
import warnings


class AccuracyWarning(UserWarning):
    """A result may be less accurate than was asked for, or a run is too short to trust."""


def warn(message: str, kind: type[Warning] = AccuracyWarning) -> None:
    """Raise a warning on the line of the user's code that led here."""
    frame, depth = inspect.currentframe(), 1
    while frame and str(frame.f_globals.get("__package__")).partition(".")[0] == "multistage":
        frame, depth = frame.f_back, depth + 1
    warnings.warn(message, kind, stacklevel=depth)
