"""The visualizer node, heard and clicked as config/swarm.rviz tells RViz to."""

import json
import math
import os
import signal
from contextlib import contextmanager

import pytest
import yaml
from geometry_msgs.msg import PointStamped, PoseStamped
from hplan_msgs.msg import Box
from hplan_msgs.srv import CloseBox, RemoveRobot, SetInfluxLimit
from std_msgs.msg import String
from tf2_msgs.msg import TFMessage
from visualization_msgs.msg import Marker, MarkerArray

from flying import LATCHED, crossing, flight, point, write_scenario
from swarm_processes import SHARE
from waiting import wait_until

CONFIG = yaml.safe_load((SHARE / "config/swarm.rviz").read_text())["Visualization Manager"]
FIXED_FRAME = CONFIG["Global Options"]["Fixed Frame"]
POINTS_PER_ITEM = {Marker.LINE_LIST: 2, Marker.TRIANGLE_LIST: 3}


def topics(section, kind):
    entries = CONFIG[section]
    return [it["Topic"] for it in entries if it["Class"] == f"rviz_default_plugins/{kind}"]


def xyz(point):
    return point.x, point.y, point.z


def assert_rviz_draws(markers):
    """What RViz's marker display reports as an error, or shows as nothing."""
    assert len({(marker.ns, marker.id) for marker in markers}) == len(markers)
    for marker in (marker for marker in markers if marker.action == Marker.ADD):
        assert marker.color.a > 0 and marker.scale.z > 0 and marker.pose.orientation.w == 1
        if marker.type == Marker.TEXT_VIEW_FACING:
            assert marker.text.strip() and marker.text.isascii()
            continue
        assert marker.header.frame_id == FIXED_FRAME and min(xyz(marker.scale)) > 0
        assert marker.points and len(marker.points) % POINTS_PER_ITEM.get(marker.type, 1) == 0
        assert len(marker.colors) in (0, len(marker.points))
        assert all(math.isfinite(sum(xyz(point))) for point in marker.points)


class Viewer:
    def __init__(self, client):
        self.client, self.heard = client, {}
        for topic in topics("Displays", "MarkerArray"):
            qos = LATCHED if topic["Durability Policy"] == "Transient Local" else topic["Depth"]
            name = topic["Value"].removeprefix("markers/")
            self.heard[name] = client.listen(MarkerArray, topic["Value"], qos)
        wait_until(lambda: all(self.heard.values()), "every display's markers")

    def markers(self, topic, namespace):
        latest = self.heard[topic][-1].markers
        return [it for it in latest if it.ns == namespace and it.action == Marker.ADD]

    def points(self, topic, namespace):
        return [xyz(point) for marker in self.markers(topic, namespace) for point in marker.points]

    def tool(self, kind, message_type):
        (topic,) = topics("Tools", kind)
        return self.client.publisher(message_type, topic["Value"])


@contextmanager
def viewing(scenario, **settings):
    with flight(scenario, run="all,visualizer", **settings) as (swarm, client):
        # Joining late shows that what is sent once is latched.
        client.wait_steps(3)
        viewer = Viewer(client)
        yield swarm, client, viewer
    for messages in viewer.heard.values():
        for message in messages[:3] + messages[-3:]:
            assert_rviz_draws(message.markers)


