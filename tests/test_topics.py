"""`backend:=topics`, with the vehicles of another flight stack."""

import json
import os
import subprocess

import numpy as np
import pytest
from scipy.spatial.distance import pdist

from starter import Swarm
from swarm_processes import SHARE, Settings

SEPARATION = np.array([0.12, 0.12, 0.2])
HEIGHT = 0.5


def swarm_of(folder, trips, **bridge):
    """`trips` has each robot's start and goal, as (x, y)."""
    scenario = {
        "version": 2,
        "workspace": {"min": [0, -0.5, HEIGHT], "max": [3, 3, 1.5]},
        "robot": {
            "body": {"sphere": 0.07},
            "separation": {"ellipsoid": SEPARATION.tolist()},
            "max_speed": 1,
            "max_acceleration": 2,
        },
        "planner": {"cells": 2, "tracking_margin": 0.1},
        "robots": [
            {"name": name, "start": [*start, HEIGHT], "goals": [[*goal, HEIGHT]]}
            for name, (start, goal) in trips.items()
        ],
    }
    (file := folder / "scenario.yaml").write_text(json.dumps(scenario))
    common = {"backend": "topics", "exit_on_arrival": True, "workers": 1}
    return Swarm(Settings(scenario=file, parameters={"bridge": bridge}, **common))


def fly(folder, trips, vehicles, height=0, **bridge):
    """The bridge's exit status, and the vehicles' true positions: ticks by vehicles by 3."""
    starts = {name: [*start, height] for name, (start, _) in trips.items()}
    (folder / "vehicles.json").write_text(json.dumps({"starts": starts, **vehicles}))
    command = [SHARE / "scripts/rotorpy-python", SHARE / "tests/vehicles.py"]
    with swarm_of(folder, trips, use_sim_time=True, connect_timeout_s=600, **bridge) as swarm:
        environment = {**os.environ, "ROS_DOMAIN_ID": str(swarm.domain_id), "OMP_NUM_THREADS": "1"}
        files = ["vehicles.json", "true.npy"]
        with subprocess.Popen([*command, *files], cwd=folder, env=environment, stdin=-1) as stack:
            for _ in range(900):
                if (status := swarm.wait(1)) is not None or stack.poll() is not None:
                    break
    assert stack.returncode == 0
    return status, np.load(folder / "true.npy")


def test_eight_of_rotorpys_drones_swap_sides_and_keep_their_true_separation(tmp_path):
    rows = (0, 0.8, 1.6, 2.4)
    trips = {f"d{x}{i}": ((x, y), (3 - x, 2.4 - y)) for x in (0, 3) for i, y in enumerate(rows)}
    status, true = fly(tmp_path, trips, {"physics": True}, auto_takeoff=True)
    assert status == 0
    assert true[-1] == pytest.approx(np.array([[*goal, 0] for _, goal in trips.values()]), abs=0.06)
    # Two such ellipsoids touch at 1.
    closest = min(pdist(positions / (2 * SEPARATION)).min() for positions in true)
    print(f"the closest pair was {closest:.2f} of the separation apart")
    # They did meet, for they start 3.3 apart.
    assert 1 <= closest < 2.5
    assert (true[:, :, 2].max(axis=0) > HEIGHT - 0.05).all()


def test_hovering_vehicles_are_taken_over_and_one_that_strays_is_landed(tmp_path, capfd):
    trips = {"steady": ((0, 0), (2, 0)), "blown": ((3, 2), (0, 2))}
    poses = {"mocap_type": "pose_stamped", "mocap_topic": "{name}/pose", "setpoint_type": "pose"}
    vehicles = {"physics": False, "pushed": ["blown"]}
    status, true = fly(tmp_path, trips, vehicles, HEIGHT, origin="pad", **poses)
    assert status == 1 and "blown: it is off its curve" in capfd.readouterr().err
    steady, blown = true[-1]
    assert steady == pytest.approx([2, 0, 0], abs=0.01)
    assert blown[0] > 0.5 and blown[2] < 0.01


@pytest.mark.parametrize(
    ("given", "reason"),
    [
        ({"auto_takeoff": True, "connect_timeout_s": 0.1}, "a: nothing subscribes to a/setpoint"),
        ({"setpoint_topic": "all"}, "setpoint_topic: it must hold {name}"),
        ({"setpoint_topic": "{name}/1"}, "makes no ROS name"),
        ({"origin": "home"}, 'origin: "home" is not world or pad'),
    ],
)
def test_what_cannot_fly_is_refused_with_the_reason(tmp_path, capfd, given, reason):
    with swarm_of(tmp_path, {"a": ((0, 0), (1, 0))}, **given) as swarm:
        assert swarm.wait(60) == 2
    assert reason in capfd.readouterr().err
