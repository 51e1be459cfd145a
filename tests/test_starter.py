"""The demo's starter, with shell scripts standing in for the nodes."""

import itertools
import os
import re
import signal
import subprocess
import sys

import pytest

from starter import Swarm
from swarm_processes import SHARE, Settings, processes
from waiting import is_running, wait_until

EXECUTABLES = {process.name: process.executable for process in processes(Settings())}


def stand_in(folder, executable, script):
    (folder / executable).write_text(f"#!/bin/sh\n{script}\n")
    (folder / executable).chmod(0o755)


@pytest.fixture
def binaries(tmp_path):
    folder = tmp_path / "release"
    folder.mkdir()
    for executable in EXECUTABLES.values():
        stand_in(folder, executable, "exec sleep 60")
    return folder


def start_demo(binaries, *arguments):
    stand_in(binaries, "cargo", "exit 0")
    environment = {
        "PATH": f"{binaries}:{os.environ['PATH']}",
        "PYTHONPATH": str(SHARE / "launch"),
        "CARGO_TARGET_DIR": str(binaries.parent),
    }
    command = [sys.executable, SHARE / "scripts/demo.py", *arguments]
    return subprocess.Popen(command, env=environment, stderr=subprocess.PIPE, text=True)


def survivors(swarm):
    return [name for name in EXECUTABLES if is_running(swarm.pid(name))]


@pytest.mark.parametrize("name", ["partition", "router", "worker_1"])
def test_a_killed_planning_node_is_restarted(binaries, name):
    with Swarm(Settings(), binaries=binaries) as swarm:
        killed = swarm.pid(name)
        os.kill(killed, signal.SIGKILL)
        wait_until(lambda: swarm.pid(name) != killed, "a restart")
        assert survivors(swarm) == list(EXECUTABLES)
        assert swarm.wait(0) is None
    assert not survivors(swarm)


@pytest.mark.parametrize(
    ("name", "script", "status"),
    [
        ("bridge", "exit 0", 0),
        ("bridge", "exit 3", 3),
        ("bridge", "kill -KILL $$", 137),
        ("partition", "exit 2", 2),
        ("worker_0", "exit 2", 2),
    ],
)
def test_the_bridge_or_bad_input_ends_everything(binaries, name, script, status):
    stand_in(binaries, EXECUTABLES[name], script)
    with Swarm(Settings(), binaries=binaries) as swarm:
        assert swarm.wait(20) == status
        assert not survivors(swarm)


def test_a_bridge_that_flies_drones_is_restarted_unless_it_meant_to_exit(binaries):
    script = 'if [ -e "$0.ran" ]; then exit 1; fi; touch "$0.ran"; kill -KILL $$'
    stand_in(binaries, "bridge_node", script)
    with Swarm(Settings(backend="crazyflie"), binaries=binaries) as swarm:
        assert swarm.wait(20) == 1


def test_a_node_that_ignores_sigint_is_killed(binaries):
    stand_in(binaries, "router_node", 'trap "" INT; touch "$0.ready"; exec sleep 60')
    with Swarm(Settings(), binaries=binaries, grace_s=0.1) as swarm:
        wait_until((binaries / "router_node.ready").exists, "the router")
    assert not survivors(swarm)


def test_a_missing_binary_is_named(binaries):
    (binaries / "router_node").unlink()
    with (
        pytest.raises(FileNotFoundError, match="router_node"),
        Swarm(Settings(), binaries=binaries),
    ):
        pass


def test_each_swarm_has_its_own_domain(binaries):
    stand_in(binaries, "bridge_node", "exit $ROS_DOMAIN_ID")
    with Swarm(Settings(), binaries=binaries) as a, Swarm(Settings(), binaries=binaries) as b:
        assert a.wait(20) == a.domain_id != b.domain_id == b.wait(20)


@pytest.mark.parametrize(
    ("stop", "status"), [(signal.SIGINT, 130), (signal.SIGTERM, 143), (signal.SIGKILL, -9)]
)
def test_no_process_outlives_the_demo(binaries, stop, status):
    with start_demo(binaries) as demo:
        lines = list(itertools.takewhile(lambda line: "flying on" not in line, demo.stderr))
        pids = re.findall(r"started \w+, pid (\d+)", "".join(lines))
        # Until it has become `sleep`, a child may not yet be tied to its parent.
        for pid in pids:
            wait_until(lambda pid=pid: program(pid) == "sleep", "a node to start")
        demo.send_signal(stop)
        assert demo.wait(20) == status
    assert len(pids) == len(EXECUTABLES)
    wait_until(lambda: not any(map(is_running, pids)), "the nodes to end")


@pytest.mark.parametrize(("backend", "name"), [("sim", "circle74"), ("crazyflie-sim", "demo32")])
def test_the_demo_names_and_flies_a_scenario_that_suits_its_backend(binaries, backend, name):
    stand_in(binaries, "mocap_sim_node", "exec sleep 60")
    stand_in(binaries, "partition_node", 'echo "$@" >"$0.arguments"; exit 2')
    with start_demo(binaries, "--backend", backend) as demo:
        assert f"maps/{name}.yaml" in demo.communicate(timeout=20)[1]
    assert f"maps/{name}.yaml" in (binaries / "partition_node.arguments").read_text()


def program(pid):
    return os.path.basename(os.readlink(f"/proc/{pid}/exe"))
