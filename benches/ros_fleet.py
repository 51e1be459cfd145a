"""Fly a scenario on the ROS 2 nodes in real time, and print what each kind of node used.

Run it under scripts/with-ros. The nodes get a network namespace with nothing but loopback, in which
every packet is counted, DDS's own included. Nothing subscribes, so the nodes work as if unwatched.
Exits 1 unless every robot arrives and the record passes `hplan check`.
"""

import argparse
import json
import os
import signal
import socket
import struct
import subprocess
import sys
import tempfile
import time
from collections import Counter
from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parent.parent / "launch"))
sys.path.insert(0, str(Path(__file__).parent.parent / "scripts"))
from starter import Swarm
from swarm_processes import SHARE, BadArgumentError, Settings, processes

UNSHARE = ["unshare", "--user", "--map-root-user", "--net"]
SAMPLE_S = 0.25
# What the bridge logs.
BEGAN, ARRIVED = "step 0 begins", "every robot has arrived"
# From linux/if_ether.h and linux/if_packet.h.
ETH_P_IP, SOL_PACKET, PACKET_STATISTICS = 0x0800, 263, 6
# The total length, protocol and two ports of an IPv4 packet with no options.
HEADERS = struct.Struct("!2xH5xB10xHH")
NOBODY = "nobody"

# The sender and the receiver, as kinds of node.
Link = tuple[str, str]


@dataclass(frozen=True)
class Usage:
    """One process, since it started."""

    cpu_s: float
    peak_mb: float
    threads: int

    @staticmethod
    def of(pid: int) -> "Usage":
        stat = Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()
        lines = Path(f"/proc/{pid}/status").read_text().splitlines()
        peaks_kb = [int(line.split()[1]) for line in lines if line.startswith("VmHWM:")]
        if not peaks_kb:
            raise ProcessLookupError(pid)
        cpu_s = (int(stat[11]) + int(stat[12])) / os.sysconf("SC_CLK_TCK")
        return Usage(cpu_s, peaks_kb[0] / 1024, int(stat[17]))


@dataclass(frozen=True)
class Sample:
    """Running totals, by the name of the process and by source and destination port."""

    time_s: float
    usage: Mapping[str, Usage]
    traffic: Counter[tuple[int, int]]
    own_cpu_s: float


def kind_of(name: str) -> str:
    return "cell workers" if name.startswith("worker_") else name


class Wire:
    """Counts the bytes of UDP on loopback, with their IP headers."""

    def __init__(self) -> None:
        self.traffic: Counter[tuple[int, int]] = Counter()
        self._kinds: dict[int, str] = {}
        self._socket = socket.socket(socket.AF_PACKET, socket.SOCK_DGRAM)
        self._socket.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 1 << 26)
        self._socket.bind(("lo", ETH_P_IP))

    def count_for(self, seconds: float) -> None:
        until = time.monotonic() + seconds
        with suppress(TimeoutError):
            while (left_s := until - time.monotonic()) > 0:
                self._socket.settimeout(left_s)
                length, protocol, source, target = HEADERS.unpack(self._socket.recv(HEADERS.size))
                if protocol == socket.IPPROTO_UDP:
                    self.traffic[source, target] += length

    def take_uncounted(self) -> int:
        """The packets since the last call that came faster than they could be counted."""
        return int(
            struct.unpack("II", self._socket.getsockopt(SOL_PACKET, PACKET_STATISTICS, 8))[1]
        )

    def learn_ports(self, pids: Mapping[str, int]) -> None:
        rows = [line.split() for line in Path("/proc/net/udp").read_text().splitlines()[1:]]
        ports = {f"socket:[{row[9]}]": int(row[1].partition(":")[2], 16) for row in rows}
        for name, pid in pids.items():
            for descriptor in Path(f"/proc/{pid}/fd").iterdir():
                with suppress(FileNotFoundError, KeyError):
                    self._kinds[ports[os.readlink(descriptor)]] = kind_of(name)

    def between(self, first: Sample, last: Sample) -> Counter[Link]:
        links: Counter[Link] = Counter()
        for (source, target), size in (last.traffic - first.traffic).items():
            links[self._kinds.get(source, NOBODY), self._kinds.get(target, NOBODY)] += size
        return links


