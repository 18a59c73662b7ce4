"""How a run talks to whoever started it."""

from __future__ import annotations

import logging

_LOG = logging.getLogger("spectralspatial")


class Feedback:
    """Receives a run's messages and progress, and can stop it. Override what you need.

    Only the thread that started the run calls these. By default, messages go to the
    "spectralspatial" logger.
    """

    def info(self, message: str) -> None:
        _LOG.info("%s", message)

    def warn(self, message: str) -> None:
        _LOG.warning("%s", message)

    def progress(self, fraction: float) -> None:
        """Called with values that rise from 0 to 1."""

    def cancelled(self) -> bool:
        """Return True to stop the run, which then raises `CancelledError`."""
        return False
