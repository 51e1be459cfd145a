"""The Python package, against the command and the independent checkers."""

import html
import json
import os
import re
import signal
import subprocess
import sys
import threading
from pathlib import Path

import numpy as np
import pytest
from scipy.interpolate import PPoly

from browser import CHROMIUM, chromium
from swarm_processes import SHARE
from waiting import wait_until

HPLAN = Path(os.environ["CARGO_TARGET_DIR"]) / "release/hplan"
CORNERS = np.array([[0, 0, 1], [4, 4, 1], [0, 4, 1], [4, 0, 1]], dtype=float)
ROOM = {
    "workspace": {"min": [0, 0, 1], "max": [4, 4, 2]},
    "robot": {
        "body": {"sphere": 0.1},
        "separation": {"sphere": 0.2},
        "max_speed": 1,
        "max_acceleration": 2,
    },
    "roadmap": {"grid": 1},
    "obstacles": [{"box": {"min": [1.7, 1.7, 0], "max": [2.3, 2.3, 3]}}],
    "robots": [
        {"name": name, "start": CORNERS[i], "goals": CORNERS[[i ^ 1]]}
        for i, name in enumerate("abcd")
    ],
}
MOTIONS = pytest.mark.parametrize("motion", ["free", "grid"])


@pytest.fixture
def room(hplan, tmp_path, monkeypatch):
    """The room as an object, and as `room.json` in the working directory."""
    monkeypatch.chdir(tmp_path)
    scenario = hplan.Scenario(**ROOM)
    Path("room.json").write_text(json.dumps(scenario.to_dict()))
    return scenario


def command(words):
    return subprocess.run([HPLAN, *words.split()], capture_output=True, text=True, timeout=120)


def python(python_path, *arguments):
    """Starts another Python that has the package, and nothing of ROS."""
    environment = {"PATH": os.environ["PATH"], "PYTHONPATH": str(python_path)}
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    return subprocess.Popen([sys.executable, *arguments], env=environment, text=True, **pipes)


def output_of(child):
    try:
        out, err = child.communicate(timeout=120)
    finally:
        child.kill()
    assert child.returncode == 0, out + err
    return out


def robots_in(file):
    return json.loads(Path(file).read_text())["robots"]


@MOTIONS
@pytest.mark.parametrize(("verb", "options"), [("simulate", {"cells": 2}), ("solve", {"first": 1})])
def test_a_run_is_that_of_the_command(hplan, room, motion, verb, options):
    flight = getattr(hplan, verb)(room, seed=3, motion=motion, **options)
    flight.save(Path("own.json"))
    flag = "--cells 2" if verb == "simulate" else "--first"
    command(f"{verb} room.json --seed 3 --motion {motion} {flag} --out theirs.json")
    assert robots_in("own.json") == robots_in("theirs.json")
    assert hplan.check(room, flight) + "\n" == command("check room.json own.json").stdout
    assert (flight.names, flight.motion) == (tuple("abcd"), motion)
    assert "robots 4" in str(flight) and flight.stats["makespan"] > 0
    assert np.array_equal(flight.positions(0), CORNERS)
    assert np.array_equal(flight.positions([flight.duration, np.inf])[1], CORNERS[[1, 0, 3, 2]])
    times = np.arange(0, flight.duration, 0.3)
    assert np.array_equal(hplan.Flight.load("own.json").positions(times), flight.positions(times))


def test_the_arrays_of_a_free_flight_are_its_exported_curves(hplan, room):
    flight = hplan.simulate(room, tracking_margin=0.05)
    hplan.export(room, flight, "csv")
    checker = [sys.executable, SHARE / "tests/checkers/check_flight.py", "room.json", "csv"]
    subprocess.run(checker, check=True, timeout=120)
    for row, name in enumerate(flight.names):
        pieces = np.loadtxt(f"csv/{name}.csv", delimiter=",", skiprows=1)
        knots = np.concatenate([[0], np.cumsum(pieces[:, 0])])
        curve = PPoly(pieces[:, 1:25].reshape(-1, 3, 8).transpose(2, 0, 1)[::-1], knots)
        times = np.linspace(0, knots[-1], 200)
        for order, sample in enumerate((flight.positions, flight.velocities, flight.accelerations)):
            assert np.allclose(sample(times)[:, row], curve(times, order), atol=1e-5)


