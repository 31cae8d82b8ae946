"""What can go wrong on the way to R and back."""

from pysvycat import SurveyError, SurveyWarning


class RError(SurveyError):
    """R refused the call. The message is R's own."""


class RWarning(SurveyWarning):
    """A warning that R gave."""


class BridgeError(RuntimeError):
    """R gave no answer, for a reason that does not lie in the input."""


class RUnavailableError(BridgeError):
    """R, its survey package or rpy2 is missing or does not load."""


class RTimeoutError(BridgeError):
    """R did not answer in time, and was stopped. The next call starts a new R."""


class RCrashedError(BridgeError):
    """R's process ended during a call. The next call starts a new R."""
