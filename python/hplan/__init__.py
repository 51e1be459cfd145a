"""Collision-free flights for large drone fleets, replanned in real time.

Lengths are in metres, times in seconds, and z is up. docs/python.md is the manual.
"""

from . import _native
from ._commands import check, export, simulate, solve
from ._errors import Error, InputError, NoPlanError, RefusedError, ViolationError
from ._fleet import Event, Fleet
from ._flight import Flight
from ._scenario import Scenario

__version__: str = _native.VERSION
__all__ = [
    "Error",
    "Event",
    "Fleet",
    "Flight",
    "InputError",
    "NoPlanError",
    "RefusedError",
    "Scenario",
    "ViolationError",
    "check",
    "export",
    "simulate",
    "solve",
]
