"""Another flight stack: an rclpy node whose vehicles take setpoints, and that keeps `/clock`.

Usage: scripts/rotorpy-python vehicles.py SETTINGS.json POSITIONS.npy
It runs until its standard input ends, and then saves the true positions at each tick.

With `"physics": true`, vehicles are RotorPy's Crazyflies with its controller, and speak odometry
and trajectories in the world's frame. Otherwise they are wherever they are told to be, and speak
poses that count from their pads. One that `"pushed"` names is blown aside once it has set off.
"""

import json
import select
import sys
import time
from pathlib import Path

import numpy as np
import rclpy
from geometry_msgs.msg import Point, Pose, PoseStamped, Quaternion
from nav_msgs.msg import Odometry
from rclpy.executors import SingleThreadedExecutor
from rclpy.node import Node
from rclpy.qos import QoSProfile, ReliabilityPolicy
from rclpy.time import Time
from rosgraph_msgs.msg import Clock
from rotorpy.controllers.quadrotor_control import SE3Control
from rotorpy.vehicles.crazyflie_params import quad_params
from rotorpy.vehicles.multirotor import Multirotor
from trajectory_msgs.msg import MultiDOFJointTrajectory

TICK_S = 0.01
# Time waits for setpoints that are older than this, so that a busy machine changes no result.
STALE_S = 0.025
LONGEST_WAIT_S = 1.0
BEST_EFFORT = QoSProfile(depth=1, reliability=ReliabilityPolicy.BEST_EFFORT)


def xyz(vector: Point) -> np.ndarray:
    return np.array([vector.x, vector.y, vector.z])


def pose_of(position: np.ndarray, turn: list[float]) -> Pose:
    return Pose(
        position=Point(**dict(zip("xyz", map(float, position), strict=True))),
        orientation=Quaternion(**dict(zip("xyzw", map(float, turn), strict=True))),
    )


class Vehicle:
    def __init__(self, node: Node, name: str, start: list[float]) -> None:
        self.position, self.setpoint = np.array(start, dtype=float), None
        told, self.report = self.KINDS
        self.publisher = node.create_publisher(self.report, f"{name}/{self.TOPIC}", BEST_EFFORT)
        node.create_subscription(told, f"{name}/setpoint", self.hear, BEST_EFFORT)

    def hear(self, setpoint: object) -> None:
        self.setpoint = setpoint

    def is_waiting(self, now_s: float) -> bool:
        if self.setpoint is None or self.position[2] < 0.1:
            return False
        return now_s - Time.from_msg(self.setpoint.header.stamp).nanoseconds / 1e9 > STALE_S

    def publish(self, clock: Clock) -> None:
        message = self.message()
        message.header.stamp, message.header.frame_id = clock.clock, "map"
        self.publisher.publish(message)


class Quadrotor(Vehicle):
    KINDS, TOPIC = (MultiDOFJointTrajectory, Odometry), "odom"

    def __init__(self, node: Node, name: str, start: list[float]) -> None:
        super().__init__(node, name, start)
        self.state = {
            "x": self.position,
            "q": np.array([0.0, 0, 0, 1]),
            "rotor_speeds": np.zeros(4),
        }
        self.state |= {key: np.zeros(3) for key in ("v", "w", "wind")}
        self.body = Multirotor(quad_params, self.state, enable_ground=True)
        self.controller = SE3Control(quad_params)

    def step(self, now_s: float) -> None:
        point = self.setpoint and self.setpoint.points[0]
        # On the ground its motors are off.
        if not point or max(point.transforms[0].translation.z, self.position[2]) < 0.002:
            return
        turn = point.transforms[0].rotation
        aim = {
            "x": xyz(point.transforms[0].translation),
            "x_dot": xyz(point.velocities[0].linear),
            "x_ddot": xyz(point.accelerations[0].linear),
            "yaw": 2 * np.arctan2(turn.z, turn.w),
            "yaw_dot": 0,
        }
        self.state = self.body.step(
            self.state, self.controller.update(now_s, self.state, aim), TICK_S
        )
        self.position = self.state["x"]

    def message(self) -> Odometry:
        odometry = Odometry()
        odometry.pose.pose = pose_of(self.position, self.state["q"])
        return odometry


class Puppet(Vehicle):
    KINDS, TOPIC = (PoseStamped, PoseStamped), "pose"

    def __init__(self, node: Node, name: str, start: list[float]) -> None:
        super().__init__(node, name, start)
        self.pad, self.push_m, self.is_pushed = self.position * [1, 1, 0], 0.0, False

    def step(self, _: float) -> None:
        if self.setpoint:
            told = xyz(self.setpoint.pose.position)
            if self.is_pushed and np.hypot(*told[:2]) > 0.3:
                self.push_m = min(self.push_m + TICK_S, 0.15)
            self.position = self.pad + told + [0, self.push_m, 0]

    def message(self) -> PoseStamped:
        return PoseStamped(pose=pose_of(self.position - self.pad, [0, 0, 0, 1]))


def main(settings: dict, out: str) -> None:
    rclpy.init()
    node, executor = rclpy.create_node("vehicles"), SingleThreadedExecutor()
    executor.add_node(node)
    kind = Quadrotor if settings["physics"] else Puppet
    fleet = {name: kind(node, name, start) for name, start in settings["starts"].items()}
    for name in settings.get("pushed", []):
        fleet[name].is_pushed = True
    clocks, positions = node.create_publisher(Clock, "/clock", 1), []
    while not select.select([sys.stdin], [], [], 0)[0]:
        began, now_s = time.monotonic(), 1000 + len(positions) * TICK_S
        clocks.publish(clock := Clock(clock=Time(seconds=now_s).to_msg()))
        for vehicle in fleet.values():
            vehicle.step(now_s)
            vehicle.publish(clock)
        positions.append([vehicle.position.copy() for vehicle in fleet.values()])
        while True:
            executor.spin_once(timeout_sec=0.002)
            is_late = any(vehicle.is_waiting(now_s) for vehicle in fleet.values())
            if time.monotonic() - began > (LONGEST_WAIT_S if is_late else TICK_S):
                break
        # While it idles, no vehicle's setpoint must be left unread for long.
        if not any(vehicle.position[2] >= 0.1 for vehicle in fleet.values()):
            for _ in fleet:
                executor.spin_once(timeout_sec=0)
    np.save(out, positions)


if __name__ == "__main__":
    main(json.loads(Path(sys.argv[1]).read_text()), sys.argv[2])
