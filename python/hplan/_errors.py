"""The exceptions. Their messages are those of the command."""

from __future__ import annotations

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from ._flight import Flight


class Error(Exception):
    """Any of hplan's errors."""


class InputError(Error, ValueError):
    """A bad file, option or value, or a start or goal that cannot be used."""


class ViolationError(Error):
    """A flight does not solve its scenario, or breaks one of its rules."""


class NoPlanError(Error):
    """No plan was found within the limit, or none exists."""

    flight: Flight | None = None
    """From `simulate`, the flight that got stuck."""


class RefusedError(Error):
    """A fleet did not carry out a command. Nothing has changed."""
