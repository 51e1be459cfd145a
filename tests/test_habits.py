"""What ROS 2's tools expect of any node. The clients here are those that the tools use."""

import json
import os
import signal
import subprocess
from contextlib import contextmanager

import pytest
from action_msgs.msg import GoalStatus, GoalStatusArray
from rcl_interfaces.msg import Log
from rclpy.parameter import parameter_value_to_python
from rclpy.qos import DurabilityPolicy, QoSProfile

from domain import private_domain
from flying import BINARIES, client_of, crossing, flight, result_of, write_scenario
from starter import Swarm
from swarm_processes import read_settings
from waiting import wait_until

HISTORY = QoSProfile(depth=1000, durability=DurabilityPolicy.TRANSIENT_LOCAL)


def nodes(client):
    return sorted(name for name in client.node.get_node_names() if name != "user")


def parameters_of(client, node):
    """A node's values and descriptors, as `ros2 param` gets them."""
    clients = pytest.importorskip("rclpy.parameter_client", reason="Humble has no such client")
    remote = clients.AsyncParameterClient(client.node, node)
    assert remote.wait_for_services(timeout_sec=20), node
    names = result_of(remote.list_parameters(), "names").result.names
    values = map(
        parameter_value_to_python, result_of(remote.get_parameters(names), "values").values
    )
    descriptors = result_of(remote.describe_parameters(names), "descriptors").descriptors
    return dict(zip(names, values, strict=True)), dict(zip(names, descriptors, strict=True))


@contextmanager
def started(*commands):
    """Nodes that are started by hand, each as its executable and its ROS arguments."""
    with private_domain() as domain_id, client_of(domain_id) as client:
        environment = {**os.environ, "ROS_DOMAIN_ID": str(domain_id)}
        children = [
            subprocess.Popen([BINARIES / program, "--ros-args", *words], env=environment)
            for program, *words in map(str.split, commands)
        ]
        try:
            yield client
        finally:
            for child in children:
                child.kill()
                child.wait()


def test_every_node_serves_parameters_with_their_ranges(tmp_path):
    given = {"bridge": {"pose_rate_hz": 20}, "worker_1": {"planning_share": 0.25}}
    with flight(write_scenario(tmp_path, crossing(), cells=2), parameters=given) as (_, client):
        wanted = [
            "bridge",
            "bridge_goals_0",
            "cell_0",
            "cell_1",
            "partition",
            "router",
            "worker_0",
            "worker_1",
        ]
        wait_until(lambda: nodes(client) == wanted, "the nodes")
        served = {node: parameters_of(client, node) for node in wanted}
    assert served["cell_1"] == served["worker_1"] and served["bridge_goals_0"] == served["bridge"]
    assert [served[cell][0]["planning_share"] for cell in ("cell_0", "cell_1")] == [0.5, 0.25]
    (rate,) = served["bridge"][1]["pose_rate_hz"].floating_point_range
    (worker,) = served["worker_0"][1]["worker"].integer_range
    assert (rate.from_value, rate.to_value, worker.from_value, worker.to_value) == (1, 200, 0, 1)
    assert isinstance(served["bridge"][0]["pose_rate_hz"], float)


def test_the_cells_of_a_large_swarm_are_hidden_from_the_tools(tmp_path):
    scenario = write_scenario(tmp_path, {"a": [(0, 0), (3, 0)]}, size=(39, 39), cells=65)
    with flight(scenario) as (_, client):
        wait_until(lambda: client.positions().get("a") == (3, 0), "the flight", 120)
        assert sum(name.startswith("_cell_") for name in nodes(client)) == 65
        assert not any(name.startswith("cell_") for name in nodes(client))


def test_the_parameter_file_counts_unless_a_launch_argument_is_given(tmp_path):
    scenario, file = write_scenario(tmp_path, crossing(), cells=1), tmp_path / "params.yaml"
    keys = {
        "/**": {"scenario": str(scenario), "workers": 1, "use_sim_time": True, "log_level": "warn"},
        "/**/bridge": {"pose_rate_hz": 7.0, "record": "ignored.json"},
        "/*/router": {"routing_share": 0.3, "log_level": "error"},
        "/other/**": {"routing_share": 0.9},
    }
    file.write_text(json.dumps({key: {"ros__parameters": own} for key, own in keys.items()}))
    record = str(tmp_path / "r.json")
    settings = read_settings({"params_file": str(file), "namespace": "lab", "record": record})
    with Swarm(settings) as swarm, client_of(swarm.domain_id, "lab") as client:
        bridge, router, partition, worker = (
            parameters_of(client, node)[0] for node in ("bridge", "router", "partition", "worker_0")
        )
    assert (bridge["use_sim_time"], bridge["log_level"], bridge["pose_rate_hz"]) == (
        True,
        "warn",
        7,
    )
    assert (router["routing_share"], router["log_level"]) == (0.3, "error")
    assert (partition["scenario"], worker["workers"], bridge["record"]) == (
        str(scenario),
        1,
        record,
    )


