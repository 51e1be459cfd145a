"""How to start each solver, and how to read what it leaves behind."""

import csv
import json
import re
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path

Cell = tuple[int, int]


@dataclass(frozen=True)
class Problem:
    map: Path
    tasks: Path
    agents: int

    def hplan_arguments(self) -> list[str]:
        return [str(self.map), "--scen", str(self.tasks), "--agents", str(self.agents)]


@dataclass
class Answer:
    """What a solver says of its run. Its plan is in the folder as `record.json`."""

    seconds: float
    # (seconds, sum of costs) on the way, for solvers that tell.
    curve: list[tuple[float, int]] = field(default_factory=list)
    bound: int | None = None


@dataclass(frozen=True)
class Solver:
    """Both functions work in the run's own folder."""

    arguments: Callable[[Problem, float], list[str]]
    read: Callable[[Path, str], Answer | None]


def write_record(folder: Path, paths: list[list[Cell]]) -> None:
    for path in paths:
        while len(path) > 1 and path[-2] == path[-1]:
            path.pop()
    robots = [{"name": str(row), "path": path} for row, path in enumerate(paths)]
    (folder / "record.json").write_text(json.dumps({"version": 1, "robots": robots}))


def cells(line: str) -> list[Cell]:
    return [(int(a), int(b)) for a, b in re.findall(r"\((\d+),(\d+)\)", line)]


def read_hplan(_folder: Path, printed: str) -> Answer | None:
    solved = re.search(r"solved: .*? in ([\d.]+) s.*sum of costs .*bound (\d+)", printed, re.DOTALL)
    if not solved:
        return None
    curve = re.findall(r"^([\d.]+) s: sum of costs (\d+)", printed, re.MULTILINE)
    return Answer(float(solved[1]), [(float(s), int(cost)) for s, cost in curve], int(solved[2]))


def read_lacam(folder: Path, _printed: str) -> Answer | None:
    """The LaCAM family writes `key=value` lines, then one line of (x, y) for each step."""
    result = folder / "result.txt"
    head, _, body = result.read_text().partition("\nsolution=\n") if result.exists() else [""] * 3
    seconds = re.search(r"^comp_time=([\d.e+]+)", head, re.MULTILINE)
    if "solved=1" not in head or not seconds:
        return None
    steps = [cells(line) for line in body.partition("local_guidance=")[0].splitlines() if line]
    write_record(folder, [list(path) for path in zip(*steps, strict=True)])
    return Answer(float(seconds[1]) / 1000)


def read_lns2(folder: Path, _printed: str) -> Answer | None:
    """MAPF-LNS2 writes one line of (row, column) for each agent."""
    if not (folder / "paths.txt").exists() or not (folder / "stats-LNS.csv").exists():
        return None
    lines = (folder / "paths.txt").read_text().splitlines()
    write_record(folder, [[(x, y) for y, x in cells(line)] for line in lines])
    with (folder / "stats-LNS.csv").open() as file:
        rows = [(float(row["runtime"]), int(row["sum of costs"])) for row in csv.DictReader(file)]
    drops = [
        row for row, last in zip(rows, [None, *rows], strict=False) if not last or row[1] < last[1]
    ]
    return Answer(rows[-1][0], drops)


def hplan(flags: str) -> Solver:
    def arguments(problem: Problem, seconds: float) -> list[str]:
        return ["solve", *problem.hplan_arguments(), "--time-limit", str(seconds), *flags.split()]

    return Solver(arguments, read_hplan)


def lacam(flags: str) -> Solver:
    def arguments(problem: Problem, seconds: float) -> list[str]:
        files = ["-m", str(problem.map), "-i", str(problem.tasks), "-o", "result.txt"]
        return [*files, "-N", str(problem.agents), "-t", f"{seconds:.0f}", *flags.split()]

    return Solver(arguments, read_lacam)


def lns2_arguments(problem: Problem, seconds: float) -> list[str]:
    files = ["-m", str(problem.map), "-a", str(problem.tasks), "--outputPaths", "paths.txt"]
    limits = ["-k", str(problem.agents), "-t", str(seconds), "--maxIterations", "1000000000"]
    return [*files, *limits, "--stats", "stats"]


PEERS = {
    "lacam0": lacam("--no_dist_table_init"),
    "lacam3": lacam("--no-multi-thread"),
    "lns2": Solver(lns2_arguments, read_lns2),
    "lllg": lacam("--lg --lg_window 20 --strict_goal"),
}
OWN = {
    "hplan-first": hplan("--threads 1 --first"),
    "hplan": hplan("--threads 1 --progress --out record.json"),
    "hplan-2": hplan("--threads 2 --progress --out record.json"),
}
