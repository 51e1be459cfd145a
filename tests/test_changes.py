"""Movers, live maps and formations on the real nodes, judged from what a client hears."""

import csv
import io
import json
import math
import os
import signal
import struct
import subprocess
import time
import zipfile

import pytest
from action_msgs.msg import GoalStatus
from geometry_msgs.msg import Pose, PoseStamped, TransformStamped, Vector3
from hplan_msgs.action import FlyFormation
from hplan_msgs.msg import Box, LiveMap, Movers, Outcome, Shape
from hplan_msgs.srv import AddMover, AddObstacle, RemoveMover, RemoveObstacle
from motion_capture_tracking_interfaces.msg import NamedPose, NamedPoseArray
from nav_msgs.msg import OccupancyGrid
from rclpy.action import ActionClient
from sensor_msgs.msg import PointCloud2, PointField
from tf2_msgs.msg import TFMessage
from visualization_msgs.msg import MarkerArray

from flying import BINARIES, LATCHED, flight, point, result_of
from swarm_processes import SHARE
from waiting import wait_until

BODY_M, PERSON_M = 0.1, 0.4
HOVERING = {f"r{x}{y}": (x, y) for x in (4, 5) for y in (2, 4, 6)}


def write_scenario(folder, starts, walls=()):
    scenario = {
        "version": 2,
        "workspace": {"min": [0, 0, 0.5], "max": [12, 8, 2]},
        "robot": {
            "body": {"sphere": BODY_M},
            "separation": {"ellipsoid": [0.15, 0.15, 0.3]},
            "max_speed": 1.5,
            "max_acceleration": 3,
        },
        "planner": {"cells": 2},
        "obstacles": [{"box": {"min": [8, a, 0], "max": [8.2, b, 3]}} for a, b in walls],
        "robots": [{"name": name, "start": [*at, 1], "goals": []} for name, at in starts.items()],
    }
    path = folder / "scenario.yaml"
    path.write_text(json.dumps(scenario))
    return path


def xyz(it):
    return it.x, it.y, it.z


def seconds(stamp):
    return stamp.sec + stamp.nanosec / 1e9


def cloud_of(points, frame_id="map"):
    kind = PointField.FLOAT32
    fields = [PointField(name=n, offset=4 * i, datatype=kind, count=1) for i, n in enumerate("xyz")]
    data = b"".join(struct.pack("<3f4x", *it) for it in points)
    cloud = PointCloud2(height=1, width=len(points), fields=fields, point_step=16, data=data)
    cloud.header.frame_id, cloud.row_step = frame_id, len(data)
    return cloud


def drawn(markers, namespace):
    latest = markers[-1].markers if markers else []
    return [xyz(corner) for it in latest if it.ns == namespace for corner in it.points]


def finish(swarm, record):
    os.kill(swarm.pid("bridge"), signal.SIGINT)
    assert swarm.wait(30) == 0
    return json.loads(record.read_text())