@dataclass(frozen=True)
class Flight:
    """The samples from step 0 to the last arrival."""

    samples: list[Sample]
    start_up_s: float
    wire: Wire
    uncounted: int


def fly(settings: Settings, log: Path) -> Flight:
    wire, names = Wire(), [process.name for process in processes(settings)]
    samples: list[Sample] = []
    started_s = time.monotonic()
    with log.open("wb") as output, Swarm(settings, log=output) as swarm:
        pids = {name: swarm.pid(name) for name in names}
        while swarm.wait(0) is None and ARRIVED not in (said := log.read_text(errors="replace")):
            if BEGAN in said:
                with suppress(FileNotFoundError, ProcessLookupError):
                    if not samples:
                        wire.learn_ports(pids)
                        wire.take_uncounted()
                    usage = {name: Usage.of(pid) for name, pid in pids.items()}
                    now_s = time.monotonic()
                    samples.append(Sample(now_s, usage, wire.traffic.copy(), time.process_time()))
            wire.count_for(SAMPLE_S)
        uncounted = wire.take_uncounted()
        restarted = [name for name in names if swarm.pid(name) != pids[name]]
        status = swarm.wait()
    if status != 0:
        sys.exit(f"hplan: the flight ended with status {status}")
    if restarted:
        sys.exit(f"hplan: {', '.join(restarted)} died in flight")
    if len(samples) < 2:
        sys.exit("hplan: the flight was too short to measure")
    return Flight(samples, samples[0].time_s - started_s, wire, uncounted)


def table(head: Iterable[str], rows: Iterable[Iterable[object]]) -> str:
    lines = [f"| {' | '.join(map(str, row))} |" for row in [head, *rows]]
    return "\n".join([lines[0], "|-" * (lines[0].count("|") - 1) + "|", *lines[1:]])


def outcome_table(record: Path, flight: Flight) -> str:
    flown = json.loads(record.read_text())
    stats = flown["stats"]
    figures = {
        "Robots": len(flown["robots"]),
        "Cells": len(flown["cells"]),
        "Start-up, s": f"{flight.start_up_s:.1f}",
        "Flight, s": f"{stats['makespan'] * flown['step_s']:.0f}",
        "Cost / bound": f"{stats['sum_of_costs'] / max(stats['cost_bound'], 1):.3f}",
        "Missed deadlines": stats["deadlines_missed"],
        "Slowest first plan, ms": f"{stats['cell_plan_ms']['max']:.0f}",
        "Slowest routing, ms": f"{stats['route_ms']['max']:.0f}",
    }
    return table(figures, [figures.values()])


def node_table(flight: Flight) -> str:
    first, last = flight.samples[0], flight.samples[-1]
    seconds, links = last.time_s - first.time_s, flight.wire.between(first, last)

    def row(kind: str) -> list[object]:
        names = [name for name in last.usage if kind_of(name) == kind]
        before_s, after_s = (sum(it.usage[name].cpu_s for name in names) for it in (first, last))
        rates = (sum(n for link, n in links.items() if link[end] == kind) for end in (0, 1))
        return [
            kind,
            len(names),
            sum(last.usage[name].threads for name in names),
            f"{before_s:.1f}",
            f"{100 * (after_s - before_s) / seconds:.1f}",
            f"{sum(last.usage[name].peak_mb for name in names):.0f}",
            *(f"{size / seconds / 1000:.1f}" for size in rates),
        ]

    head = ["Node", "Processes", "Threads", "CPU before step 0, s", "CPU in flight, % of a core"]
    head += ["Peak MB", "Sent, kB/s", "Received, kB/s"]
    return table(head, map(row, dict.fromkeys(map(kind_of, last.usage))))


