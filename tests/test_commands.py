"""What a user can ask of a fleet in flight. The tests share one swarm, and each adds its robots."""

import copy
import math

import pytest
from action_msgs.msg import GoalStatus
from action_msgs.srv import CancelGoal
from diagnostic_msgs.msg import DiagnosticStatus
from geometry_msgs.msg import Pose, PoseStamped
from hplan_msgs.action import FlyTo
from hplan_msgs.msg import Box, Outcome, Question, Reply
from hplan_msgs.srv import AddRobot, CloseBox, OpenBox, RemoveRobot, SetInfluxLimit
from rcl_interfaces.msg import Parameter
from rcl_interfaces.srv import DescribeParameters, GetParameters, ListParameters, SetParameters
from std_msgs.msg import Header
from std_srvs.srv import Trigger

from flying import flight, point, write_scenario
from waiting import wait_until

NODES = ("partition", "router", "worker_0", "worker_1", "bridge")
# A pillar, and two walls that shut off the corner at (11, 7).
OBSTACLES = [((4.8, 5.8), (5.2, 6.2)), ((9.4, 5.4), (9.6, 8)), ((9.4, 5.4), (12, 5.6))]
FOR_EVER = [(11, 0), (0, 0)] * 500
ADDED = set()


@pytest.fixture(scope="module")
def running(tmp_path_factory):
    folder = tmp_path_factory.mktemp("commands")
    scenario = write_scenario(folder, {"parked": [(0, 6), (0, 7)]}, obstacles=OBSTACLES)
    with flight(scenario, parameters={"bridge": {"pose_rate_hz": 20}}) as (swarm, client):
        client.wait_at("parked", (0, 7))
        yield swarm, client, list(map(swarm.pid, NODES))


@pytest.fixture
def client(running):
    """A client of a fleet that has a robot `a` at the origin. No node may die meanwhile."""
    swarm, client, pids = running
    assert add(client, "a", 0, 0).code == Outcome.OK
    client.wait_at("a", (0, 0))
    yield client
    # Poses lag, and may not show a robot that has just been added.
    while ADDED:
        client.call(RemoveRobot, "remove_robot", robot=ADDED.pop())
    wait_until(lambda: len(client.positions()) == 1, "the robots to go")
    assert swarm.wait(0) is None
    assert list(map(swarm.pid, NODES)) == pids


def add(client, robot, *start, frame_id=""):
    request = {"robot": robot, "start": point(*start), "frame_id": frame_id}
    outcome = client.call(AddRobot, "add_robot", **request).outcome
    if outcome.code == Outcome.OK:
        ADDED.add(robot)
    return outcome


def close(client, name, low, high):
    bounds = Box(min=point(*low, 0), max=point(*high, 2))
    return client.call(CloseBox, "close_box", name=name, bounds=bounds).outcome


def ending(client, goal):
    status, outcome = client.end_of(goal)
    return status, outcome.code


def wait_until_moving(client):
    here = client.positions()["a"]
    wait_until(lambda: client.positions()["a"] != here, "a move")


def assert_comes_to_rest(client):
    def is_at_rest():
        here = client.positions()["a"]
        client.wait_steps(5)
        return client.positions()["a"] == here

    wait_until(is_at_rest, "a stop")


def test_the_action_visits_free_points_with_feedback(client):
    heard = []
    goal = client.send("a", (8.3, 1.4), (2.5, 3.25), frame_id="map", feedback=heard.append)
    assert client.end_of(goal) == (GoalStatus.STATUS_SUCCEEDED, Outcome())
    client.wait_at("a", (2.5, 3.25))
    feedback = [message.feedback for message in heard]
    assert {1, 2} <= {message.goals_left for message in feedback}
    assert any(message.position.x > 7 for message in feedback)
    assert any(0 < message.time_to_go_s < 3 for message in feedback)
    wait_until(lambda: goal.status == GoalStatus.STATUS_SUCCEEDED, "the status")


def test_a_cancelled_robot_stops(client):
    goal = client.send("a", *FOR_EVER)
    wait_until_moving(client)
    assert len(client.ask(goal.cancel_goal_async, "the cancellation").goals_canceling) == 1
    assert ending(client, goal) == (GoalStatus.STATUS_CANCELED, Outcome.CANCELLED)
    assert_comes_to_rest(client)
    again = client.ask(goal.cancel_goal_async, "the answer")
    assert again.return_code == CancelGoal.Response.ERROR_GOAL_TERMINATED


