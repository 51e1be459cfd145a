"""Builds hplan and flies a scenario on its ROS 2 nodes, until every robot has arrived."""

import argparse
import signal
import subprocess
import sys
from pathlib import Path

from starter import Swarm
from swarm_processes import SHARE, BadArgumentError, Settings


def main() -> int:
    parser = argparse.ArgumentParser(prog="scripts/demo", description=__doc__)
    add = parser.add_argument
    add("scenario", metavar="SCENARIO", nargs="?", type=Path, help="default: maps/circle74.yaml")
    add("--backend", metavar="NAME", help=f"the fleet to fly; default: {Settings.backend}")
    add("--out", dest="record", metavar="RECORD", type=Path, help="write the flight record here")
    add("--workers", metavar="N", type=int, help=f"cell processes; default: {Settings.workers}")
    given = {key: value for key, value in vars(parser.parse_args()).items() if value is not None}
    try:
        swarm = Swarm(Settings(**given, exit_on_arrival=True))
    except BadArgumentError as error:
        parser.error(str(error))

    if subprocess.call(["cargo", "build", "--locked", "--release", "--workspace"], cwd=SHARE):
        return 1
    with swarm:
        print(f"hplan: flying on loopback, ROS_DOMAIN_ID={swarm.domain_id}", file=sys.stderr)
        return swarm.wait() or 0


if __name__ == "__main__":
    # Leaving by an exception lets the nodes shut down in order.
    for stop in (signal.SIGINT, signal.SIGTERM):
        signal.signal(stop, lambda number, _: sys.exit(128 + number))
    sys.exit(main())
