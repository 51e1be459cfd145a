"""Builds hplan and flies a scenario on its ROS 2 nodes, until every robot has arrived.

It ends by writing a page that replays the flight.
"""

import argparse
import os
import signal
import subprocess
import sys
import tempfile
from contextlib import suppress
from pathlib import Path

from starter import Swarm
from swarm_processes import MOTIONS, SHARE, BadArgumentError, Settings, default_scenario

ARRIVED, STUCK = 0, 3
# For the default scenario, so that its flight is one that drones could fly.
TRACKING_MARGIN_M = 0.1


def main() -> int:
    parser = argparse.ArgumentParser(prog="scripts/demo", description=__doc__)
    add = parser.add_argument
    defaults = "default: maps/circle74.yaml, or maps/demo32.yaml for crazyflie-sim"
    add("scenario", metavar="SCENARIO", nargs="?", type=Path, help=defaults)
    add("--motion", choices=MOTIONS, help="default: free, or as SCENARIO says if one is named")
    add("--backend", metavar="NAME", help=f"the fleet to fly; default: {Settings.backend}")
    add("--crazyflies", metavar="FILE", type=Path, help="the drones, as Crazyswarm2 lists them")
    add("--out", dest="record", metavar="RECORD", type=Path, help="write the flight record here")
    add("--workers", metavar="N", type=int, help=f"cell processes; default: {Settings.workers}")
    given = {key: value for key, value in vars(parser.parse_args()).items() if value is not None}
    if "scenario" not in given:
        given["scenario"] = default_scenario(given.get("backend", Settings.backend))
        print(f"hplan: no scenario is named, so this flies {given['scenario']}", file=sys.stderr)
        if given.setdefault("motion", "free") == "free":
            given["parameters"] = {"partition": {"tracking_margin_m": TRACKING_MARGIN_M}}
    folder = Path(tempfile.mkdtemp(prefix="hplan-demo-"))
    name = given["scenario"].stem
    given.setdefault("record", folder / f"{name}.json")
    try:
        return fly(Settings(**given, exit_on_arrival=True), folder / f"{name}.html")
    except BadArgumentError as error:
        parser.error(str(error))
    finally:
        with suppress(OSError):  # It stays if anything was written.
            folder.rmdir()


def fly(settings: Settings, page: Path) -> int:
    swarm = Swarm(settings)
    if subprocess.call(["cargo", "build", "--locked", "--release", "--workspace"], cwd=SHARE):
        return 1
    with swarm:
        print(f"hplan: flying on loopback, ROS_DOMAIN_ID={swarm.domain_id}", file=sys.stderr)
        status = swarm.wait() or 0
    if status in (ARRIVED, STUCK) and settings.record and settings.record.is_file():
        hplan = Path(os.environ["CARGO_TARGET_DIR"]) / "release/hplan"
        viewed = subprocess.call([hplan, "view", settings.record.absolute(), "--out", page])
        return status or viewed
    return status


if __name__ == "__main__":
    # Leaving by an exception lets the nodes shut down in order.
    for stop in (signal.SIGINT, signal.SIGTERM):
        signal.signal(stop, lambda number, _: sys.exit(128 + number))
    sys.exit(main())
