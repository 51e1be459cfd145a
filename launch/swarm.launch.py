"""Starts hplan's nodes, or this machine's share of them."""

import sys
from pathlib import Path

from ament_index_python.packages import get_package_prefix
from launch.actions import DeclareLaunchArgument, ExecuteProcess, OpaqueFunction, Shutdown
from launch.events.process import ProcessExited
from launch.launch_context import LaunchContext
from launch.launch_description import LaunchDescription

sys.path.insert(0, str(Path(__file__).parent))
from swarm_processes import (
    LANDING_S,
    LOG_LEVELS,
    BadArgumentError,
    Process,
    Settings,
    dds_profile,
    processes,
    read_settings,
)

PROFILE_VARIABLES = ("FASTRTPS_DEFAULT_PROFILES_FILE", "FASTDDS_DEFAULT_PROFILES_FILE")

# Name: default, description. An argument that is empty leaves the choice to the parameter file.
ARGUMENTS = {
    "scenario": (
        "",
        "Scenario file: the world, the robots and their goals. "
        "If empty, maps/circle74.yaml, or maps/demo32.yaml for crazyflie-sim.",
    ),
    "motion": ("", "grid or free. If empty, as the scenario says."),
    "params_file": (Settings.params_file, "ROS parameters of all nodes."),
    "namespace": (Settings.namespace, "Namespace of all nodes, topics and services."),
    "backend": ("", "The fleet: sim (default), crazyflie, crazyflie-sim, crazyswarm2 or topics."),
    "crazyflies": ("", "Crazyswarm2's crazyflies.yaml, for the backends that fly drones."),
    "use_sim_time": ("", "Follow /clock instead of the system clock: true or false (default)."),
    "rviz": ("false", "Also start the visualizer node and RViz: true or false."),
    "log_level": ("", f"One of {', '.join(LOG_LEVELS)}. The default is info."),
    "workers": ("", "Processes that share the cells, over all machines. The default is 2."),
    "record": ("", "File for the flight record, written when all robots have arrived."),
    "partition_file": ("", "A saved partition of the scenario."),
    "discovery": ("local", "Where to look for other nodes: local (this machine) or subnet."),
    "run": (
        Settings.run,
        "What this machine starts: all, or a comma list of partition, router, bridge, "
        "visualizer, workers, worker_<i> from worker_0, and with crazyflie-sim, mocap.",
    ),
}


def discovery_environment(discovery: str, distro: str) -> dict[str, str]:
    if discovery not in ("local", "subnet"):
        raise BadArgumentError(f"discovery: {discovery!r} is not local or subnet")
    local = discovery == "local"
    if distro == "humble":
        return {"ROS_LOCALHOST_ONLY": "1" if local else "0"}
    # Humble's variable still wins on Jazzy, so an inherited one is emptied.
    return {
        "ROS_AUTOMATIC_DISCOVERY_RANGE": "LOCALHOST" if local else "SUBNET",
        "ROS_LOCALHOST_ONLY": "",
    }


def start(process: Process, environment: dict[str, str]) -> ExecuteProcess:
    def on_exit(event: ProcessExited, context: LaunchContext) -> Shutdown | None:
        if context.is_shutdown or not process.ends_swarm(event.returncode):
            return None
        reason = f"{process.name} exited with status {event.returncode}"
        if event.returncode != 0:
            # Only an exception makes `ros2 launch` itself exit with a failure.
            raise RuntimeError(reason)
        return Shutdown(reason=reason)

    # TERM, not KILL: a bridge that loses its launcher may have robots in the air.
    command = process.command(Path(get_package_prefix("hplan")) / "lib/hplan", "TERM")
    return ExecuteProcess(
        cmd=command,
        name=process.name,
        additional_env=environment,
        output="both",
        on_exit=on_exit,
        # A shutdown during the delay cancels the restart.
        respawn=not process.is_window,
        respawn_delay=process.restart_delay_s,
        **({"sigterm_timeout": str(LANDING_S)} if process.lands else {}),
    )


def start_all(context: LaunchContext) -> list[ExecuteProcess]:
    given = context.launch_configurations
    distro = context.environment.get("ROS_DISTRO", "")
    environment = discovery_environment(given["discovery"], distro)
    if not any(map(context.environment.get, PROFILE_VARIABLES)):
        environment.update(dds_profile(distro))
    return [start(process, environment) for process in processes(read_settings(given))]


def generate_launch_description() -> LaunchDescription:
    arguments = [
        DeclareLaunchArgument(name, default_value=str(default), description=description)
        for name, (default, description) in ARGUMENTS.items()
    ]
    return LaunchDescription([*arguments, OpaqueFunction(function=start_all)])