def test_the_world_and_the_fleet_are_shown(tmp_path):
    posts = [((2.4 + x, 1.4 + y), (2.6 + x, 1.6 + y)) for x in range(7) for y in range(5)]
    robots = {"a": [(0, 0)], "é b": [(11, 7)]}
    scenario = write_scenario(tmp_path, robots, obstacles=[*posts, ((0.4, 3), (0.6, 4))])
    written = json.loads(scenario.read_text())
    written["robots"][1]["separation"] = {"ellipsoid": [0.2, 0.2, 0.45]}
    scenario.write_text(json.dumps(written))
    with viewing(scenario, namespace="lab") as (_, client, viewer):
        listed, loose = viewer.markers("world", "obstacles")
        assert (listed.type, len(listed.points), len(loose.points)) == (Marker.CUBE_LIST, 35, 36)
        assert xyz(listed.scale) + xyz(listed.points[0]) == pytest.approx(
            (0.2, 0.2, 2, 2.5, 1.5, 1)
        )
        assert viewer.points("world", "gates") and viewer.points("world", "cell edges")

        assert viewer.points("robots", "robots") == [(0, 0, 1), (11, 7, 1)]
        box, ellipsoid = viewer.markers("robots", "downwash")
        assert (xyz(box.scale), xyz(box.points[0])) == ((0.4, 0.4, 0.4), (0, 0, 1))
        assert max(point.z for point in ellipsoid.points) == pytest.approx(1.45)

        frames = client.listen(TFMessage, "/tf")
        wait_until(lambda: frames, "frames")
        at = {it.child_frame_id: xyz(it.transform.translation) for it in frames[-1].transforms}
        assert {it.header.frame_id for it in frames[-1].transforms} == {FIXED_FRAME}
        assert at["lab/robots/a/base_link"] == (0, 0, 1)
        names = viewer.markers("names", "names")
        placed = {it.text: at[it.header.frame_id] for it in names if it.frame_locked}
        assert placed == {"a": (0, 0, 1), "__b": (11, 7, 1)}
        client.call(RemoveRobot, "remove_robot", robot="a")
        wait_until(lambda: len(viewer.markers("names", "names")) == 1, "a name to go")
        assert viewer.heard["names"][-1].markers[0].action == Marker.DELETEALL

        def reddest():
            return max(colour.r - colour.b for colour in viewer.markers("cells", "cells")[0].colors)

        assert reddest() < 0.2
        for cell in range(4):
            client.call(SetInfluxLimit, "set_influx_limit", cell=cell, limit=1)
        wait_until(lambda: reddest() > 0.5, "a cell at its limit to turn red")
        client.call(
            CloseBox, "close_box", name="b", bounds=Box(min=point(1, 5), max=point(2, 6, 2))
        )
        wait_until(lambda: (2, 6, 2) in viewer.points("cells", "no-fly"), "the closed box")


def test_the_goal_tool_sends_the_chosen_robot(tmp_path):
    scenario = write_scenario(tmp_path, {"a": [(0, 0)], "b": [(11, 7)], "c": [(0, 7)]})
    parameters = {"visualizer": {"goal_robot": "c"}}
    with viewing(scenario, parameters=parameters) as (_, client, viewer):
        goals = viewer.tool("SetGoal", PoseStamped)
        clicks = viewer.tool("PublishPoint", PointStamped)

        def send(x, y, frame_id=FIXED_FRAME):
            goal = PoseStamped()
            goal.header.frame_id, goal.pose.position = frame_id, point(x, y, 0)
            goals.publish(goal)

        def wait_chosen(x, y):
            wait_until(lambda: viewer.points("robots", "chosen") == [(x, y, 1)], "the choice")

        wait_chosen(0, 7)
        send(2.5, 6.25)
        client.wait_at("c", (2.5, 6.25))
        clicks.publish(PointStamped(point=point(10.9, 6.9)))
        wait_chosen(11, 7)
        send(9, 5)
        client.wait_at("b", (9, 5))
        client.publisher(String, "choose_robot").publish(String(data="a"))
        wait_chosen(0, 0)
        send(5, 5, frame_id="odom")
        client.wait_steps(10)
        assert client.positions() == {"a": (0, 0), "b": (9, 5), "c": (2.5, 6.25)}


def test_paths_are_batched_and_a_restarted_visualizer_goes_on(tmp_path):
    scenario = write_scenario(tmp_path, crossing(legs=200))
    with viewing(scenario) as (swarm, _, viewer):
        wait_until(lambda: len(viewer.points("paths", "committed")) > 8, "committed paths")
        wait_until(lambda: viewer.points("paths", "tentative"), "tentative paths")
        goals = viewer.points("paths", "goals")
        assert len(goals) == 8 and {x for x, _, _ in goals} <= {0, 11}
        sizes = {name: len(viewer.heard[name][-1].markers) for name in ("robots", "paths", "cells")}
        assert sizes == {"robots": 4, "paths": 3, "cells": 2}

        os.kill(swarm.pid("visualizer"), signal.SIGKILL)
        wait_until(lambda: len(viewer.heard["world"]) == 2, "the world again")
        assert viewer.heard["world"][0] == viewer.heard["world"][1]