def test_robots_are_nan_before_they_appear_and_after_they_leave(hplan, tmp_path):
    robots = [
        {"name": "guest", "path": [[0, 0, 1], [1, 0, 1]], "first_step": 3, "leaves": True},
        {"name": "never", "path": []},
        {"name": "host", "path": [[5, 5, 1]]},
    ]
    (tmp_path / "r.json").write_text(json.dumps({"version": 1, "step_s": 0.1, "robots": robots}))
    flight = hplan.Flight.load(tmp_path / "r.json")
    xs = flight.positions([-1, 0.29, 0.3, 0.35, 0.4, 0.41])[:, :, 0].T
    nan = np.nan
    np.testing.assert_allclose(xs, [[nan, nan, 0, 0.5, 1, nan], [nan] * 6, [5] * 6])
    np.testing.assert_allclose(flight.velocities(0.35)[0], [10, 0, 0])


def test_movingai_problems_and_maps_are_read(hplan, room):
    Path("g.map").write_text("type octile\nheight 2\nwidth 3\nmap\n.@.\n...\n")
    Path("g.scen").write_text("version 1\n" + "0\tg.map\t3\t2\t0\t0\t2\t0\t4\n" * 2)
    grid = hplan.Scenario.load("g.map", scen="g.scen", agents=1)
    assert hplan.solve(grid, solver="mc-cbs", no_heuristic=True).stats["sum_of_costs"] == 4
    assert hplan.solve(grid, solver="hmapp", regions=(1, 1)).stats["sum_of_costs"] == 4
    Path("roof.obj").write_text("v -1 -1 1\nv 1 -1 1\nv 0 1 1\nf 1 2 3\n")
    mapped = hplan.Scenario(**ROOM, maps=[{"mesh": {"file": Path("roof.obj")}}])
    with pytest.raises(hplan.InputError, match=r"robot a: start .* inside maps"):
        hplan.simulate(mapped)


def test_errors_have_the_commands_messages(hplan, room):
    hplan.simulate(room).save("good.json")
    record = json.loads(Path("good.json").read_text())
    Path("short.json").write_text(json.dumps({**record, "robots": record["robots"][:3]}))
    Path("typo.yaml").write_text(Path("room.json").read_text().replace("obstacles", "obstacle"))
    loaded, short = hplan.Scenario.load("room.json"), hplan.Flight.load("short.json")
    bad, none = hplan.InputError, hplan.NoPlanError
    for words, kind, call in [
        ("simulate absent.yaml", bad, lambda: hplan.Scenario.load("absent.yaml")),
        ("simulate typo.yaml", bad, lambda: hplan.Scenario.load("typo.yaml")),
        ("simulate room.json --drop=-1", bad, lambda: hplan.simulate(loaded, drop=-1)),
        ("simulate room.json --cells 999999", bad, lambda: hplan.Fleet(loaded, cells=999999)),
        ("simulate room.json --overflow 0.1", bad, lambda: hplan.simulate(loaded, overflow=0.1)),
        ("simulate room.json --drop 1", none, lambda: hplan.simulate(loaded, drop=1)),
        ("solve room.json --time-limit 0", none, lambda: hplan.solve(loaded, time_limit=0)),
        ("check room.json short.json", hplan.ViolationError, lambda: hplan.check(loaded, short)),
        ("simulate room.json --out no/r.json", bad, lambda: short.save("no/r.json")),
    ]:
        with pytest.raises(kind) as caught:
            call()
        assert command(words).stderr.split("\n\n")[0].strip().split(": ", 1)[1] == str(caught.value)
    with pytest.raises(none) as caught:
        hplan.simulate(room, drop=1)
    assert np.array_equal(caught.value.flight.positions(9), CORNERS)