def test_a_person_walks_through_a_hovering_fleet(tmp_path):
    scenario, record = write_scenario(tmp_path, HOVERING), tmp_path / "record.json"
    with flight(scenario, record=record, run="all,visualizer") as (swarm, client):
        seen, markers = (
            client.listen(Movers, "movers"),
            client.listen(MarkerArray, "markers/movers"),
        )
        shape = Shape(half_extents=Vector3(x=PERSON_M, y=PERSON_M, z=PERSON_M))
        assert (
            client.call(AddMover, "add_mover", name="ada", shape=shape).outcome.code
            == Outcome.INVALID
        )
        added = client.call(AddMover, "add_mover", name="ada", shape=shape, max_speed=1.0)
        assert added.outcome == Outcome()
        client.wait_steps(1)

        def is_seen_at(x):
            return seen and [xyz(it.position) for it in seen[-1].movers] == [(x, 4, 1)]

        transform = TransformStamped(child_frame_id="ada")
        transform.transform.translation = Vector3(x=-0.2, y=4.0, z=1.0)
        named = NamedPoseArray(poses=[NamedPose(name="ada", pose=Pose(position=point(-0.1, 4)))])
        for topic, message, x in (
            ("/tf", TFMessage(transforms=[transform]), -0.2),
            ("/poses", named, -0.1),
        ):
            publisher = client.publisher(type(message), topic)
            wait_until(lambda p=publisher, m=message, x=x: p.publish(m) or is_seen_at(x), topic)

        publisher = client.publisher(PoseStamped, "movers/ada/pose")
        began, heard = time.time(), len(client.poses)
        while (walked := time.time() - began) < 9:
            publisher.publish(PoseStamped(pose=Pose(position=point(walked, 4))))
            time.sleep(0.02)
        gaps = [
            math.dist(xyz(robot.pose.position), (seconds(poses.header.stamp) - began, 4, 1))
            for poses in client.poses[heard:]
            for robot in poses.robots
        ]
        print(f"the nearest drone kept {min(gaps) - BODY_M - PERSON_M:.2f} m from the person")
        assert min(gaps) > BODY_M + PERSON_M
        assert min(drawn(markers, "movers"))[0] > 7
        wait_until(lambda: "ada is unseen" in client.diagnosis("movers")[1], "a warning")
        assert client.call(RemoveMover, "remove_mover", name="ada").outcome == Outcome()
        wait_until(lambda: all(it.is_idle for it in client.poses[-1].robots), "the return")
        assert client.positions() == HOVERING
        flown = finish(swarm, record)
    assert flown["movers"][0]["path"][-1][1] > 8
    assert "contacts" not in flown["stats"]
    subprocess.run([BINARIES / "hplan", "check", scenario, record], check=True, timeout=60)


def test_a_cloud_shuts_a_door_and_the_drone_takes_another(tmp_path):
    walls = [(-1, 1), (2.5, 5.5), (7, 9)]
    scenario, record = write_scenario(tmp_path, {"cf": (0.5, 1.75)}, walls), tmp_path / "r.json"
    with flight(scenario, record=record, run="all,visualizer") as (swarm, client):
        maps = client.listen(LiveMap, "live_map", LATCHED)
        markers = client.listen(MarkerArray, "markers/live_map", LATCHED)
        clouds = client.publisher(PointCloud2, "obstacles/cloud")
        door = [(8.1, 1 + y / 20, z / 20) for y in range(31) for z in range(60)]
        goal = client.send("cf", (11, 1.75))
        wait_until(lambda: client.positions().get("cf", [0])[0] > 3, "full speed")
        itself = xyz(client.poses[-1].robots[0].pose.position)
        shut, heard = time.time(), len(client.poses)
        clouds.publish(cloud_of([*door, itself, (math.nan,) * 3]))
        assert client.end_of(goal) == (GoalStatus.STATUS_SUCCEEDED, Outcome())
        states = [(seconds(it.header.stamp) - shut, it.robots[0]) for it in client.poses[heard:]]
        turned_s = next(at for at, it in states if math.atan2(it.velocity.y, it.velocity.x) > 0.05)
        print(f"the drone had turned by 3 degrees after {turned_s:.2f} s")
        assert turned_s < 2  # A busy machine may miss a round.
        assert all(it.pose.position.y > 5.5 for _, it in states if 7.9 < it.pose.position.x < 8.3)
        assert all(it.min.x > 7.9 for it in maps[-1].obstacles[0].boxes)
        assert drawn(markers, "live obstacles")

        def names():
            return [it.name for it in maps[-1].obstacles]

        grid = OccupancyGrid(data=[100] * 4 + [0, -1] * 2)
        grid.info.width, grid.info.height, grid.info.resolution = 4, 2, 0.5
        grid.info.origin.position = point(8.5, 5.25, 0)
        grid.info.origin.orientation.z = grid.info.origin.orientation.w = math.sqrt(0.5)
        goal = client.send("cf", (11, 7.5), (11, 0.5), (1, 1))
        client.publisher(OccupancyGrid, "obstacles/grid", LATCHED).publish(grid)
        assert client.end_of(goal)[1].code == Outcome.UNREACHABLE
        clouds.publish(cloud_of([]))
        wait_until(lambda: names() == ["grid"], "the door to open")

        boxes = [Box(min=point(1, 1, 0), max=point(2, 2, 3))]
        assert (
            client.call(AddObstacle, "add_obstacle", name="crate", boxes=boxes).outcome == Outcome()
        )
        outcome = client.end_of(client.send("cf", (1.5, 1.5)))[1]
        assert (outcome.code, "obstacle crate" in outcome.reason) == (Outcome.BLOCKED, True)
        assert client.call(RemoveObstacle, "remove_obstacle", name="crate").outcome == Outcome()

        short = cloud_of(door)
        short.width += 1
        for cloud, words in (short, "shorter"), (cloud_of(door, "camera"), "camera"):
            clouds.publish(cloud)
            wait_until(lambda w=words: w in client.diagnosis("messages")[2]["last"], "a refusal")
        flown = finish(swarm, record)
    assert {it["name"] for it in flown["live_obstacles"]} == {"cloud", "grid", "crate"}
    assert "contacts" not in flown["stats"]


