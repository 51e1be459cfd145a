"""A world, a fleet and its goals."""

from __future__ import annotations

import json
import os
import re
from typing import Any

import numpy as np

from . import _native
from ._errors import InputError
from ._options import StrPath

NAMELESS = "<scenario>"


def _plain(value: object) -> object:
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    raise TypeError(f"a scenario cannot hold a {type(value).__name__}")


class Scenario:
    """A world, a fleet and its goals. It does not change once it is made."""

    def __init__(self, *, version: int = 2, **keys: Any) -> None:
        """Takes the keys of a scenario file. Points may be lists, tuples or NumPy arrays.

        Maps are named relative to the working directory.
        """
        text = json.dumps({"version": version, **keys}, default=_plain, ensure_ascii=False)
        try:
            self._name, self._native = NAMELESS, _native.Scenario.parse(text, NAMELESS)
        except InputError as error:
            # The caller has never seen that text.
            raise InputError(re.sub(r" at line 1 column \d+", "", str(error))) from None

    @classmethod
    def load(
        cls, path: StrPath, *, scen: StrPath | None = None, agents: int | None = None
    ) -> Scenario:
        """Reads a scenario file, or a MovingAI map with the first `agents` tasks of `scen`."""
        flags = [] if scen is None else [f"--scen={os.fspath(scen)}"]
        flags += [] if agents is None else [f"--agents={agents}"]
        scenario = cls.__new__(cls)
        scenario._name = os.fspath(path)
        scenario._native = _native.Scenario.load([*flags, "--", scenario._name])
        return scenario

    def to_dict(self) -> dict[str, Any]:
        """The keys that make this scenario again. Its maps have become obstacles."""
        keys: dict[str, Any] = json.loads(self._native.text())
        return keys

    def __repr__(self) -> str:
        return f"<hplan.Scenario {self._name!r}>"