def test_bad_values_are_refused(hplan, room):
    with pytest.raises(
        hplan.InputError, match=r"^<scenario>: .*did you mean `planner`\?$"
    ) as caught:
        hplan.Scenario(**ROOM, planer={})
    assert "column" not in str(caught.value)
    with pytest.raises(hplan.InputError, match=r"robots\[0\]\.start"):
        hplan.Scenario(**{**ROOM, "robots": [{"name": "a", "start": [np.nan, 0, 1], "goals": []}]})
    with pytest.raises(TypeError, match="no option 'out'"):
        hplan.simulate(room, out="r.json")
    fleet = hplan.Fleet(room, record=False)
    for seconds in (-1, np.nan, np.inf):
        with pytest.raises(hplan.InputError, match="seconds"):
            fleet.advance(seconds)
    with pytest.raises(hplan.InputError, match="3 numbers"):
        fleet.set_goals("a", [1, 2])
    for robot, goal, cause in [
        ("z", [1, 1, 1], "no robot z"),
        ("a", [2, 2, 1], "obstacle"),
        ("a", [np.nan, 1, 1], "NaN"),
        ("a", CORNERS[0], "where robot b is to stay"),
    ]:
        with pytest.raises(hplan.RefusedError, match=cause):
            fleet.set_goals(robot, goal)
    with pytest.raises(hplan.Error, match="record=False"):
        fleet.flight()


@pytest.mark.parametrize("verb", ["simulate", "solve", "check", "export"])
def test_every_flag_is_a_typed_option(hplan, verb):
    flags = set(re.findall(r"^ +(?:-\w, )?--([\w-]+)", command(f"{verb} -h").stdout, re.MULTILINE))
    options = getattr(hplan._options, f"{verb.title()}Options").__annotations__
    others = {"help", "verbose", "scen", "agents", "out", "progress"}
    assert {key.replace("_", "-") for key in options} == flags - others


def test_the_stubs_describe_the_compiled_module(python_path, tmp_path, monkeypatch):
    monkeypatch.chdir(python_path)
    assert "Success" in output_of(python(python_path, "-m", "mypy.stubtest", "hplan._native"))


@MOTIONS
def test_a_fleet_left_alone_flies_what_simulate_does(hplan, room, motion):
    fleet, flight = hplan.Fleet(room, motion=motion), hplan.simulate(room, motion=motion)
    events = []
    while not fleet.done:
        assert fleet.time < 100
        events += fleet.advance(0.07)
        assert np.allclose(fleet.positions, flight.positions(fleet.time), atol=1e-9)
        assert np.allclose(fleet.accelerations, flight.accelerations(fleet.time), atol=1e-6)
    assert sorted(events) == [(name, "completed", "") for name in "abcd"]
    assert hplan.check(room, fleet.flight()).startswith("valid")


@MOTIONS
def test_a_fleet_takes_commands_in_flight(hplan, room, motion):
    fleet = hplan.Fleet(room, motion=motion)

    def fly(seconds):
        events = []
        for _ in range(int(seconds * 20)):
            events += fleet.advance(0.05)
            gaps = np.linalg.norm(fleet.positions[:, None] - fleet.positions, axis=2)
            assert not (gaps[np.triu_indices(len(gaps), 1)] < 0.4 - 1e-6).any()
        return sorted(event[:2] for event in events)

    assert fly(3) == []
    fleet.hold()
    fly(4)
    held = fleet.positions
    assert fly(2) == [] and np.array_equal(fleet.positions, held) and not fleet.velocities.any()
    fleet.set_goals("a", [[1, 0, 2], [3, 1, 2]])
    fleet.cancel("b")
    fleet.remove_robot("c")
    fleet.close_box("corner", [-1, 3.5, 0], [0.5, 5, 3])
    fleet.add_robot("e", [4, 2, 2])
    assert fleet.goals_left[fleet.names.index("a")] == 2
    fleet.resume()
    assert fly(40) == [
        ("a", "completed"),
        ("a", "preempted"),
        ("b", "cancelled"),
        ("c", "aborted"),
        ("d", "aborted"),
    ]
    fleet.open_box("corner")
    fleet.set_goals("e", CORNERS[2])
    assert fly(40) == [("e", "completed")] and fleet.done and fleet.stuck is None
    ends = dict(zip(fleet.names, fleet.positions.tolist(), strict=True))
    assert (ends["a"], ends["e"]) == ([3, 1, 2], [0, 4, 1]) and "c" not in ends
    assert fleet.flight().names == tuple("abcde")


def test_other_threads_run_meanwhile(hplan, tmp_path):
    # This load ends only when another Python thread has written the file.
    os.mkfifo(pipe := tmp_path / "pipe.yaml")
    text = json.dumps(hplan.Scenario(**ROOM).to_dict())
    writer = threading.Timer(0.1, pipe.write_text, [text])
    writer.start()
    assert len(hplan.Scenario.load(pipe).to_dict()["robots"]) == 4
    writer.join()


