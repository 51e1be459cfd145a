#!/usr/bin/env python3
"""Run hplan and other MAPF solvers in turn on MovingAI problems, and compare their checked plans.

Prints a table, and writes it to OUT with a plot of cost against time. Runs already in OUT are kept,
so a comparison can be made in parts. Needs Linux and GNU time.
"""

import argparse
import contextlib
import json
import os
import random
import re
import shutil
import signal
import subprocess
import sys
import tempfile
import time
from dataclasses import asdict, dataclass, field
from pathlib import Path

from plot import Curve, picture
from solvers import OWN, PEERS, Cell, Problem

# Agents and seconds for each map.
PROBLEMS = {
    "maze-32-32-2": (99, 10),
    "random-32-32-10": (115, 10),
    "empty-32-32": (128, 10),
    "room-64-64-16": (455, 10),
    "ht_chantry": (932, 10),
    "warehouse-10-20-10-2-2": (1222, 10),
    "lak303d": (1848, 10),
    "Boston_0_256": (5971, 10),
    "orz900d": (12075, 60),
}
# The benchmark's own task files have no more rows than this.
OFFICIAL_TASKS = 1000
# Solvers that stop at their first plan get this many times the limit.
FIRST_PLAN_FACTOR = 6
STOPS_AT_FIRST_PLAN = ("lacam0", "lllg", "hplan-first")


@dataclass
class Result:
    version: int = 1
    verdict: str = "no plan"
    cost: int | None = None
    bound: int | None = None
    solver_s: float = 0.0
    process_s: float = 0.0
    cpu_s: float = 0.0
    peak_mb: float = 0.0
    curve: list[tuple[float, int]] = field(default_factory=list)


def random_tasks(map_file: Path, agents: int, seed: int) -> str:
    """Uniform starts and goals on the map's largest connected part."""
    rows = map_file.read_text().split()[7:]
    free = {(x, y) for y, row in enumerate(rows) for x, mark in enumerate(row) if mark in ".GS"}
    parts: list[list[Cell]] = []
    while free:
        part = [free.pop()]
        for x, y in part:
            beside = free & {(x + 1, y), (x - 1, y), (x, y + 1), (x, y - 1)}
            free -= beside
            part += beside
        parts.append(part)
    parts.sort(key=len)
    largest, rng = sorted(parts[-1]), random.Random(seed)
    ends = zip(rng.sample(largest, agents), rng.sample(largest, agents), strict=True)
    lines = [(0, map_file.name, len(rows[0]), len(rows), *a, *b, 0) for a, b in ends]
    return "version 1\n" + "".join("\t".join(map(str, line)) + "\n" for line in lines)


def find_problem(name: str, options: argparse.Namespace) -> Problem:
    map_file, agents = options.data / f"{name}.map", PROBLEMS[name][0]
    tasks = options.data / f"{name}-{'random' if agents <= OFFICIAL_TASKS else 'load125'}-1.scen"
    if options.fresh is not None or not tasks.exists():
        tasks = options.out / f"{name}.scen"
        tasks.write_text(random_tasks(map_file, agents, options.fresh or 0))
    return Problem(map_file, tasks, agents)


def measure(command: list[str], folder: Path, cores: int, seconds: float) -> tuple[Result, str]:
    """Runs a command on so many cores, and stops it if it takes far longer than it was given."""
    allowed = sorted(os.sched_getaffinity(0))[-cores:]
    began, printed = time.perf_counter(), ""
    with subprocess.Popen(
        ["time", "--format=%U %S %M", "--output=used", *command],
        cwd=folder,
        stdout=subprocess.PIPE,
        text=True,
        start_new_session=True,
        preexec_fn=lambda: os.sched_setaffinity(0, allowed),
    ) as process:
        try:
            with contextlib.suppress(subprocess.TimeoutExpired):
                printed = process.communicate(timeout=2 * seconds + 10)[0]
        finally:
            if process.poll() is None:
                os.killpg(process.pid, signal.SIGKILL)
    result = Result(process_s=time.perf_counter() - began)
    if used := (folder / "used").read_text().split():
        user_s, system_s, peak_kb = map(float, used[-3:])
        result.cpu_s, result.peak_mb = user_s + system_s, peak_kb / 1024
    return result, printed


