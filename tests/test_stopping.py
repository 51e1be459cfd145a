"""The real nodes stop when told, whatever their planners do, and say when a robot is stuck."""

import os
import re
import signal
import time
from contextlib import contextmanager

from action_msgs.msg import GoalStatus
from diagnostic_msgs.msg import DiagnosticStatus
from hplan_msgs.msg import FleetPaths, Outcome
from std_srvs.srv import Trigger

from flying import STEP_S, crossing, flight, judge, write_scenario
from waiting import wait_until


@contextmanager
def stopped(pid):
    os.kill(pid, signal.SIGSTOP)
    try:
        yield
    finally:
        os.kill(pid, signal.SIGCONT)


def hold_in_flight(client, paths):
    """Holds the fleet while it moves, and checks the reply against the poses that follow."""

    def is_under_way():
        return any(len(robot.track.points) > 5 for robot in paths[-1].robots)

    wait_until(is_under_way, "a long path")
    reply = client.call(Trigger, "hold")
    said = re.fullmatch(
        r"the fleet is at rest in (.+) s; its paths end at step (\d+)", reply.message
    )
    # The bridge's own figure, which a busy machine cannot stretch, is within one step.
    assert reply.success and float(said[1]) <= STEP_S + 0.011
    rest_step = int(said[2])
    wait_until(lambda: client.step() >= rest_step + 15, "some more steps")
    since = [poses for poses in client.poses if poses.step >= rest_step]
    assert len({str([robot.pose.position for robot in poses.robots]) for poses in since}) == 1
    assert client.call(Trigger, "resume").success


def test_a_worker_that_is_stopped_for_ten_seconds_delays_no_hold(tmp_path):
    scenario, record = write_scenario(tmp_path, crossing(5), cells=2), tmp_path / "record.json"
    with flight(scenario, record=record) as (swarm, client):
        paths = client.listen(FleetPaths, "paths")
        wait_until(lambda: paths, "paths")
        client.wait_steps(3)
        with stopped(swarm.pid("worker_0")):
            began = time.monotonic()
            hold_in_flight(client, paths)
            time.sleep(max(0, began + 10 - time.monotonic()))
        # Its late answers come in now. They must not leave the fleet committed far ahead.
        client.wait_steps(10)
        assert min(it.committed_step - it.robots[0].track.first_step for it in paths[-5:]) <= 3
        hold_in_flight(client, paths)
        wait_until(record.exists, "the record", 120)
    judge(scenario, record)


def test_the_action_of_a_deadlocked_robot_ends_while_others_fly(tmp_path):
    robots = {"a": [(2, 0)], "b": [(9, 0)], "c": [(0, 2), *[(11, 2), (0, 2)] * 200]}
    wall = ((-1, 0.5), (12, 1.5))
    scenario = write_scenario(
        tmp_path, robots, size=(11, 2), cells=1, step_s=0.03, obstacles=[wall]
    )
    with flight(scenario) as (_, client):
        client.wait_steps(1)
        goals = {"b": client.send("a", (11, 0)), "a": client.send("b", (0, 0))}
        for blocker, goal in goals.items():
            status, outcome = client.end_of(goal)
            assert (status, outcome.code) == (GoalStatus.STATUS_ABORTED, Outcome.UNREACHABLE)
            assert "is stuck" in outcome.reason and outcome.reason.endswith(f"blocked by {blocker}")
        stuck = (DiagnosticStatus.ERROR, "2 robots are stuck")
        wait_until(lambda: client.diagnosis("robots")[:2] == stuck, "the diagnosis")
