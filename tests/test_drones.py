"""The backends that fly drones, in real time. Their faults are tested in crates/flight."""

import json
import math
import os
import signal
import subprocess
import threading
import time

import numpy as np
import pytest
from builtin_interfaces.msg import Duration
from crazyflie_interfaces.srv import Arm, GoTo, Land, Takeoff
from hplan_msgs.msg import Outcome
from motion_capture_tracking_interfaces.msg import NamedPoseArray
from rclpy.qos import qos_profile_sensor_data

from flying import BINARIES, DRONES, flight, judge, point, write_scenario
from starter import Swarm
from swarm_processes import SHARE, Settings
from waiting import wait_until

BEST_EFFORT = qos_profile_sensor_data
# Room for a loaded machine, on which every process may stall for a moment.
PATIENT = {"pose_timeout_s": 5.0}
ROOM = {**DRONES, "size": (3, 2), "limits": (1, 4), "cells": 1, "step_s": 1}
STARTS = {"cf1": (0, 0), "cf2": (2, 0)}
GOALS = {"cf1": (1, 1), "cf2": (2, 1)}


def write_files(folder, goals=GOALS):
    trips = {name: [start, goals.get(name, start)] for name, start in STARTS.items()}
    scenario = write_scenario(folder, trips, tracking_margin=0.3, **ROOM)
    robots = {
        name: {
            "enabled": True,
            "uri": f"radio://0/80/2M/E7E7E7E70{n}",
            "initial_position": [*start, 0],
        }
        for n, (name, start) in enumerate(STARTS.items())
    }
    (folder / "crazyflies.yaml").write_text(json.dumps({"robots": robots}))
    return scenario, folder / "crazyflies.yaml"


def positions(frame):
    return {
        it.name: (it.pose.position.x, it.pose.position.y, it.pose.position.z) for it in frame.poses
    }


def wait_for_all(client, doing):
    def states():
        return set(client.diagnosis("drones")[2].values())

    wait_until(lambda: states() == {doing}, f"all {doing}", timeout_s=60)


def ask_until_obeyed(client, service):
    """Drones that are still connecting refuse, and the response is empty either way."""

    def is_obeyed():
        client.call(Takeoff, service, height=0.3, duration=Duration(sec=1))
        time.sleep(0.3)
        return "on the ground" not in client.diagnosis("drones")[2].values()

    wait_until(is_obeyed, "take-off", timeout_s=60)


def test_simulated_drones_take_off_fly_and_land_by_themselves(tmp_path):
    scenario, _ = write_files(tmp_path)
    record = tmp_path / "record.json"
    parameters = {"all": {"mocap_type": "tf", "radio_mode": "upload", **PATIENT}}
    settings = {"record": record, "exit_on_arrival": True, "parameters": parameters, "workers": 1}
    with flight(scenario, backend="crazyflie-sim", **settings) as (swarm, client):
        truth = client.listen(NamedPoseArray, "sim/true_poses", BEST_EFFORT)
        assert swarm.wait(120) == 0
    assert judge(scenario, record)["tracking_margin"] == 0.3
    assert max(positions(frame)["cf1"][2] for frame in truth) > 0.25
    for name, goal in GOALS.items():
        assert math.dist(positions(truth[-1])[name], (*goal, 0)) < 0.1


def test_crazyswarms_services_fly_them_and_ctrl_c_lands_them(tmp_path):
    scenario, crazyflies = write_files(tmp_path, goals={})
    parameters = {"all": {"mocap_type": "pose_stamped", "auto_takeoff": False, **PATIENT}}
    settings = {"crazyflies": crazyflies, "parameters": parameters, "workers": 1}
    with flight(scenario, backend="crazyflie-sim", **settings) as (swarm, client):
        truth = client.listen(NamedPoseArray, "sim/true_poses", BEST_EFFORT)
        _, outcome = client.end_of(client.send("cf1", (1, 0, 0.3)))
        assert (outcome.code, outcome.reason) == (Outcome.INVALID, "the drones are not in flight")
        client.call(Arm, "all/arm", arm=True)
        ask_until_obeyed(client, "all/takeoff")
        wait_for_all(client, "flying")
        client.call(GoTo, "cf1/go_to", goal=point(0, 1, 0), relative=True)
        wait_until(lambda: positions(truth[-1])["cf1"][1] > 0.3, "cf1 to set off", timeout_s=60)
        # As from a terminal, which stops the planners too.
        for name in ("partition", "router", "worker_0", "mocap", "bridge"):
            os.kill(swarm.pid(name), signal.SIGINT)
        assert swarm.wait(60) == 0
    assert math.dist(positions(truth[-1])["cf1"], (0, 1, 0)) < 0.1
    assert math.dist(positions(truth[-1])["cf2"], (2, 0, 0)) < 0.1


