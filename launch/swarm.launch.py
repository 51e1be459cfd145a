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
    SHARE,
    BadArgumentError,
    Process,
    Settings,
    default_scenario,
    processes,
)

PROFILE_VARIABLES = ("FASTRTPS_DEFAULT_PROFILES_FILE", "FASTDDS_DEFAULT_PROFILES_FILE")

# Name: default, description.
ARGUMENTS = {
    "scenario": (
        "",
        "Scenario file: the world, the robots and their goals. "
        "If empty, maps/circle74.yaml, or maps/demo32.yaml for crazyflie-sim.",
    ),
    "motion": ("", "grid or free. If empty, as the scenario says."),
    "params_file": (Settings.params_file, "ROS parameters of all nodes."),
    "namespace": (Settings.namespace, "Namespace of all nodes, topics and services."),
    "backend": (Settings.backend, "The fleet: sim, crazyflie, crazyflie-sim or crazyswarm2."),
    "crazyflies": ("", "Crazyswarm2's crazyflies.yaml, for the backends that fly drones."),
    "use_sim_time": ("false", "Follow /clock instead of the system clock: true or false."),
    "rviz": ("false", "Also start the visualizer node and RViz: true or false."),
    "log_level": (Settings.log_level, f"One of {', '.join(LOG_LEVELS)}."),
    "workers": (Settings.workers, "Processes that share the cells, counted over all machines."),
    "record": ("", "File for the flight record, written when all robots have arrived."),
    "partition_file": ("", "A saved partition of the scenario."),
    "discovery": ("local", "Where to look for other nodes: local (this machine) or subnet."),
    "run": (
        Settings.run,
        "What this machine starts: all, or a comma list of partition, router, bridge, "
        "visualizer, workers, worker_<i> from worker_0, and with crazyflie-sim, mocap.",
    ),
}


def read_settings(given: dict[str, str]) -> Settings:
    def path(name: str) -> Path:
        return Path(given[name]).expanduser()

    def flag(name: str) -> bool:
        if given[name].lower() not in ("true", "false"):
            raise BadArgumentError(f"{name}: {given[name]!r} is not true or false")
        return given[name].lower() == "true"

    if not given["workers"].isdecimal():
        raise BadArgumentError(f"workers: {given['workers']!r} is not a positive whole number")
    return Settings(
        scenario=path("scenario") if given["scenario"] else default_scenario(given["backend"]),
        params_file=path("params_file"),
        namespace=given["namespace"],
        backend=given["backend"],
        crazyflies=path("crazyflies") if given["crazyflies"] else None,
        use_sim_time=flag("use_sim_time"),
        rviz=flag("rviz"),
        log_level=given["log_level"],
        workers=int(given["workers"]),
        record=path("record") if given["record"] else None,
        partition_file=path("partition_file") if given["partition_file"] else None,
        run=given["run"],
        motion=given["motion"] or None,
    )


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
        environment[PROFILE_VARIABLES[0]] = str(SHARE / "config/fastdds.xml")
    return [start(process, environment) for process in processes(read_settings(given))]


def generate_launch_description() -> LaunchDescription:
    arguments = [
        DeclareLaunchArgument(name, default_value=str(default), description=description)
        for name, (default, description) in ARGUMENTS.items()
    ]
    return LaunchDescription([*arguments, OpaqueFunction(function=start_all)])
