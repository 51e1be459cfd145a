"""Small scenarios for the real nodes, a user's ROS client, and the judge of a record."""

import json
import os
import subprocess
import sys
import threading
from contextlib import contextmanager
from pathlib import Path

import rclpy
from diagnostic_msgs.msg import DiagnosticArray
from geometry_msgs.msg import Point
from hplan_msgs.action import FlyTo
from hplan_msgs.msg import FleetPoses
from rclpy.action import ActionClient
from rclpy.executors import SingleThreadedExecutor
from rclpy.qos import DurabilityPolicy, QoSProfile

from starter import Swarm
from swarm_processes import Settings
from waiting import wait_until

BINARIES = Path(os.environ["CARGO_TARGET_DIR"]) / "release"
LATCHED = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
STEP_S = 0.1
# For `write_scenario`: small drones that fly low, so that take-off and landing are short.
DRONES = {"height": 0.3, "half_width": 0.1}


def write_scenario(
    folder,
    robots,
    *,
    size=(11, 7),
    height=1,
    half_width=0.2,
    limits=(50, 5000),
    step_s=STEP_S,
    obstacles=(),
    **planner,
):
    """A flat room in grid motion. `robots` maps each name to its start and goals, as (x, y).

    `limits` are the speed and the acceleration. A `step_s` of None leaves the step to them.
    """
    shape, (speed, acceleration) = {"box": [half_width] * 3}, limits
    robot = {"max_speed": speed, "max_acceleration": acceleration}
    scenario = {
        "version": 1,
        "workspace": {"min": [0, 0, height], "max": [*size, height]},
        "robot": {"body": shape, "separation": shape, **robot},
        "roadmap": {"grid": 1},
        "planner": {"cells": 4, **({"step": step_s} if step_s else {}), **planner},
        "obstacles": [{"box": {"min": [*a, 0], "max": [*b, 2]}} for a, b in obstacles],
        "robots": [
            {"name": name, "start": [*start, height], "goals": [[*goal, height] for goal in goals]}
            for name, (start, *goals) in robots.items()
        ],
    }
    path = folder / "scenario.yaml"
    path.write_text(json.dumps(scenario))
    return path


def crossing(legs=1):
    """Eight robots that swap sides of the room, `legs` times."""
    ends = [((x, y), (11 - x, 7 - y)) for x in (0, 11) for y in (0, 2, 5, 7)]
    return {f"r{i}": [pair[leg % 2] for leg in range(legs + 1)] for i, pair in enumerate(ends)}


def judge(scenario, record):
    """Checks a record by the independent checker, and returns it."""
    checker = Path(__file__).parent / "checkers/check_plan.py"
    subprocess.run([sys.executable, checker, scenario, record], check=True, timeout=60)
    return json.loads(record.read_text())


def point(x, y, z=1):
    return Point(x=float(x), y=float(y), z=float(z))


def result_of(future, what):
    wait_until(future.done, what)
    return future.result()


class Client:
    """A node that spins in the background, and keeps what it hears."""

    def __init__(self, node):
        self.node = node
        self.poses = self.listen(FleetPoses, "fleet_poses")
        self.diagnostics = self.listen(DiagnosticArray, "/diagnostics")
        self.action = ActionClient(node, FlyTo, "fly_to")
        self._services = {}

    def listen(self, kind, topic, qos=10):
        heard = []
        self.node.create_subscription(kind, topic, lambda message: heard.append(message), qos)
        return heard

    def publisher(self, kind, topic, qos=10, listeners=1):
        publisher = self.node.create_publisher(kind, topic, qos)
        wait_until(lambda: publisher.get_subscription_count() >= listeners, f"{topic}'s listener")
        return publisher

    def call(self, kind, service, **request):
        if service not in self._services:
            self._services[service] = self.node.create_client(kind, service)
        wait_until(self._services[service].service_is_ready, service)
        return result_of(self._services[service].call_async(kind.Request(**request)), service)

    def ask(self, request, what):
        """Makes a request on the spinning thread: rclpy drops a reply that overtakes it."""
        return result_of(result_of(self.node.executor.create_task(request), what), what)

    def send(self, robot, *points, frame_id="", feedback=None):
        wait_until(self.action.server_is_ready, "the action")
        goal = FlyTo.Goal(robot=robot, frame_id=frame_id, points=[point(*p) for p in points])
        return self.ask(lambda: self.action.send_goal_async(goal, feedback), "the acceptance")

    def end_of(self, goal):
        """A goal's status and outcome."""
        response = self.ask(goal.get_result_async, "the goal's result")
        return response.status, response.result.outcome

    def step(self):
        return self.poses[-1].step if self.poses else -1

    def wait_steps(self, steps):
        wait_until(lambda: self.poses, "poses")
        until = self.step() + steps
        wait_until(lambda: self.step() >= until, f"step {until}")

    def positions(self):
        robots = self.poses[-1].robots if self.poses else []
        return {robot.name: (robot.pose.position.x, robot.pose.position.y) for robot in robots}

    def wait_at(self, robot, position):
        wait_until(lambda: self.positions().get(robot) == position, f"{robot} at {position}")

    def diagnosis(self, name):
        """The latest level, message and values under one heading."""
        wait_until(lambda: self.diagnostics, "diagnostics")
        (status,) = (s for s in self.diagnostics[-1].status if s.name.endswith(f": {name}"))
        return status.level, status.message, {pair.key: pair.value for pair in status.values}


@contextmanager
def client_of(domain_id, namespace=""):
    context = rclpy.Context()
    context.init(args=[], domain_id=domain_id)
    node = rclpy.create_node("user", context=context, namespace=namespace)
    executor = SingleThreadedExecutor(context=context)
    client, stopping = Client(node), threading.Event()
    executor.add_node(node)

    def spin():
        while not stopping.is_set():
            executor.spin_once(timeout_sec=0.05)

    thread = threading.Thread(target=spin)
    thread.start()
    try:
        yield client
    finally:
        stopping.set()
        thread.join()
        client.action.destroy()
        node.destroy_node()
        context.shutdown()


@contextmanager
def flight(scenario, **settings):
    """The real nodes, and a client of theirs."""
    settings = Settings(scenario=scenario, **settings)
    with Swarm(settings) as swarm, client_of(swarm.domain_id, settings.namespace) as client:
        yield swarm, client