def test_a_drone_on_a_udp_port_positions_itself_and_outlives_its_bridge(tmp_path):
    scenario, crazyflies = write_files(tmp_path, goals={"cf1": (1, 0)})
    problem = json.loads(scenario.read_text())
    scenario.write_text(json.dumps({**problem, "robots": problem["robots"][:1]}))
    drone = subprocess.Popen([BINARIES / "udp_drone", "0"], stdout=subprocess.PIPE, text=True)
    own = {"uri": drone.stdout.readline().strip(), "initial_position": [0, 0, 0]}
    crazyflies.write_text(json.dumps({"robots": {"cf1": own}, "all": {"positioning": "onboard"}}))
    truth = [(0, 0, 0)]

    def watch():
        for line in drone.stdout:
            truth.append(tuple(map(float, line.split())))

    def reach(goal):
        wait_until(lambda: math.dist(truth[-1], goal) < 0.1, f"the drone at {goal}", timeout_s=60)

    threading.Thread(target=watch, daemon=True).start()
    parameters = {"bridge": {"auto_takeoff": True, **PATIENT}}
    settings = {"crazyflies": crazyflies, "parameters": parameters, "workers": 1}
    try:
        with flight(scenario, backend="crazyflie", **settings) as (swarm, client):
            reach((1, 0, 0.3))
            killed, hovering = swarm.pid("bridge"), len(truth)
            os.kill(killed, signal.SIGKILL)
            wait_until(lambda: swarm.pid("bridge") != killed, "a new bridge")
            client.diagnostics.clear()
            wait_for_all(client, "flying")
            client.call(GoTo, "cf1/go_to", goal=point(1, 1, 0.3))
            reach((1, 1, 0.3))
            assert min(z for _, _, z in truth[hovering:]) > 0.2
            client.call(Land, "all/land")
            wait_for_all(client, "on the ground")
            reach((1, 1, 0))
    finally:
        drone.kill()
        drone.wait()


@pytest.mark.parametrize(
    ("parameters", "words"),
    [
        ({"radio_packets_per_s": 200, "radio_mode": "stream"}, "2 drones need 2 radios"),
        ({"connect_timeout_s": 0.5, "auto_takeoff": True}, "no Crazyswarm2 server offered"),
    ],
)
def test_a_fleet_that_cannot_fly_is_refused(tmp_path, capfd, parameters, words):
    scenario, crazyflies = write_files(tmp_path)
    settings = {"crazyflies": crazyflies, "parameters": {"bridge": parameters}, "workers": 1}
    with Swarm(
        Settings(scenario, backend="crazyswarm2", exit_on_arrival=True, **settings)
    ) as swarm:
        assert swarm.wait(60) == 2
    assert words in capfd.readouterr().err


def test_bitcrazes_cflib_flies_the_simulated_drone():
    python, script = SHARE / "scripts/cflib-python", SHARE / "tests/cflib_flight.py"
    subprocess.run([python, script, BINARIES / "udp_drone"], check=True, timeout=600)


def evaluate(rows, time_s, derivative=0):
    for row in rows:
        if time_s <= row[0] or row is rows[-1]:
            axes = [np.polynomial.Polynomial(row[1 + 8 * axis :][:8]) for axis in range(3)]
            return np.array([it.deriv(derivative)(min(time_s, row[0])) for it in axes])
        time_s -= row[0]


def documented_curve(path, time_s, longest=0.875, acceleration=2.0):
    """The formula of docs/trajectories.md, for steps of a second."""
    padded = np.array([path[0], *path, path[-1]])
    position = np.array([np.interp(time_s, range(len(path)), axis) for axis in np.transpose(path)])
    for step, change in enumerate(np.diff(padded, 2, axis=0)):
        reach = max(np.linalg.norm(change), longest) / acceleration
        position += change * reach / 6 * max(0, 1 - abs(time_s - step) / reach) ** 3
    return position


def test_exported_files_hold_the_documented_curves(tmp_path):
    scenario, record = SHARE / "maps/demo32.yaml", tmp_path / "record.json"
    for command in (
        ["simulate", scenario, "--tracking-margin", "0.05", "--out", record],
        ["export", scenario, record, "--out", tmp_path / "curves"],
    ):
        subprocess.run([BINARIES / "hplan", *command], check=True, timeout=120)
    robots = judge(scenario, record)["robots"]
    assert len(list((tmp_path / "curves").iterdir())) == len(robots)
    for robot in robots[::4]:
        file = tmp_path / "curves" / f"{robot['name']}.csv"
        rows = list(np.loadtxt(file, delimiter=",", skiprows=1, usecols=range(33), ndmin=2))
        for time_s in np.arange(0, len(robot["path"]) + 2, 0.13):
            # A file begins a step before step 0.
            expected = documented_curve(robot["path"], time_s - 1)
            assert np.abs(evaluate(rows, time_s) - expected).max() < 1e-8
            assert np.linalg.norm(evaluate(rows, time_s, 1)) <= 1 + 1e-6
            assert np.linalg.norm(evaluate(rows, time_s, 2)) <= 2 + 1e-6
