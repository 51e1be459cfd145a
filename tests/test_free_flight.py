"""Free flight on the real nodes. Its faults are tested in crates/swarm and crates/flight."""

import json
import math
import os
import signal
import subprocess
import sys
from pathlib import Path

import pytest
from action_msgs.msg import GoalStatus
from hplan_msgs.msg import Box, FleetPaths, Outcome
from hplan_msgs.srv import CloseBox
from motion_capture_tracking_interfaces.msg import NamedPoseArray
from rclpy.qos import qos_profile_sensor_data
from std_srvs.srv import Trigger

from flying import BINARIES, DRONES, flight, point, write_scenario
from swarm_processes import BadArgumentError, Settings, processes
from waiting import wait_until

ROOM = {**DRONES, "size": (6, 4), "limits": (2, 4), "cells": 2, "step_s": None}


def judge(scenario, record, margin):
    """Exports the curves, and has the independent checker judge them."""
    curves, flags = record.with_suffix(""), ("--tracking-margin", str(margin))
    export = [BINARIES / "hplan", "export", scenario, record, *flags, "--out", curves]
    subprocess.run(export, check=True, timeout=60)
    checker = Path(__file__).parent / "checkers/check_flight.py"
    command = [sys.executable, checker, scenario, curves, "--margin", str(margin)]
    subprocess.run(command, check=True, timeout=60)
    assert json.loads(record.read_text())["version"] == 2


def test_a_fleet_takes_orders_and_outlives_a_worker(tmp_path):
    tour = {"a": [(0, 0), (6, 4), (6, 0), (0, 4)], "b": [(6, 4), (0, 0), (1, 2)]}
    scenario, record = write_scenario(tmp_path, tour, **ROOM), tmp_path / "record.json"
    parameters = {"partition": {"tracking_margin_m": 0.05}}
    with flight(scenario, motion="free", record=record, parameters=parameters) as (swarm, client):
        paths = client.listen(FleetPaths, "paths")

        def speed():
            robots = client.poses[-1].robots if client.poses else []
            return max((math.hypot(it.velocity.x, it.velocity.y) for it in robots), default=0)

        wait_until(lambda: speed() > 1, "full speed", timeout_s=60)
        assert "at rest in" in client.call(Trigger, "hold").message
        wait_until(lambda: speed() == 0, "the stop")
        held = client.positions()
        client.wait_steps(3)
        assert client.positions() == held != {"a": (0, 4), "b": (1, 2)}
        os.kill(swarm.pid("worker_0"), signal.SIGKILL)
        assert client.call(Trigger, "resume").success
        wait_until(lambda: client.positions() == {"a": (0, 4), "b": (1, 2)}, "arrival", 90)

        # The box is across the straight way of the next order.
        bounds = Box(min=point(2.5, 1.5, 0), max=point(3.5, 2.5, 2))
        assert client.call(CloseBox, "close_box", name="box", bounds=bounds).outcome == Outcome()
        heard = []
        goal = client.send("b", (5.3, 2, 0.3), (1, 2, 0.3), feedback=heard.append)
        wait_until(lambda: goal.status == GoalStatus.STATUS_SUCCEEDED, "the order", 90)
        feedback = [message.feedback for message in heard]
        assert {1, 2} <= {it.goals_left for it in feedback}
        assert any(1 < it.time_to_go_s < 4 for it in feedback)
        assert any(it.position.x > 5 for it in feedback)
        assert all(max(abs(it.position.x - 3), abs(it.position.y - 2)) > 0.6 for it in feedback)
        assert paths[-1].step_s == pytest.approx(0.2)
        assert float(client.diagnosis("planning")[2]["flight s"]) > 5
        os.kill(swarm.pid("bridge"), signal.SIGINT)
        assert swarm.wait(30) == 0
    judge(scenario, record, 0.05)


def test_simulated_drones_fly_freely_and_the_summary_is_in_seconds(tmp_path, capfd):
    swap = {"cf1": [(0, 1), (3, 1.2)], "cf2": [(3, 1), (0, 1.2)]}
    scenario = write_scenario(tmp_path, swap, tracking_margin=0.3, **ROOM)
    settings = {"exit_on_arrival": True, "parameters": {"bridge": {"pose_timeout_s": 5.0}}}
    with flight(scenario, motion="free", backend="crazyflie-sim", **settings) as (swarm, client):
        truth = client.listen(NamedPoseArray, "sim/true_poses", qos_profile_sensor_data)
        assert swarm.wait(120) == 0
    for it in truth[-1].poses:
        here = (it.pose.position.x, it.pose.position.y, it.pose.position.z)
        assert math.dist(here, (*swap[it.name][1], 0)) < 0.1
    said = "".join(capfd.readouterr())
    assert "max_jerk" in said
    assert "no node has" not in said
    assert "last arrival" in said
    assert "makespan" not in said


def test_an_unknown_motion_is_refused():
    with pytest.raises(BadArgumentError, match="motion: 'smooth' is not grid or free"):
        processes(Settings(motion="smooth"))
