"""Whole flights on the real nodes, watched from rclpy."""

import itertools
import json
import os
import signal
import subprocess

import pytest
from diagnostic_msgs.msg import DiagnosticStatus
from hplan_msgs.msg import FleetPaths, Partition
from hplan_msgs.srv import GetPartition
from rosgraph_msgs.msg import Clock

from domain import private_domain
from flying import BINARIES, LATCHED, crossing, flight, judge, write_scenario
from starter import Swarm
from swarm_processes import Settings
from waiting import wait_until


def test_a_client_sees_the_flight_that_is_recorded(tmp_path):
    scenario, record = write_scenario(tmp_path, crossing()), tmp_path / "record.json"
    others = "partition,workers,bridge"
    with flight(scenario, record=record, namespace="lab", run=others) as (swarm, client):
        paths = client.listen(FleetPaths, "paths")
        partitions = client.listen(Partition, "partition", LATCHED)
        wait_until(lambda: client.diagnosis("planning")[1] == "waiting for router", "a warning")
        assert client.step() == 0
        with Swarm(Settings(run="router", namespace="lab"), domain_id=swarm.domain_id):
            wait_until(record.exists, "the record", 60)
            client.wait_steps(2)
        assert client.call(GetPartition, "get_partition").partition == partitions[0]
        nodes = client.node.get_node_names_and_namespaces()
    assert {(f"cell_{cell}", "/lab") for cell in range(4)} <= set(nodes)
    assert len(partitions[0].cells) == 4
    assert all(gate.from_cell != gate.to_cell for gate in partitions[0].gates)
    assert client.positions() == {name: points[-1] for name, points in crossing().items()}
    for poses in client.poses:
        assert poses.header.frame_id == "map"
        for a, b in itertools.combinations((robot.pose.position for robot in poses.robots), 2):
            assert max(abs(a.x - b.x), abs(a.y - b.y)) >= 0.4 - 1e-9
    flown = {robot["name"]: robot["path"] for robot in judge(scenario, record)["robots"]}
    assert any(len(robot.track.points) > 2 for message in paths for robot in message.robots)
    for robot in (robot for message in paths for robot in message.robots):
        path, first = flown[robot.name], robot.track.points[0]
        assert path[min(robot.track.first_step, len(path) - 1)] == [first.x, first.y, first.z]


def test_an_answer_from_each_of_many_cells_at_once_is_heard(tmp_path):
    robots = {f"r{x}_{y}": [(x, y), (x + 1, y)] for x in range(1, 40, 4) for y in range(1, 24, 4)}
    scenario = write_scenario(tmp_path, robots, size=(39, 23), cells=60, step_s=1.0)
    record = tmp_path / "record.json"
    with Swarm(Settings(scenario=scenario, record=record, exit_on_arrival=True)) as swarm:
        assert swarm.wait(120) == 0
    # Were only about ten answers heard in a round, this would take six rounds more.
    assert judge(scenario, record)["stats"]["makespan"] <= 6


def test_the_flight_follows_simulated_time(tmp_path):
    scenario = write_scenario(tmp_path, {"a": [(0, 0), (9, 0)]}, step_s=1000)
    record = tmp_path / "record.json"
    with flight(scenario, record=record, use_sim_time=True) as (_, client):
        wait_until(lambda: client.diagnosis("planning")[1] == "waiting for /clock", "a warning")
        clock, tick = client.publisher(Clock, "/clock"), Clock()

        def advance():
            tick.clock.sec += 200
            clock.publish(tick)
            return record.exists()

        wait_until(advance, "the record", 60)
        assert client.poses[-1].header.stamp.sec in range(200, tick.clock.sec + 1, 200)
    judge(scenario, record)


def test_a_fleet_that_cannot_move_is_reported_and_exits_3(tmp_path, capfd):
    scenario = write_scenario(tmp_path, {"lame": [(0, 0), (9, 0)]}, step_s=0.03)
    broken = {"bridge": {"stall": 1}}
    with flight(scenario, exit_on_arrival=True, parameters=broken) as (swarm, client):
        wait_until(lambda: client.diagnosis("robots")[0] == DiagnosticStatus.WARN, "a warning")
        assert "lame" in client.diagnosis("robots")[2]["waiting: lame"]
        assert swarm.wait(120) == 3
    assert "robot lame at" in capfd.readouterr().err


@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_ends_each_node_with_0_and_the_record_is_kept(tmp_path, stop, capfd):
    scenario, record = write_scenario(tmp_path, crossing(20)), tmp_path / "record.json"
    with flight(scenario, record=record) as (swarm, client):
        client.wait_steps(8)
        for name in ("partition", "router", "worker_0"):
            os.kill(pid := swarm.pid(name), stop)
            wait_until(lambda name=name, pid=pid: swarm.pid(name) != pid, "a restart")
        os.kill(swarm.pid("bridge"), stop)
        assert swarm.wait(20) == 0
    assert capfd.readouterr().err.count("exited with status 0") == 4
    assert any(len(robot["path"]) > 3 for robot in json.loads(record.read_text())["robots"])


@pytest.mark.parametrize(
    ("program", "arguments", "reason"),
    [
        ("partition_node", [], "parameter scenario: it is not set"),
        ("partition_node", ["-p", "scenario:=bad.yaml"], "robts"),
        ("router_node", ["-p", "routing_share:=0"], "routing_share: 0.0 is not a number from"),
        ("router_node", ["-p", "log_level:=loud"], 'log_level: "loud" is not one of'),
        ("router_node", ["--params-file", "bad.yaml"], "bad.yaml"),
        ("cell_worker", ["-p", "worker:=2", "-p", "workers:=2"], "worker: 2 is not"),
        ("bridge_node", ["-p", "backend:=kite"], 'backend: "kite" is not a backend'),
        ("bridge_node", ["-p", "stall:=.nan"], "stall: NaN is not a number"),
        ("bridge_node", ["-p", "record:=absent/record.json"], "absent/record.json"),
    ],
)
def test_bad_input_exits_2_with_the_reason(tmp_path, program, arguments, reason):
    (tmp_path / "bad.yaml").write_text("version: 1\nrobts: []\n")
    with private_domain() as domain_id:
        node = subprocess.run(
            [BINARIES / program, "--ros-args", *arguments],
            cwd=tmp_path,
            env={**os.environ, "ROS_DOMAIN_ID": str(domain_id)},
            capture_output=True,
            text=True,
            timeout=30,
        )
    assert node.returncode == 2
    assert reason in node.stderr
    assert "panicked" not in node.stderr