def test_all_goals_are_cancelled_at_once(client):
    add(client, "b", 3, 3)
    goals = [client.send("a", *FOR_EVER), client.send("b", *FOR_EVER, (3, 3))]
    assert len(client.call(CancelGoal, "fly_to/_action/cancel_goal").goals_canceling) == 2
    assert {client.end_of(goal)[0] for goal in goals} == {GoalStatus.STATUS_CANCELED}


def test_a_new_goal_preempts_and_a_refused_one_does_not(client):
    old = client.send("a", *FOR_EVER)
    assert ending(client, client.send("a", (5, 6)))[1] == Outcome.BLOCKED
    wait_until_moving(client)
    assert old.status in (GoalStatus.STATUS_ACCEPTED, GoalStatus.STATUS_EXECUTING)
    new = client.send("a", (3, 4))
    assert ending(client, old) == (GoalStatus.STATUS_ABORTED, Outcome.PREEMPTED)
    assert ending(client, new) == (GoalStatus.STATUS_SUCCEEDED, Outcome.OK)
    client.wait_at("a", (3, 4))


def test_a_refused_goal_has_a_code_and_a_reason(client):
    for robot, points, frame_id, code, reason in [
        ("nobody", [(1, 1)], "", Outcome.UNKNOWN_ROBOT, "nobody"),
        ("a", [(1, 1), (5, 6)], "", Outcome.BLOCKED, "obstacles[0]"),
        ("a", [(99, 1)], "", Outcome.BLOCKED, "outside"),
        ("a", [(11, 7)], "", Outcome.UNREACHABLE, "unreachable"),
        ("a", [(0, 7)], "", Outcome.TAKEN, "parked"),
        ("a", [(1, 1)], "odom", Outcome.WRONG_FRAME, "odom"),
        ("a", [(math.nan, 1)], "", Outcome.INVALID, "not finite"),
        ("a", [], "", Outcome.INVALID, "not 0"),
        ("a", [(1, 1)] * 10_001, "", Outcome.INVALID, "not 10001"),
    ]:
        status, outcome = client.end_of(client.send(robot, *points, frame_id=frame_id))
        assert (status, outcome.code) == (GoalStatus.STATUS_ABORTED, code)
        assert reason in outcome.reason
    unknown = client.call(FlyTo.Impl.GetResultService, "fly_to/_action/get_result")
    assert unknown.status == GoalStatus.STATUS_UNKNOWN
    assert client.positions()["a"] == (0, 0)


def test_robots_are_added_and_removed(client):
    assert add(client, "a", 3, 3).code == Outcome.INVALID
    assert add(client, "b" * 300, 3, 3).code == Outcome.INVALID
    assert add(client, "b", 5, 6).code == Outcome.BLOCKED
    assert add(client, "b", 3, 3, frame_id="odom").code == Outcome.WRONG_FRAME
    assert add(client, "b", 3, 3).code == Outcome.OK
    assert ending(client, client.send("b", (6, 3)))[1] == Outcome.OK
    goal = client.send("b", *FOR_EVER, (3, 3))
    for code in (Outcome.OK, Outcome.UNKNOWN_ROBOT):
        assert client.call(RemoveRobot, "remove_robot", robot="b").outcome.code == code
    assert ending(client, goal) == (GoalStatus.STATUS_ABORTED, Outcome.REMOVED)
    wait_until(lambda: "b" not in client.positions(), "b to go")


def test_a_goal_topic_moves_its_robot_and_refuses_what_is_wrong(client):
    add(client, "7-é", 3, 3)
    for robot, token, y in [("a", "a", 1), ("7-é", "escaped/r7_2d_c3_a9", 4)]:
        goals = client.publisher(PoseStamped, f"robots/{token}/goal")
        for frame_id, x, reason in [("odom", 6, "the frame is odom"), ("map", math.inf, "finite")]:
            pose = Pose(position=point(x, y))
            goals.publish(PoseStamped(header=Header(frame_id=frame_id), pose=pose))
            wait_until_refused(client, reason)
        goals.publish(PoseStamped(header=Header(frame_id="map"), pose=Pose(position=point(7, y))))
        client.wait_at(robot, (7, y))