@pytest.mark.parametrize(
    ("arguments", "is_logged"),
    [
        ("", True),
        ("--log-level warn", False),
        ("-p log_level:=error --log-level INFO", True),
        ("--log-level lab.partition:=info --log-level lab:=error --log-level fatal", True),
        ("--log-level lab:=warn --log-level lab.part:=info", False),
    ],
)
def test_the_log_is_on_rosout_at_the_level_that_is_asked(tmp_path, capfd, arguments, is_logged):
    scenario = write_scenario(tmp_path, crossing())
    given = f"-r __ns:=/lab -p scenario:={scenario} -p sceanrio:=1 {arguments}"
    with started(f"partition_node {given}") as client:
        heard = client.listen(Log, "/rosout", HISTORY)
        wait_until(lambda: len(heard) == 1 + is_logged, "the log")
        # This service appears only after the line about the partition.
        wait_until(lambda: "get_partition" in str(client.node.get_service_names_and_types()), "it")
    assert ("partitioned" in capfd.readouterr().err) == is_logged
    assert (heard[0].name, heard[0].level) == ("lab.partition", Log.WARN)
    assert heard[0].msg == "no node has a parameter sceanrio; the nearest is scenario"
    assert [(it.level, it.msg[:19]) for it in heard[1:]] == is_logged * [
        (Log.INFO, "partitioned cells=4")
    ]


def test_a_new_name_is_for_the_main_node_alone(tmp_path):
    scenario, file = write_scenario(tmp_path, crossing(), cells=2), tmp_path / "params.yaml"
    file.write_text("/crew: {ros__parameters: {planning_share: 0.125}}")
    with started(
        f"partition_node -r __node:=cells -p scenario:={scenario}",
        "router_node --remap __name:=flow",
        f"cell_worker -r __node:=crew --params-file {file}",
        "bridge_node -r __node:=tower",
    ) as client:
        wanted = ["cell_0", "cell_1", "cells", "crew", "flow", "tower", "tower_goals_0"]
        wait_until(lambda: nodes(client) == wanted, "the nodes")
        assert parameters_of(client, "crew")[0]["planning_share"] == 0.125
        client.wait_at("r0", (11, 7))


def test_a_cancelled_goal_is_canceling_until_its_robot_is_at_rest(tmp_path):
    with flight(write_scenario(tmp_path, {"a": [(0, 0)]}, cells=1, step_s=0.5)) as (_, client):
        heard = client.listen(GoalStatusArray, "fly_to/_action/status", HISTORY)
        goal = client.send("a", *[(11, 0), (0, 0)] * 100)
        wait_until(lambda: heard and client.positions().get("a", (0, 0)) != (0, 0), "it to move")
        client.ask(goal.cancel_goal_async, "the cancellation")
        assert client.end_of(goal)[0] == GoalStatus.STATUS_CANCELED
        wait_until(lambda: len(heard) == 3, "the last status")
        assert [it.status_list[0].status for it in heard] == [
            GoalStatus.STATUS_EXECUTING,
            GoalStatus.STATUS_CANCELING,
            GoalStatus.STATUS_CANCELED,
        ]


@pytest.mark.parametrize("motion", ["grid", "free"])
def test_an_interrupted_flight_claims_no_arrival(tmp_path, capfd, motion):
    with flight(write_scenario(tmp_path, crossing(200)), motion=motion) as (swarm, client):
        client.wait_steps(5)
        os.kill(swarm.pid("bridge"), signal.SIGINT)
        assert swarm.wait(60) == 0
    lines = capfd.readouterr().out.splitlines()
    assert lines[0] == "unfinished    the flight ended before every robot had arrived"
    assert lines[1].startswith("cell plans")
