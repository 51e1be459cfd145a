"""Flies a scenario on three network namespaces, and unplugs one.

Usage: unshare --user --map-root-user --net python3 three_machines.py SCENARIO RECORD

The namespace that it starts in is the first machine, and holds the switch. None has a way out.
"""

import os
import subprocess
import sys
from contextlib import ExitStack
from pathlib import Path

from flying import BINARIES, flight
from swarm_processes import Settings, dds_profile, processes
from waiting import wait_until

TIED = ["setpriv", "--pdeathsig", "KILL", "--"]


def ip(commands, inside=()):
    for command in commands:
        subprocess.run([*inside, "ip", *command.split()], check=True)


def start(stack, command):
    process = stack.enter_context(subprocess.Popen(command))
    stack.callback(process.kill)
    return process


def add_machine(stack, number):
    """Plugs a new namespace into the switch, and starts one worker in it."""
    holder = start(stack, [*TIED, "unshare", "--net", "sleep", "600"])
    ours = os.readlink("/proc/self/ns/net")
    wait_until(lambda: os.readlink(f"/proc/{holder.pid}/ns/net") != ours, "a namespace")
    inside = ["nsenter", f"--net=/proc/{holder.pid}/ns/net"]
    ip([f"link add name port{number} type veth peer name eth0 netns {holder.pid}"])
    ip([f"link set port{number} master switch up"])
    ip(network("eth0", 2 + number), inside)
    (worker,) = processes(Settings(run=f"worker_{number}"))
    start(stack, [*inside, *worker.command(BINARIES, "KILL")])


def network(device, host):
    return [
        "link set lo up",
        f"address add 10.0.0.{host}/24 dev {device}",
        f"link set {device} up",
        f"route add 224.0.0.0/4 dev {device}",
    ]


def main(scenario, record):
    routes = Path("/proc/net/route").read_text().splitlines()[1:]
    assert not routes, "there is a network here: run this under unshare"
    # As `discovery:=subnet`, but without shared memory, which would go around the switch.
    os.environ.update(dds_profile(os.environ["HPLAN_ROS_DISTRO"]))
    os.environ.update(ROS_AUTOMATIC_DISCOVERY_RANGE="SUBNET", FASTDDS_BUILTIN_TRANSPORTS="UDPv4")
    ip(["link add name switch type bridge mcast_snooping 0", *network("switch", 1)])
    with ExitStack() as stack:
        first = flight(scenario, record=record, exit_on_arrival=True, run="partition,router,bridge")
        swarm, client = stack.enter_context(first)
        os.environ["ROS_DOMAIN_ID"] = str(swarm.domain_id)
        for number in (0, 1):
            add_machine(stack, number)
        client.wait_steps(8)
        ip(["link set port1 nomaster"])
        # It never comes back, so the other worker must take its cells.
        assert swarm.wait(120) == 0


if __name__ == "__main__":
    main(*map(Path, sys.argv[1:]))
