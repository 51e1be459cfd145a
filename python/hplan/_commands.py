"""The commands, on scenarios and flights in memory."""

from __future__ import annotations

import os
from typing import TYPE_CHECKING

from . import _native
from ._errors import NoPlanError
from ._flight import Flight
from ._options import (
    CheckOptions,
    ExportOptions,
    SimulateOptions,
    SolveOptions,
    StrPath,
    command_line,
)
from ._scenario import Scenario

if TYPE_CHECKING:
    from typing_extensions import Unpack


def _arrived(record: _native.Record, has_arrived: bool, text: str) -> Flight:
    if has_arrived:
        return Flight(record, text)
    error = NoPlanError(text)
    error.flight = Flight(record)
    raise error


def simulate(scenario: Scenario, **options: Unpack[SimulateOptions]) -> Flight:
    """Flies a scenario in virtual time with the live planners, as `hplan simulate` does."""
    words = command_line(SimulateOptions, options, scenario._name)
    return _arrived(*_native.simulate(scenario._native, words))


def solve(scenario: Scenario, **options: Unpack[SolveOptions]) -> Flight:
    """Plans for the whole team ahead of time, as `hplan solve` does."""
    words = command_line(SolveOptions, options, scenario._name)
    return _arrived(*_native.solve(scenario._native, words))


def check(scenario: Scenario, flight: Flight, **options: Unpack[CheckOptions]) -> str:
    """Raises `ViolationError` unless the flight is valid. Returns what `hplan check` prints."""
    words = command_line(CheckOptions, options, scenario._name, flight._name)
    return _native.check(scenario._native, flight._native, words)


def export(
    scenario: Scenario, flight: Flight, out: StrPath, **options: Unpack[ExportOptions]
) -> str:
    """Writes a flight for other tools. Returns what `hplan export` prints."""
    words = command_line(ExportOptions, options, scenario._name, flight._name)
    return _native.export(scenario._native, flight._native, [f"--out={os.fspath(out)}", *words])
