"""Real nodes that are killed or replaced in mid-flight."""

import os
import signal

from action_msgs.msg import GoalStatus
from hplan_msgs.msg import Outcome, Reply

from flying import crossing, flight, judge, write_scenario
from starter import Swarm
from swarm_processes import Settings
from waiting import wait_until


def test_killing_each_kind_of_planning_node_still_ends_with_a_valid_record(tmp_path):
    scenario, record = write_scenario(tmp_path, crossing(5)), tmp_path / "record.json"
    with flight(scenario, record=record, parameters={"bridge": {"stall": 0.01}}) as (swarm, client):
        client.wait_steps(5)
        for name in ("partition", "router", "worker_0", "worker_1"):
            os.kill(swarm.pid(name), signal.SIGKILL)
            client.wait_steps(4)
        assert not record.exists()
        # Only the new router can be heard by a subscription that is made now.
        routes = client.listen(Reply, "planning/routes")
        wait_until(record.exists, "the record", 120)
        assert routes
        assert int(client.diagnosis("planning")[2]["deadlines missed"]) > 0
        assert client.diagnosis("messages")[2]["refused"] == "0"
    judge(scenario, record)


def test_planners_follow_the_bridge_and_not_a_new_partition(tmp_path):
    scenario = write_scenario(tmp_path, {"a": [(0, 0), (1, 0)]})
    with flight(scenario, run="partition,router,workers") as (planners, client):
        with Swarm(Settings(run="bridge"), domain_id=planners.domain_id):
            client.wait_at("a", (1, 0))
            write_scenario(tmp_path, {"b": [(14, 0), (0, 9)]}, size=(14, 9), cells=5)
            for name in ("partition", "worker_0"):
                os.kill(planners.pid(name), signal.SIGKILL)
            goal = client.send("a", (11, 7), (0, 7), (11, 0))
            wait_until(
                lambda: "a partition" in client.diagnosis("messages")[2]["last"], "a refusal"
            )
            assert client.end_of(goal)[0] == GoalStatus.STATUS_SUCCEEDED
            endless = client.send("a", *[(0, 0), (11, 0)] * 100).get_result_async()
            client.wait_steps(3)
        wait_until(endless.done, "the order to end with the bridge")
        assert endless.result().result.outcome.code == Outcome.SHUT_DOWN

        record = tmp_path / "record.json"
        second = Settings(run="bridge", record=record, exit_on_arrival=True)
        with Swarm(second, domain_id=planners.domain_id) as bridge:
            assert bridge.wait(60) == 0
    judge(scenario, record)


def test_another_worker_takes_the_cells_of_one_that_is_silent(tmp_path):
    scenario = write_scenario(tmp_path, {"a": [(0, 0), (1, 0)]})
    with flight(scenario) as (swarm, client):
        client.wait_at("a", (1, 0))
        for name in ("worker_0", "worker_1"):
            os.kill(swarm.pid(name), signal.SIGSTOP)
            try:
                # Each corner's cell has to plan the way to the next.
                goal = client.send("a", (11, 0), (11, 7), (0, 7), (0, 0), (1, 0))
                assert client.end_of(goal)[0] == GoalStatus.STATUS_SUCCEEDED
            finally:
                os.kill(swarm.pid(name), signal.SIGCONT)
