#!/usr/bin/env python3
"""HMAPP and the shard system beside hplan's own planners; see docs/benchmarks.md."""

import argparse
import json
import random
import re
import subprocess
import tempfile
from pathlib import Path
from statistics import mean

# The shard paper's maps at its load, one more maze, and the HMAPP paper's two public maps.
PROBLEMS = [
    "maze-32-32-4:99",
    "random-32-32-10:115",
    "empty-32-32:128",
    "maze-32-32-2:99",
    "room-64-64-16:455",
    "ht_chantry:932",
    "warehouse-10-20-10-2-2:1222",
    "lak303d:1848",
    "Boston_0_256:5971",
    "orz900d:12075",
    "warehouse-10-20-10-2-2:200",
    "Paris_1_256:500",
]
PLANNERS = {
    "hmapp": "solve --solver hmapp --suboptimality 1.2",
    "shard-first": "solve --solver shard --first",
    "shard": "solve --solver shard",
    "cells": "simulate",
    "auto-first": "solve --first",
    "auto": "solve",
}


def run(options: argparse.Namespace, command: str, problem: list[str], record: Path) -> str:
    """What hplan prints, or nothing if it has no plan in time. The plan is checked."""
    arguments = [options.hplan, *command.split(), *problem, "--out", str(record)]
    try:
        done = subprocess.run(arguments, capture_output=True, text=True, timeout=options.limit)
    except subprocess.TimeoutExpired:
        return ""
    if done.returncode == 3:
        return ""
    done.check_returncode()
    checker = options.checker.split() if options.checker else [options.hplan, "check"]
    subprocess.run([*checker, *problem, str(record)], check=True, stdout=subprocess.DEVNULL)
    return done.stdout


def figure(pattern: str, printed: str) -> float:
    return float(re.findall(pattern, printed)[0])


def cost_and_time(printed: str) -> str:
    if not printed:
        return "none"
    cost = figure(r"sum of costs +(\d+)", printed) / figure(r"costs .*bound (\d+)", printed)
    seconds = figure(r" in ([\d.]+) s", printed)
    return f"{cost:.2f}, {seconds:.{1 if seconds >= 1 else 2}f} s"


def row(*cells: object) -> None:
    print("|", " | ".join(map(str, cells)), "|", flush=True)


def compare(options: argparse.Namespace, folder: Path) -> None:
    row("Map", "Robots", *options.planners)
    for name, robots in (problem.split(":") for problem in options.problems):
        tasks = options.data / f"{name}-{'load125' if int(robots) > 1000 else 'random'}-1.scen"
        problem = [str(options.data / f"{name}.map"), "--scen", str(tasks), "--agents", robots]
        runs = (run(options, PLANNERS[key], problem, folder / "r.json") for key in options.planners)
        row(name, robots, *map(cost_and_time, runs))


def empty(options: argparse.Namespace, folder: Path) -> None:
    """The HMAPP paper's Table 1."""
    grid, tasks, record = folder / "e.map", folder / "e.scen", folder / "r.json"
    grid.write_text("type octile\nheight 60\nwidth 60\nmap\n" + ("." * 60 + "\n") * 60)
    squares = [f"{x}\t{y}" for x in range(60) for y in range(60)]
    row("Robots", "Solved", "Makespan", "Moves", "Seconds")
    for robots in range(144, 721, 144):
        results = []
        for draw in map(random.Random, range(options.seeds)):
            ends = zip(draw.sample(squares, robots), draw.sample(squares, robots), strict=True)
            lines = (f"0\te.map\t60\t60\t{start}\t{goal}\t0\n" for start, goal in ends)
            tasks.write_text("version 1\n" + "".join(lines))
            problem = [str(grid), "--scen", str(tasks), "--agents", str(robots)]
            if printed := run(options, PLANNERS["hmapp"], problem, record):
                paths = [robot["path"] for robot in json.loads(record.read_text())["robots"]]
                moves = sum(path[k - 1] != path[k] for path in paths for k in range(1, len(path)))
                results.append((max(map(len, paths)) - 1, moves, figure(r" in (\S+) s", printed)))
        means = (f"{mean(column):.1f}" for column in zip(*results, strict=True))
        row(robots, len(results), *means)


def persistent(options: argparse.Namespace, folder: Path) -> None:
    """Shards with four goals for each robot, while one move in a hundred fails."""
    row("Map", "Robots", "Cost over the bound, time", "Slowest replanning, ms")
    for name, count in (problem.split(":") for problem in options.problems):
        rows = (options.data / f"{name}.map").read_text().split("map")[-1].split()
        squares = {(x, y): mark for y, line in enumerate(rows) for x, mark in enumerate(line)}
        free = [[x, y, 0] for (x, y), mark in squares.items() if mark == "."]
        walls = [
            {"box": {"min": [x - 0.5, y - 0.5, -0.5], "max": [x + 0.5, y + 0.5, 0.5]}}
            for (x, y), mark in squares.items()
            if mark != "."
        ]
        stops = zip(*(random.Random(k).sample(free, int(count)) for k in range(5)), strict=True)
        scenario = {
            "version": 1,
            "workspace": {"min": [0, 0, 0], "max": [len(rows[0]) - 1, len(rows) - 1, 0]},
            "robot": "point",
            "roadmap": {"grid": 1},
            "obstacles": walls,
            "robots": [
                {"name": f"r{number}", "start": own[0], "goals": own[1:]}
                for number, own in enumerate(stops)
            ],
        }
        (folder / "s.yaml").write_text(json.dumps(scenario))
        command = "simulate --planner shard --stall 0.01"
        printed = run(options, command, [str(folder / "s.yaml")], folder / "r.json")
        slowest = printed and figure(r"at most ([\d.]+) ms", printed)
        row(name, count, cost_and_time(printed), slowest)


def main() -> None:
    benchmarks = {"compare": compare, "empty": empty, "persistent": persistent}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("benchmark", choices=benchmarks)
    parser.add_argument("--data", type=Path, default=Path(), help="the MovingAI maps and tasks")
    parser.add_argument("--hplan", default="target/release/hplan")
    parser.add_argument("--checker", help="a command to use in place of `hplan check`")
    parser.add_argument("--problems", nargs="+", metavar="MAP:ROBOTS")
    parser.add_argument("--planners", nargs="+", choices=PLANNERS, default=list(PLANNERS))
    parser.add_argument("--limit", type=float, default=60, help="seconds for one run")
    parser.add_argument("--seeds", type=int, default=5, help="problems of each size, for `empty`")
    options = parser.parse_args()
    small = PROBLEMS[:6] if options.benchmark == "persistent" else None
    options.problems = options.problems or small or PROBLEMS
    with tempfile.TemporaryDirectory() as folder:
        benchmarks[options.benchmark](options, Path(folder))


if __name__ == "__main__":
    main()
