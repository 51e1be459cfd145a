"""Keyword options. Each is a flag of the command, which checks it and gives its default."""

import os
from collections.abc import Mapping
from typing import Literal, TypedDict

StrPath = str | os.PathLike[str]


class ProblemOptions(TypedDict, total=False):
    motion: Literal["grid", "free"] | None
    tracking_margin: float | None


class RunOptions(ProblemOptions, total=False):
    seed: int | None
    threads: int | None


class ShardOptions(TypedDict, total=False):
    shard_robots: int | None
    overflow: float | None


class FleetOptions(RunOptions, total=False):
    cells: int | None
    router: Literal["mcf", "greedy"] | None
    partition: StrPath | None
    drop: float | None
    duplicate: float | None
    latency: float | None
    stall: float | None
    restarts: int | None


class SimulateOptions(FleetOptions, ShardOptions, total=False):
    planner: Literal["cells", "paper", "shard"] | None


class SolveOptions(RunOptions, ShardOptions, total=False):
    solver: Literal["auto", "ecbs", "hmapp", "shard", "mc-cbs", "rubik"] | None
    time_limit: float | None
    first: bool
    suboptimality: float | None
    objective: Literal["sum-of-costs", "makespan"] | None
    regions: tuple[int, int] | None
    branching: Literal["cbs", "asym", "sym", "max"] | None
    lookahead: int | None
    no_heuristic: bool
    matching: Literal["plain", "bottleneck"] | None


class CheckOptions(ProblemOptions, total=False):
    curves: bool


class ExportOptions(ProblemOptions, total=False):
    format: Literal["csv", "mcap", "skybrush"] | None
    rate: float | None


def command_line(known: type, options: Mapping[str, object], *names: str) -> list[str]:
    """The flags for `options`, and then the positional `names`."""
    words = []
    for key, value in options.items():
        if key not in known.__annotations__:
            raise TypeError(f"there is no option {key!r}, only {', '.join(known.__annotations__)}")
        flag = f"--{key.replace('_', '-')}"
        if value is None:
            continue
        if known.__annotations__[key] is bool:
            words += [flag] if value else []
        elif isinstance(value, tuple | list):
            words += [flag, *map(str, value)]
        else:
            words.append(f"{flag}={os.fspath(value) if isinstance(value, os.PathLike) else value}")
    return [*words, "--", *names]
