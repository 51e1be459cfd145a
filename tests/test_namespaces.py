"""Real nodes in network namespaces that the tests make."""

import json
import os
import subprocess
import sys
from pathlib import Path

import pytest

from flying import crossing, judge, write_scenario
from swarm_processes import SHARE

UNSHARE = ["unshare", "--user", "--map-root-user", "--net"]


def why_no_namespaces():
    probe = "ip link add name hub type bridge && ip link add name one type veth peer name two"
    try:
        made = subprocess.run([*UNSHARE, "sh", "-c", probe], capture_output=True, text=True)
    except FileNotFoundError as error:
        return str(error)
    return made.stderr.strip() if made.returncode else None


@pytest.fixture(autouse=True)
def namespaces():
    if reason := why_no_namespaces():
        pytest.skip(f"network namespaces cannot be made here: {reason}")


def test_three_machines_finish_though_one_is_cut_off(tmp_path):
    scenario = write_scenario(tmp_path, crossing(3), step_s=0.15)
    record = tmp_path / "record.json"
    script = Path(__file__).with_name("three_machines.py")
    environment = {**os.environ, "PYTHONPATH": os.pathsep.join(sys.path)}
    command = [*UNSHARE, sys.executable, script, scenario, record]
    subprocess.run(command, env=environment, check=True, timeout=180)
    stats = judge(scenario, record)["stats"]
    assert stats["deadlines_missed"] >= 3 / 0.15 / 2, json.dumps(stats)


def test_the_benchmark_sees_questions_go_out_and_answers_come_back(tmp_path):
    scenario = write_scenario(tmp_path, crossing(2))
    command = [*UNSHARE, sys.executable, SHARE / "benches/ros_fleet.py", scenario, "--isolated"]
    printed = subprocess.check_output(command, text=True, timeout=120)
    outcome, nodes, links = (
        [line.strip("| ").split(" | ") for line in table.splitlines()[2:]]
        for table in printed.split("\n\n")[:3]
    )
    assert outcome[0][:2] == ["8", "4"]
    processes = {kind: int(count) for kind, count, *_ in nodes}
    assert processes == {"partition": 1, "router": 1, "cell workers": 2, "bridge": 1}
    rates = {(sender, receiver): float(rate) for sender, receiver, rate, _ in links}
    assert rates["bridge", "cell workers"] > 0 and rates["cell workers", "bridge"] > 0