def test_a_held_fleet_rests_until_it_is_resumed(client):
    client.send("a", *FOR_EVER)
    wait_until_moving(client)
    assert client.call(Trigger, "hold").success
    assert_comes_to_rest(client)
    wait_until(lambda: client.diagnosis("robots")[1] == "held", "the diagnosis")
    assert client.call(Trigger, "resume").success
    wait_until_moving(client)


def test_a_closed_box_is_flown_around_until_it_is_opened(client):
    assert close(client, "x", (6, 1), (4, 3)).code == Outcome.INVALID
    doomed = client.send("a", *FOR_EVER[:1] * 2, (0, 3), (3, 1))
    assert close(client, "crowd", (2.5, -1), (3.5, 3.5)).code == Outcome.OK
    assert ending(client, doomed) == (GoalStatus.STATUS_ABORTED, Outcome.NO_FLY)
    assert ending(client, client.send("a", (0, 0)))[1] == Outcome.OK
    heard = []
    assert ending(client, client.send("a", (6, 0), feedback=heard.append))[1] == Outcome.OK
    assert max(message.feedback.position.y for message in heard) > 3.5
    for code in (Outcome.OK, Outcome.INVALID):
        assert client.call(OpenBox, "open_box", name="crowd").outcome.code == code
    assert ending(client, client.send("a", (3, 1)))[1] == Outcome.OK


def test_diagnostics_show_loads_and_a_changed_influx_limit(client):
    for cell, code in [(2, Outcome.OK), (4, Outcome.INVALID)]:
        outcome = client.call(SetInfluxLimit, "set_influx_limit", cell=cell, limit=7).outcome
        assert outcome.code == code
    wait_until(lambda: client.diagnosis("cells")[2]["cell_2 influx limit"] == "7", "the limit")
    assert sum(int(client.diagnosis("cells")[2][f"cell_{cell} load"]) for cell in range(4)) == 2


def test_parameters_are_described_and_read_only(client):
    names = client.call(ListParameters, "bridge/list_parameters").result.names
    described = client.call(DescribeParameters, "bridge/describe_parameters", names=names)
    assert "backend" in names
    assert all(it.description and it.read_only for it in described.descriptors)
    change = client.call(
        SetParameters, "bridge/set_parameters", parameters=[Parameter(name="stall")]
    )
    assert not change.results[0].successful
    (value,) = client.call(GetParameters, "worker_1/get_parameters", names=["worker"]).values
    assert value.integer_value == 1


def wait_until_refused(client, reason):
    wait_until(lambda: reason in client.diagnosis("messages")[2]["last"], f"a refusal: {reason}")


def a_real_proposal(client):
    proposals = client.listen(Reply, "planning/proposals")
    client.send("a", *FOR_EVER)
    wait_until(lambda: proposals, "a proposal")
    return copy.deepcopy(proposals[-1])


def test_malformed_planning_messages_are_refused(client):
    real = a_real_proposal(client)
    proposals = client.publisher(Reply, "planning/proposals", listeners=2)
    # A body begins with the flight, the round and the cell. Each ends at a byte below 128.
    body = bytes(real.body)
    cell = [index for index, byte in enumerate(body) if byte < 128][2]
    for real.body, reason in [
        (body[:-1], "cannot be read"),
        (body[:cell] + bytes([99]) + body[cell + 1 :], "no cell 99"),
        (body[: cell + 1] + b"\xff" * 9 + b"\x01", "cannot be read"),
    ]:
        proposals.publish(real)
        wait_until_refused(client, reason)
    client.publisher(Reply, "planning/routes").publish(Reply())
    wait_until_refused(client, "another flight")
    for topic in ("planning/cell_0/view", "planning/fleet_state"):
        client.publisher(Question, topic).publish(Question(partition=real.partition, body=body))
    assert ending(client, client.send("a", (11, 4), (0, 5)))[1] == Outcome.OK


def test_a_host_whose_clock_is_wrong_is_reported(client):
    late = a_real_proposal(client)
    wait_until(lambda: late.host in client.diagnosis("clocks")[2], "this host's skew")
    assert client.diagnosis("clocks")[0] == DiagnosticStatus.OK
    late.host = "ahead"
    late.received.sec += 1000
    late.sent.sec += 1000
    client.publisher(Reply, "planning/proposals", listeners=2).publish(late)
    wait_until(lambda: client.diagnosis("clocks")[0] == DiagnosticStatus.WARN, "a warning")
    assert float(client.diagnosis("clocks")[2]["ahead"].split()[0]) == pytest.approx(1000, abs=20)