def run(name: str, problem: Problem, seconds: float, options: argparse.Namespace) -> Result:
    solver = (OWN | PEERS)[name]
    binary = options.hplan if name in OWN else getattr(options, name)
    seconds *= FIRST_PLAN_FACTOR if name in STOPS_AT_FIRST_PLAN else 1
    with tempfile.TemporaryDirectory() as scratch:
        folder, command = Path(scratch), [str(binary), *solver.arguments(problem, seconds)]
        result, printed = measure(command, folder, 2 if name == "hplan-2" else 1, seconds)
        answer, record = solver.read(folder, printed), folder / "record.json"
        if not answer:
            return result
        result.solver_s, result.curve, result.bound = answer.seconds, answer.curve, answer.bound
        if name == "hplan-first":
            # The timed run writes nothing. One seed gives one first plan, so a second run does.
            subprocess.run([*command, "--out", record], capture_output=True, check=True)
        check = [options.hplan, "check", *problem.hplan_arguments(), record]
        checked = subprocess.run(check, capture_output=True, text=True, check=False)
    cost = re.search(r"^valid: .*sum of costs (\d+)", checked.stdout)
    result.verdict, result.cost = ("valid", int(cost[1])) if cost else ("invalid", None)
    print(checked.stderr, end="", file=sys.stderr)
    return result


def report(results: dict[str, dict[str, Result]]) -> tuple[str, str]:
    """The table and the plot."""
    columns = ["Map", "Solver", "Cost over bound", "Over hplan's", "Solver s", "Process s"]
    columns += ["CPU s", "Peak MB"]
    lines = [columns, ["-"] * len(columns)]
    curves: dict[str, dict[str, Curve]] = {}
    for problem, runs in results.items():
        bound = next((result.bound for result in runs.values() if result.bound), None)
        own = runs.get("hplan", Result()).cost
        for name, result in runs.items():
            cost = result.cost
            ratios = [
                f"{cost / base:.3f}" if cost and base else result.verdict for base in (bound, own)
            ]
            used = [f"{s:.2f}" for s in (result.solver_s, result.process_s, result.cpu_s)]
            lines.append([problem, name, *ratios, *used, f"{result.peak_mb:.0f}"])
            if cost and bound and name != "hplan-first":
                points = [*result.curve, (result.solver_s, cost)]
                curves.setdefault(problem, {})[name] = [(s, steps / bound) for s, steps in points]
    return "".join(f"| {' | '.join(line)} |\n" for line in lines), picture(curves)


def parse_arguments() -> argparse.Namespace:
    def existing(text: str) -> Path:
        if not Path(text).exists():
            raise argparse.ArgumentTypeError(f"{text} does not exist")
        return Path(text).resolve()

    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--data", type=existing, required=True, help="folder of .map and .scen files"
    )
    parser.add_argument("--out", type=lambda text: Path(text).resolve(), required=True)
    parser.add_argument("--hplan", type=existing, default="target/release/hplan", metavar="BINARY")
    for peer in PEERS:
        parser.add_argument(f"--{peer}", type=existing, metavar="BINARY")
    parser.add_argument("--own", nargs="*", choices=OWN, default=["hplan-first", "hplan"],
                        help="hplan's runs: to the first plan, on one thread, on two")  # fmt: skip
    parser.add_argument("--maps", nargs="+", choices=PROBLEMS, default=list(PROBLEMS))
    parser.add_argument("--fresh", type=int, metavar="SEED", help="draw new random tasks")
    options = parser.parse_args()
    for name in options.maps:
        if not (options.data / f"{name}.map").exists():
            parser.error(f"there is no {name}.map in {options.data}")
    if not shutil.which("time"):
        parser.error("GNU time is not installed")
    return options


def main() -> int:
    options = parse_arguments()
    options.out /= "given" if options.fresh is None else f"fresh-{options.fresh}"
    options.out.mkdir(parents=True, exist_ok=True)
    wanted = [*options.own, *(peer for peer in PEERS if getattr(options, peer))]
    results: dict[str, dict[str, Result]] = {}
    for problem, (_, seconds) in PROBLEMS.items():
        for name in OWN | PEERS:
            kept = options.out / f"{problem}.{name}.json"
            if problem in options.maps and name in wanted and not kept.exists():
                print(f"{problem}: {name}", file=sys.stderr)
                result = run(name, find_problem(problem, options), seconds, options)
                kept.write_text(json.dumps(asdict(result)))
            if kept.exists():
                results.setdefault(problem, {})[name] = Result(**json.loads(kept.read_text()))
    table, plot = report(results)
    (options.out / "table.md").write_text(table)
    (options.out / "cost.svg").write_text(plot)
    print(table, end="")
    return int(any(r.verdict == "invalid" for runs in results.values() for r in runs.values()))


if __name__ == "__main__":
    sys.exit(main())
