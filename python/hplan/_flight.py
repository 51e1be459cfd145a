"""What a fleet flew."""

from __future__ import annotations

import html
import json
import os
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import _native
from ._errors import InputError
from ._options import StrPath

Array = NDArray[np.float64]


class Flight:
    """A record: what `simulate`, `solve` or a `Fleet` flew. A notebook shows its replay."""

    def __init__(self, record: _native.Record, summary: str = "", name: str = "<flight>") -> None:
        """Not for users: see `load`."""
        self._native, self._summary, self._name = record, summary, name
        self._names = tuple(record.names())

    @classmethod
    def load(cls, path: StrPath) -> Flight:
        """Reads a record file."""
        return cls(_native.Record.load(path), name=os.fspath(path))

    def save(self, path: StrPath) -> None:
        """Writes the record file. It appears whole or not at all."""
        self._native.save(path)

    @property
    def names(self) -> tuple[str, ...]:
        """The robots, in the order of every array's rows."""
        return self._names

    @property
    def motion(self) -> Literal["grid", "free"]:
        """How the robots moved."""
        return "free" if self._native.is_free() else "grid"

    @property
    def step(self) -> float:
        """The time for one step."""
        return self._native.step_s()

    @property
    def duration(self) -> float:
        """The time from which nothing moves."""
        return self._native.duration_s()

    @property
    def stats(self) -> dict[str, Any]:
        """The figures about the run, as in the record file."""
        stats: dict[str, Any] = json.loads(self._native.stats())
        return stats

    def positions(self, time: ArrayLike) -> Array:
        """An array of robots by 3, or for many times, of times by robots by 3.

        A robot that has not appeared yet, or has left, is at NaN.
        """
        return self._sample(time, 0)

    def velocities(self, time: ArrayLike) -> Array:
        """As `positions`, in m/s."""
        return self._sample(time, 1)

    def accelerations(self, time: ArrayLike) -> Array:
        """As `positions`, in m/s². In grid motion robots move straight, and these are 0."""
        return self._sample(time, 2)

    def _sample(self, time: ArrayLike, order: int) -> Array:
        times = np.asarray(time, dtype=np.float64)
        if np.isnan(times).any():
            raise InputError("time: it is not a number")
        numbers = np.frombuffer(self._native.sample(times.ravel().tolist(), order))
        return numbers.reshape(*times.shape, len(self._names), 3)

    def to_html(self) -> str:
        """The replay page of `hplan view`, which needs no other file."""
        return self._native.page(self._name)

    def _repr_html_(self) -> str:
        # A frame keeps the page's styles, ids and keys apart from the notebook's.
        return (
            '<iframe title="hplan replay" sandbox="allow-scripts" '
            f'style="width: 100%; height: 640px; border: 0" srcdoc="{html.escape(self.to_html())}">'
            "</iframe>"
        )

    def __repr__(self) -> str:
        return f"<hplan.Flight: robots {len(self._names)}, {self.duration:.2f} s, {self.motion}>"

    def __str__(self) -> str:
        """The summary that the command prints."""
        return self._summary or repr(self)
