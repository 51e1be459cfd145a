"""Runs a swarm's processes where there is no `ros2 launch`. Use it under scripts/with-ros.

with Swarm(Settings(exit_on_arrival=True)) as swarm:
    rclpy.init(domain_id=swarm.domain_id)
    os.kill(swarm.pid("router"), signal.SIGKILL)
    assert swarm.wait(timeout_s=120) == 0
"""

import math
import os
import signal
import subprocess
import sys
import threading
import time
from concurrent.futures import Future, ThreadPoolExecutor, wait
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import BinaryIO

from domain import private_domain
from swarm_processes import LANDING_S, Process, Settings, processes

POLL_S = 0.02


class Swarm:
    """The running processes, from entering a `with` block to leaving it."""

    domain_id: int
    _outcome: Future[int | None]

    def __init__(
        self,
        settings: Settings,
        *,
        binaries: Path | None = None,
        domain_id: int | None = None,
        grace_s: float = 5.0,
        log: BinaryIO | None = None,
    ) -> None:
        """Give another swarm's `domain_id` to join it, as a second machine would.

        A process gets `grace_s` to obey SIGINT before it is killed. Its output goes to `log`.
        """
        self._processes = processes(settings)
        self._binaries = binaries or Path(os.environ["CARGO_TARGET_DIR"]) / "release"
        self._joined_domain = domain_id
        self._grace_s = grace_s
        self._log = log
        self._children: dict[str, subprocess.Popen[bytes]] = {}
        self._stopping = threading.Event()
        self._cleanup = ExitStack()

    def __enter__(self) -> "Swarm":
        for process in self._processes:
            if not os.access(program := self._binaries / process.executable, os.X_OK):
                raise FileNotFoundError(f"{program} has not been built")
        with ExitStack() as stack:
            joined = self._joined_domain
            self.domain_id = stack.enter_context(private_domain()) if joined is None else joined
            # The kernel ties a child to the thread that started it, so one thread starts them all.
            thread = stack.enter_context(ThreadPoolExecutor(max_workers=1))
            stack.callback(self._stopping.set)
            started = thread.submit(self._start_all)
            self._outcome = thread.submit(self._supervise)
            started.result()
            self._cleanup = stack.pop_all()
        return self

    def __exit__(self, *_: object) -> None:
        self._cleanup.close()

    def pid(self, name: str) -> int:
        """The latest process of this name."""
        return self._children[name].pid

    def wait(self, timeout_s: float | None = None) -> int | None:
        """The exit status that ended the swarm, as a shell reports it; None if none has."""
        finished, _ = wait([self._outcome], timeout_s)
        return self._outcome.result() if finished else None

    def _start_all(self) -> None:
        for process in self._processes:
            self._start(process)

    def _start(self, process: Process) -> None:
        self._children[process.name] = child = subprocess.Popen(
            process.command(self._binaries, "KILL"),
            env={**os.environ, "ROS_DOMAIN_ID": str(self.domain_id)},
            stdin=subprocess.DEVNULL,
            stdout=self._log,
            stderr=self._log,
            # Ctrl-C goes to the starter alone, which would otherwise see crashes to repair.
            start_new_session=True,
        )
        _say(f"started {process.name}, pid {child.pid}")

    def _supervise(self) -> int | None:
        restart_at: dict[str, float] = {}
        try:
            while not self._stopping.wait(POLL_S):
                for process in self._processes:
                    name = process.name
                    if name in restart_at:
                        if time.monotonic() >= restart_at[name]:
                            del restart_at[name]
                            self._start(process)
                    elif (code := self._children[name].poll()) is not None:
                        status = code if code >= 0 else 128 - code
                        _say(f"{name} exited with status {status}")
                        if process.ends_swarm(status):
                            return status
                        delay_s = math.inf if process.is_window else process.restart_delay_s
                        restart_at[name] = time.monotonic() + delay_s
            return None
        finally:
            self._stop_all()

    def _stop_all(self) -> None:
        for child in self._children.values():
            child.send_signal(signal.SIGINT)
        began = time.monotonic()
        lands = {process.name for process in self._processes if process.lands}
        for name, child in self._children.items():
            deadline = began + (LANDING_S if name in lands else self._grace_s)
            with suppress(subprocess.TimeoutExpired):
                child.wait(max(0.0, deadline - time.monotonic()))
            child.kill()
            child.wait()


def _say(text: str) -> None:
    # One write, so that the nodes' output cannot split the line.
    sys.stderr.write(f"hplan: {text}\n")