ENDLESS = {
    "simulate": "hplan.simulate(late)",
    "solve": "hplan.solve(late, time_limit=1e6)",
    "advance": "hplan.Fleet(late, record=False).advance(1e12)",
}


@pytest.mark.parametrize("call", ENDLESS.values(), ids=ENDLESS)
def test_ctrl_c_ends_the_call_and_its_threads(python_path, room, call):
    code = f"""
import hplan, os, signal, threading, time
keys = hplan.Scenario.load("room.json").to_dict()
for robot in keys["robots"]:
    robot["goals"] = [robot["goals"][0], robot["start"]] * 4000
late = hplan.Scenario(**keys)
def planning():
    return [task for task in os.listdir("/proc/self/task") if task not in before]
before = os.listdir("/proc/self/task")
# A shell starts background jobs with Ctrl-C ignored.
signal.signal(signal.SIGINT, signal.default_int_handler)
# It needs the GIL to fire.
threading.Timer(0.5, os.kill, [os.getpid(), signal.SIGINT]).start()
try:
    {call}
except KeyboardInterrupt:
    print("interrupted")
while planning():
    time.sleep(0.02)
"""
    assert output_of(python(python_path, "-c", code)) == "interrupted\n"


def test_a_forked_child_can_plan(python_path, room):
    code = """
import hplan, multiprocessing
room = hplan.Scenario.load("room.json")
def makespan(seed):
    flight = hplan.simulate(room, seed=seed)
    return hplan.check(room, flight)
own = makespan(1)
with multiprocessing.get_context("fork").Pool(1) as pool:
    print(pool.map(makespan, [1]) == [own])
"""
    assert output_of(python(python_path, "-c", code)) == "True\n"


def test_the_package_is_the_command_too(python_path, hplan, room):
    version = output_of(python(python_path, "-m", "hplan", "--version"))
    assert version == f"hplan {hplan.__version__}\n" == command("--version").stdout
    child = python(python_path, "-m", "hplan", "check", "room.json", "absent.json")
    assert child.communicate(timeout=60)[1] == command("check room.json absent.json").stderr
    assert child.returncode == 2
    os.mkfifo("pipe.yaml")
    child = python(python_path, "-m", "hplan", "simulate", "pipe.yaml")
    with open("pipe.yaml", "w"):
        child.send_signal(signal.SIGINT)
        child.communicate(timeout=60)
    assert child.returncode == -signal.SIGINT


@pytest.mark.parametrize("page", ["README.md", "docs/python.md"])
def test_the_manuals_examples_run(python_path, tmp_path, monkeypatch, page):
    monkeypatch.chdir(tmp_path)
    examples = re.findall(r"```python\n(.*?)```", (SHARE / page).read_text(), re.DOTALL)
    assert examples
    output_of(python(python_path, "-c", "\n".join(examples)))
    assert robots_in("record.json")


@pytest.mark.skipif(not CHROMIUM, reason="needs chromium or google-chrome on the PATH")
def test_a_notebook_gets_the_replay_page_in_a_frame(hplan, room, tmp_path):
    hplan.simulate(room).save("run.json")
    flight = hplan.Flight.load("run.json")
    command("view run.json")
    assert flight.to_html() == Path("run.html").read_text()
    cell = flight._repr_html_()
    assert html.unescape(re.search('srcdoc="([^"]*)"', cell)[1]) == flight.to_html()
    # The frame is sealed, so a line is added with which it reports.
    state = "[trouble.hidden, summary.textContent.slice(0, 7)].join()"
    report = f"<script type=module>parent.postMessage({state}, '*')</script>"
    cell = cell.replace('"></iframe>', html.escape(report) + '"></iframe>')
    listen = "<title></title><script>onmessage = event => document.title = event.data</script>"
    (notebook := tmp_path / "notebook.html").write_text(f"<meta charset=utf-8>{listen}{cell}")
    with chromium() as browser:
        browser.open(notebook)
        wait_until(lambda: browser.get("title", "text") == "true,Robots4", "the frame to draw")
        assert browser.errors == []
