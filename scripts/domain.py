"""A ROS domain that nothing else on this machine is using."""

import os
import socket
from collections.abc import Iterator
from contextlib import contextmanager

# Above 101, DDS's ports run into Linux's ephemeral range. People pick the low ones.
DOMAINS = range(101, 39, -1)


@contextmanager
def private_domain() -> Iterator[int]:
    """Reserves a domain by holding one of its ports, which is free again even after a crash."""
    for domain in DOMAINS:
        base = 7400 + 250 * domain
        if str(domain) == os.environ.get("ROS_DOMAIN_ID"):
            continue
        with _udp() as claim:
            try:
                claim.bind(("127.0.0.1", base + 9))  # DDS leaves this offset unused.
                with _udp() as first_participant:
                    first_participant.bind(("127.0.0.1", base + 10))
            except OSError:
                continue
            yield domain
            return
    raise RuntimeError(f"every ROS domain from {min(DOMAINS)} to {max(DOMAINS)} is in use")


def _udp() -> socket.socket:
    return socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
