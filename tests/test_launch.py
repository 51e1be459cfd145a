"""A user's path: `colcon build` in a workspace, then `ros2 launch` from its install."""

import os
import re
import shutil
import signal
import subprocess
from contextlib import contextmanager

import pytest

from domain import private_domain
from flying import judge
from swarm_processes import SHARE
from waiting import is_running, wait_until

pytestmark = pytest.mark.skipif(
    not (shutil.which("ros2") and shutil.which("colcon")),
    reason="needs a sourced ROS 2 with the ros2 and colcon commands; the wheels have neither",
)
SCENARIO = SHARE / "maps/demo32.yaml"


class Workspace:
    def __init__(self, folder):
        self.folder = folder
        self.log = folder / "launch.log"
        self.interfaces = os.environ["HPLAN_INTERFACES_DIR"]
        # The install must bring its own interfaces, so those of with-ros are taken out of reach.
        self.environment = {
            key: ":".join(p for p in value.split(":") if not p.startswith(self.interfaces))
            for key, value in os.environ.items()
        }
        self.environment["ROS_LOG_DIR"] = str(folder / "log/ros")

    def build(self):
        (self.folder / "src").mkdir()
        (self.folder / "src/hplan").symlink_to(SHARE)
        # With the same interfaces folder, r2r is not built a second time.
        command = ["colcon", "build", "--cmake-args", f"-DHPLAN_INTERFACES_DIR={self.interfaces}"]
        subprocess.run(command, cwd=self.folder, env=self.environment, check=True)

    def start(self, *command, domain_id=0, **options):
        return subprocess.Popen(
            ["bash", "-c", 'source install/setup.bash && exec "$@"', "bash", *command],
            cwd=self.folder,
            env={**self.environment, "ROS_DOMAIN_ID": str(domain_id), "PYTHONUNBUFFERED": "1"},
            stdin=subprocess.DEVNULL,
            **options,
        )

    @contextmanager
    def launch(self, *arguments):
        command = ["ros2", "launch", "hplan", "swarm.launch.py", *arguments]
        with private_domain() as domain_id, self.log.open("w") as log:
            launch = self.start(*command, domain_id=domain_id, stdout=log, stderr=log)
            self.domain_id = domain_id
            try:
                yield launch
            finally:
                launch.kill()
                launch.wait()
                print(self.log.read_text())

    def pids(self, name=r"\w+"):
        started = rf"\[{name}-\d+\]: process started with pid \[(\d+)\]"
        return [int(pid) for pid in re.findall(started, self.log.read_text())]


@pytest.fixture(scope="module")
def workspace(tmp_path_factory):
    workspace = Workspace(tmp_path_factory.mktemp("workspace"))
    workspace.build()
    return workspace


def test_a_scenario_flies_and_ctrl_c_leaves_nothing(workspace):
    record = workspace.folder / "it's: 1.json"
    with workspace.launch(f"scenario:={SCENARIO}", f"record:={record}") as launch:
        wait_until(lambda: record.exists() or launch.poll() is not None, "the record", 300)
        assert launch.poll() is None
        assert workspace.start("hplan", "check", SCENARIO, record).wait(60) == 0
        judge(SCENARIO, record)
        launch.send_signal(signal.SIGINT)
        assert launch.wait(30) == 0
        assert len(workspace.pids()) == 5
        assert not any(map(is_running, workspace.pids()))


def test_a_killed_router_restarts_and_a_killed_bridge_ends_everything(workspace):
    with workspace.launch(f"scenario:={SCENARIO}") as launch:
        wait_until(lambda: len(workspace.pids()) == 5, "the nodes")
        os.kill(workspace.pids("router")[0], signal.SIGKILL)
        wait_until(lambda: len(workspace.pids("router")) == 2, "a restart")
        os.kill(workspace.pids("bridge")[0], signal.SIGKILL)
        assert launch.wait(30) != 0
        assert len(workspace.pids()) == 6
        assert not any(map(is_running, workspace.pids()))


def test_bad_input_ends_everything(workspace):
    scenario = workspace.folder / "bad.yaml"
    scenario.write_text("robts: []\n")
    with workspace.launch(f"scenario:={scenario}") as launch:
        assert launch.wait(60) != 0
        assert len(workspace.pids("partition")) == 1
        assert not any(map(is_running, workspace.pids()))


@pytest.mark.parametrize("argument", ["workers:=two", "use_sim_time:=1", "discovery:=x", "run:=x"])
def test_a_bad_argument_is_named_and_starts_nothing(workspace, argument):
    with workspace.launch(argument) as launch:
        assert launch.wait(30) != 0
        assert "{}: '{}' is not".format(*argument.split(":=")) in workspace.log.read_text()
        assert not workspace.pids()


def test_the_tutorial_and_the_example_of_each_service_work(workspace):
    def lines(page, *beginnings):
        blocks = re.findall(r"```sh\n(.*?)```", (SHARE / page).read_text(), re.DOTALL)
        return [line for line in "".join(blocks).splitlines() if line.startswith(beginnings)]

    def run(line, domain_id=0):
        child = workspace.start("bash", "-c", line, domain_id=domain_id, stdout=-1, text=True)
        try:
            printed = child.communicate(timeout=120)[0]
        finally:
            child.kill()
        assert child.returncode == 0, line
        return printed

    for line in lines("docs/tutorial.md", "hplan"):
        run(line)
    (start,) = lines("docs/tutorial.md", "ros2 launch hplan swarm.launch.py")
    with workspace.launch(*start.split()[4:]):
        wait_until((workspace.folder / "live.json").exists, "the arrival", 300)
        # No daemon is left behind.
        goal, _, poses = (
            run(line.replace("echo", "echo --no-daemon"), workspace.domain_id)
            for line in lines("docs/tutorial.md", "ros2 action", "ros2 topic")
        )
        assert "SUCCEEDED" in goal and "name: cf2" in poses
        calls = lines("docs/ros.md", "ros2 service call")
        assert len(calls) == 8
        for line in calls:
            assert re.search(
                r"code=0,|success=True|cells=\[hplan", run(line, workspace.domain_id)
            ), line


def test_python_finds_the_installed_interfaces(workspace):
    code = """
import hplan_msgs.msg, os
assert hplan_msgs.msg.__file__.startswith(os.getcwd())
for message in vars(hplan_msgs.msg).values():
    if isinstance(message, type):
        type(message).__import_type_support__()
"""
    assert workspace.start("python3", "-c", code).wait(30) == 0