def test_a_formation_is_ordered_cancelled_and_refused(tmp_path):
    scenario, record = write_scenario(tmp_path, HOVERING), tmp_path / "record.json"
    with flight(scenario, record=record, run="all,visualizer") as (swarm, client):
        markers = client.listen(MarkerArray, "markers/live_map", LATCHED)
        action, feedback = ActionClient(client.node, FlyFormation, "fly_formation"), []
        wait_until(action.server_is_ready, "the action")

        def send(*places):
            goal = FlyFormation.Goal(points=[point(*it) for it in places])
            return client.ask(lambda: action.send_goal_async(goal, feedback.append), "acceptance")

        assert client.end_of(send((1, 1), (1, 1)))[1].code == Outcome.INVALID
        places = [(7, 6), (7, 2), (8, 4)]
        response = client.ask(send(*places).get_result_async, "the result")
        assert (response.status, response.result.robots) == (
            GoalStatus.STATUS_SUCCEEDED,
            ["r56", "r52", "r54"],
        )
        assert max(it.feedback.places_left for it in feedback) == 3
        assert drawn(markers, "formation") == [(*it, 1) for it in places]
        goal = send((12, 0), (12, 8))
        result_of(client.node.executor.create_task(goal.cancel_goal_async), "the request")
        assert client.end_of(goal)[0] == GoalStatus.STATUS_CANCELED
        action.destroy()
        flown = finish(swarm, record)
    assert [it["complete"] is not None for it in flown["formations"]] == [True, False]


def test_python_flies_among_changes_and_exports_for_skybrush(hplan, tmp_path):
    fleet = hplan.Fleet(hplan.Scenario.load(write_scenario(tmp_path, {"cf": (1, 4)})))
    fleet.add_mover("ada", PERSON_M, 1.0)
    fleet.add_obstacle("screen", [8, 2, 0], [8.2, 6, 3])
    assert fleet.form([[11, 4, 1]]) == ("cf",)
    while not fleet.done:
        fleet.see_mover("ada", [4, 4, 1])
        fleet.advance(0.1)
        x, y, _ = at = fleet.positions[0]
        assert math.dist(at, (4, 4, 1)) > PERSON_M + BODY_M and not (8 < x < 8.2 and 2 < y < 6)
    fleet.remove_mover("ada")
    fleet.remove_obstacle("screen")

    scenario = hplan.Scenario.load(SHARE / "maps/show.yaml")
    show = hplan.simulate(scenario)
    hplan.export(scenario, show, tmp_path / "show.zip", format="skybrush", rate=4)
    with zipfile.ZipFile(tmp_path / "show.zip") as archive:
        assert archive.namelist() == [f"{name}.csv" for name in show.names]
        headings, *rows = csv.reader(io.StringIO(archive.read("cf5.csv").decode("ascii")))
    assert headings[0] == "Time_msec"
    assert [int(row[0]) for row in rows] == list(range(0, 250 * len(rows), 250))
    assert int(rows[-1][0]) >= 1000 * show.duration
    for row in rows:
        expected = show.positions(int(row[0]) / 1000)[4]
        assert [float(it) for it in row[1:4]] == pytest.approx(expected, abs=1e-4)