def link_table(flight: Flight) -> str:
    """The links that carry at least a hundredth of the bytes."""
    samples, wire = flight.samples, flight.wire
    seconds, links = samples[-1].time_s - samples[0].time_s, wire.between(samples[0], samples[-1])
    peaks: Counter[Link] = Counter()
    for first, last in zip(samples, samples[round(1 / SAMPLE_S) :], strict=False):
        sizes, span_s = wire.between(first, last), last.time_s - first.time_s
        peaks |= Counter({link: round(size / span_s) for link, size in sizes.items()})
    rows = [
        [*link, f"{size / seconds / 1000:.1f}", f"{peaks[link] / 1000:.0f}"]
        for link, size in links.most_common()
        if 100 * size >= links.total()
    ]
    return table(["From", "To", "Mean, kB/s", "Busiest second, kB"], rows)


def method(flight: Flight) -> str:
    first, last = flight.samples[0], flight.samples[-1]
    share = (last.own_cpu_s - first.own_cpu_s) / (last.time_s - first.time_s)
    return (
        f"The record passes `hplan check`. On {len(os.sched_getaffinity(0))} cores; measuring took "
        f"{share:.1%} of one, and missed {flight.uncounted} packets."
    )


def read_settings() -> tuple[Settings, bool]:
    parser = argparse.ArgumentParser(description=__doc__)
    add = parser.add_argument
    add("scenario", metavar="SCENARIO", type=Path)
    add("--workers", metavar="N", type=int, default=Settings.workers, help="cell processes")
    add("--visualizer", action="store_true", help="run the visualizer too")
    add("--params-file", metavar="FILE", type=Path, default=Settings.params_file)
    add("--out", metavar="RECORD", type=Path, help="keep the flight record here")
    add("--isolated", action="store_true", help=argparse.SUPPRESS)
    given = parser.parse_args()
    settings = Settings(
        scenario=given.scenario,
        params_file=given.params_file,
        workers=given.workers,
        record=given.out,
        run="all,visualizer" if given.visualizer else "all",
        exit_on_arrival=True,
    )
    try:
        processes(settings)
    except BadArgumentError as error:
        parser.error(str(error))
    if "HPLAN_INTERFACES_DIR" not in os.environ:
        parser.error("run this under scripts/with-ros")
    return settings, given.isolated


def main() -> None:
    settings, is_isolated = read_settings()
    if not is_isolated:
        if subprocess.call(["cargo", "build", "--locked", "--release", "--workspace"], cwd=SHARE):
            sys.exit(1)
        os.execvp(UNSHARE[0], [*UNSHARE, sys.executable, *sys.argv, "--isolated"])
    if len(Path("/proc/net/route").read_text().splitlines()) > 1:
        sys.exit("hplan: there is a network here, so leave out --isolated")
    subprocess.run(["ip", "link", "set", "lo", "up"], check=True)
    with tempfile.TemporaryDirectory(prefix="hplan-bench-") as folder:
        record = settings.record or Path(folder) / "record.json"
        log = Path(folder) / "log"
        log.touch()
        try:
            flight = fly(replace(settings, record=record), log)
        finally:
            sys.stderr.write(log.read_text(errors="replace"))
        hplan = Path(os.environ["CARGO_TARGET_DIR"]) / "release/hplan"
        if subprocess.call([hplan, "check", settings.scenario, record], stdout=sys.stderr):
            sys.exit(1)
        tables = [outcome_table(record, flight), node_table(flight), link_table(flight)]
    print(*tables, method(flight), sep="\n\n")


if __name__ == "__main__":
    # Leaving by an exception lets the nodes shut down in order.
    for stop in (signal.SIGINT, signal.SIGTERM):
        signal.signal(stop, lambda number, _: sys.exit(128 + number))
    main()
