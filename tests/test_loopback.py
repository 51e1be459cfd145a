"""DDS stays on loopback in the environment that the demo and the tests run in."""

import os
import socket
from contextlib import suppress
from pathlib import Path
from xml.etree.ElementTree import canonicalize

import rclpy

from domain import private_domain
from swarm_processes import dds_profile


def udp_addresses():
    """The local addresses of this process's UDP sockets."""
    links = set()
    for descriptor in Path("/proc/self/fd").iterdir():
        with suppress(FileNotFoundError):
            links.add(os.readlink(descriptor))
    rows = [line.split() for line in Path("/proc/net/udp").read_text().splitlines()[1:]]
    ours = [row[1].split(":")[0] for row in rows if f"socket:[{row[9]}]" in links]
    return [socket.inet_ntoa(bytes.fromhex(address)[::-1]) for address in ours]


def test_a_node_binds_to_loopback_alone():
    context = rclpy.Context()
    with private_domain() as domain_id:
        before = udp_addresses()
        context.init(args=[], domain_id=domain_id)
        node = rclpy.create_node("probe", context=context)
        addresses = udp_addresses()
        node.destroy_node()
        context.shutdown()
    assert len(addresses) > len(before)
    assert set(addresses) == {"127.0.0.1"}


def test_fast_dds_3_gets_the_same_profile_in_its_own_spelling():
    old = canonicalize(from_file=dds_profile("jazzy")["FASTRTPS_DEFAULT_PROFILES_FILE"])
    new = canonicalize(from_file=dds_profile("kilted")["FASTDDS_DEFAULT_PROFILES_FILE"])
    assert new == old.replace("heartbeatPeriod", "heartbeat_period") != old
