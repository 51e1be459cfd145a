"""`hplan export --format mcap`, read by rosbags, by Foxglove's reader and by ROS's own types."""

import json
import subprocess

import numpy as np
import pytest
from geometry_msgs.msg import PoseStamped
from rclpy.serialization import deserialize_message
from tf2_msgs.msg import TFMessage
from visualization_msgs.msg import Marker, MarkerArray

from flying import BINARIES
from swarm_processes import SHARE

# As the nodes name them.
NAMESPACES = {"cf1": "robots/cf1", "cf2": "robots/cf2", "7-é": "robots/escaped/r7_2d_c3_a9"}
NAMESPACES["cf4"] = "robots/cf4"


def hplan(folder, words):
    command = [BINARIES / "hplan", *words.split()]
    return subprocess.run(command, cwd=folder, capture_output=True, text=True, timeout=120)


@pytest.fixture
def folder(tmp_path):
    """The starter scenario, in which cf4 enters late and leaves."""
    text = (SHARE / "src/starter.yaml").read_text()
    (tmp_path / "s.yaml").write_text(text.replace("cf3", "7-é"))
    return tmp_path


@pytest.mark.parametrize("motion", ["free", "grid"])
def test_a_bag_holds_the_flown_positions(folder, motion):
    hplan(folder, f"simulate s.yaml --motion {motion} --out r.json").check_returncode()
    record = json.loads((folder / "r.json").read_text())
    # Many samples to a step, so that the file has several chunks.
    per_step = 50
    export = f"export s.yaml r.json --format mcap --rate {per_step / record['step_s']} --out f.mcap"
    hplan(folder, export).check_returncode()
    assert (folder / "f.mcap").stat().st_size > 2**20
    reader = [SHARE / "scripts/pinned-python", "rosbags", SHARE / "tests/read_bag.py"]
    bag = json.loads(subprocess.check_output([*reader, folder / "f.mcap"], timeout=600))

    frames, balls = bag["/tf"]["messages"], bag["/markers/robots"]["messages"]
    for robot in record["robots"]:
        name, path, first = NAMESPACES[robot["name"]], robot["path"], robot["first_step"]
        poses = bag[f"/{name}/pose"]["messages"]
        at_steps = poses[::per_step][: len(path)]
        assert np.allclose([points["map"][0] for *_, points in at_steps], path, atol=1e-5)
        times_s = (first + np.arange(len(path))) * record["step_s"]
        assert np.allclose([time_ns / 1e9 for time_ns, *_ in at_steps], times_s, atol=1e-8)
        assert poses[-1][0] == (at_steps if robot["leaves"] else frames)[-1][0]
        framed = [(time, points.get(f"{name}/base_link")) for time, _, points in frames]
        assert [it for it in framed if it[1]] == [(time, it["map"]) for time, _, it in poses]
    for (*_, framed), (*_, drawn) in zip(frames, balls, strict=True):
        assert drawn["robots"] == [points[0] for points in framed.values()]
    assert bag["/markers/world"]["durability"] == ["TRANSIENT_LOCAL"]

    def last(topic, kind):
        assert bag[topic]["type"].endswith(f"/msg/{kind.__name__}")
        time_ns, data, _ = bag[topic]["messages"][-1]
        return time_ns, deserialize_message(bytes.fromhex(data), kind)

    time_ns, pose = last("/robots/cf1/pose", PoseStamped)
    assert divmod(time_ns, 10**9) == (pose.header.stamp.sec, pose.header.stamp.nanosec)
    assert (pose.pose.position.x, pose.pose.position.y, pose.pose.orientation.w) == (7, 5, 1)
    assert last("/tf", TFMessage)[1].transforms[1].child_frame_id == "robots/cf2/base_link"
    assert last("/markers/robots", MarkerArray)[1].markers[0].type == Marker.SPHERE_LIST
    (walls,) = last("/markers/world", MarkerArray)[1].markers
    # A box and a tetrahedron.
    assert (walls.type, walls.action, len(walls.points)) == (Marker.TRIANGLE_LIST, Marker.ADD, 48)


def test_any_record_is_exported_unless_the_bag_would_be_huge(folder):
    def export(first_step, flags):
        robots = [{"name": "stranger", "path": [[0, 0, 0]], "first_step": first_step}]
        (folder / "r.json").write_text(json.dumps({"version": 1, "robots": robots}))
        ended = hplan(folder, f"export s.yaml r.json {flags}")
        return ended.returncode, ended.stdout + ended.stderr

    assert export(2, "--format mcap --out f.mcap") == (
        0,
        "wrote f.mcap: robots 1, 2.00 s at 20 Hz\n",
    )
    for first_step, flags, cause in [
        (10**9, "--format mcap --out g.mcap", "more than 100000000 poses"),
        (0, "--format mcap --out r.json", "would overwrite"),
        (0, "--format mcap --out .", "cannot be written"),
        (0, "--rate 5 --out csv", "only `--format mcap`"),
    ]:
        status, text = export(first_step, flags)
        assert status == 2 and cause in text
    assert sorted(path.name for path in folder.iterdir()) == ["f.mcap", "r.json", "s.yaml"]
