"""A fleet for a program's own loop."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, Literal, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import _native
from ._errors import Error, InputError
from ._flight import Array, Flight
from ._options import FleetOptions, command_line
from ._scenario import Scenario

if TYPE_CHECKING:
    from typing_extensions import Unpack


class Event(NamedTuple):
    """How a robot's list of goals ended."""

    robot: str
    outcome: Literal["completed", "preempted", "cancelled", "aborted"]
    reason: str
    """Why it was aborted."""


def _points(name: str, points: ArrayLike, *dimensions: int) -> Array:
    array = np.asarray(points, dtype=np.float64)
    if array.ndim not in dimensions or array.shape[-1] != 3:
        raise InputError(f"{name}: a point has 3 numbers, but the shape is {array.shape}")
    return array


class Fleet:
    """Simulated robots with the live planners. Time passes only in `advance`.

    In a loop: give any commands, call `advance`, and read the arrays. No command changes the step
    under way. One that cannot be carried out raises `RefusedError`. One thread may use a fleet
    at a time.
    """

    def __init__(
        self, scenario: Scenario, *, record: bool = True, **options: Unpack[FleetOptions]
    ) -> None:
        """A fleet at time 0, with the scenario's goals. The options are those of `simulate`.

        What is flown is kept for `flight`, unless `record` is false.
        """
        words = command_line(FleetOptions, options, scenario._name)
        self._native, self._has_record = _native.Fleet(scenario._native, words, record), record

    def advance(self, seconds: float) -> list[Event]:
        """Plans and flies for so long. Returns the lists of goals that have ended meanwhile."""
        if not 0 <= seconds < math.inf:
            raise InputError(f"seconds: {seconds} is not a finite number from 0 up")
        return [Event(*event) for event in self._native.advance_to(self.time + seconds)]

    @property
    def time(self) -> float:
        """Seconds since the flight began."""
        return self._native.now_s()

    @property
    def step(self) -> float:
        """The time for one step."""
        return self._native.step_s()

    @property
    def names(self) -> tuple[str, ...]:
        """The robots, in the order of every array's rows. It changes as robots join and leave."""
        return tuple(self._native.names())

    @property
    def positions(self) -> Array:
        """An array of robots by 3. A robot that has not appeared yet is at NaN."""
        return np.frombuffer(self._native.sample(0)).reshape(-1, 3)

    @property
    def velocities(self) -> Array:
        """As `positions`, in m/s."""
        return np.frombuffer(self._native.sample(1)).reshape(-1, 3)

    @property
    def accelerations(self) -> Array:
        """As `positions`, in m/s². In grid motion robots move straight, and these are 0."""
        return np.frombuffer(self._native.sample(2)).reshape(-1, 3)

    @property
    def goals_left(self) -> NDArray[np.int64]:
        """The goals that each robot has still to reach."""
        return np.array(self._native.goals_left(), dtype=np.int64)

    @property
    def done(self) -> bool:
        """Whether every robot has arrived or left."""
        return self._native.is_done()

    @property
    def stuck(self) -> str | None:
        """Who blocks whom, once no robot has got closer to its goal for a long time."""
        return self._native.stuck()

    def set_goals(self, robot: str, goals: ArrayLike) -> None:
        """Sends a robot to one point, or to several in order, instead of wherever it was going."""
        self._native.set_goals(robot, _points("goals", goals, 1, 2).reshape(-1, 3).tolist())

    def cancel(self, robot: str) -> None:
        """Drops a robot's goals. It stops, and from then on makes way for anyone."""
        self._native.cancel(robot)

    def add_robot(self, robot: str, start: ArrayLike) -> None:
        """Adds a robot, which appears at `start` as soon as that is clear."""
        self._native.add_robot(robot, _points("start", start, 1).tolist())

    def remove_robot(self, robot: str) -> None:
        """Takes a robot out of the fleet at once."""
        self._native.remove_robot(robot)

    def hold(self) -> None:
        """Stops every robot, until `resume`."""
        self._native.hold()

    def resume(self) -> None:
        """Lets a held fleet go on to its goals."""
        self._native.resume()

    def close_box(self, name: str, low: ArrayLike, high: ArrayLike) -> None:
        """Closes the no-fly box between two corners, or moves the one of that name."""
        corners = _points("low", low, 1).tolist(), _points("high", high, 1).tolist()
        self._native.close_box(name, *corners)

    def open_box(self, name: str) -> None:
        """Opens a closed box again."""
        self._native.open_box(name)

    def form(self, places: ArrayLike, robots: Sequence[str] = ()) -> tuple[str, ...]:
        """Sends one of `robots`, or of the whole fleet, to each place. Returns who goes where.

        Each of them gets an event when the formation is complete.
        """
        return tuple(self._native.form(robots, _points("places", places, 2).tolist()))

    def add_mover(self, name: str, radii: ArrayLike, max_speed: float) -> None:
        """Adds a body to keep clear of: a sphere, or with three radii an ellipsoid."""
        each = np.full(3, radii) if np.ndim(radii) == 0 else radii
        self._native.add_mover(name, _points("radii", each, 1).tolist(), max_speed)

    def see_mover(self, name: str, position: ArrayLike) -> None:
        """Says where a mover is now. Its reach grows until it is seen again."""
        self._native.see_mover(name, _points("position", position, 1).tolist())

    def remove_mover(self, name: str) -> None:
        """Forgets a mover."""
        self._native.remove_mover(name)

    def add_obstacle(self, name: str, low: ArrayLike, high: ArrayLike) -> None:
        """Adds or replaces an obstacle: the box between two corners, or one for each row."""
        lows = _points("low", low, 1, 2).reshape(-1, 3)
        highs = _points("high", high, 1, 2).reshape(-1, 3)
        if len(lows) != len(highs):
            raise InputError(f"low has {len(lows)} corners, and high has {len(highs)}")
        self._native.add_obstacle(name, np.stack([lows, highs], axis=1).tolist())

    def remove_obstacle(self, name: str) -> None:
        """Removes an obstacle that was added."""
        self._native.remove_obstacle(name)

    def flight(self) -> Flight:
        """What was flown before the step under way."""
        if not self._has_record:
            raise Error("this fleet keeps no record: it was made with record=False")
        return Flight(self._native.record())

    def __repr__(self) -> str:
        return f"<hplan.Fleet: robots {len(self.names)}, at {self.time:.2f} s>"
