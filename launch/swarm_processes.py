"""Which processes make up a swarm, and when they restart.

Free of ROS, so that the launch file and the demo's starter both use it.
"""

import os
import re
import shutil
import sys
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path

import yaml

# The checkout, or share/hplan once installed.
SHARE = Path(os.path.abspath(__file__)).parent.parent

BAD_INPUT = 2
# The statuses with which a bridge exits on purpose, after landing its drones.
ORDERLY = (0, 1, BAD_INPUT, 3)
RESTART_DELAY_S = 1.0
# Drones hear no poses until their bridge is back.
URGENT_RESTART_DELAY_S = 0.1
LOG_LEVELS = ("trace", "debug", "info", "warn", "error")
MOTIONS = ("grid", "free")
MAX_WORKERS = 256
# How long a bridge that flies drones may take to stop: it lands them first.
LANDING_S = 120.0

Value = bool | int | float | str | Path
Parameters = Mapping[str, Value]


class BadArgumentError(ValueError):
    """A setting that cannot work. The message names it and says why."""


@dataclass(frozen=True)
class Settings:
    """What a user chooses. swarm.launch.py describes the fields."""

    scenario: Path = SHARE / "maps/circle74.yaml"
    params_file: Path = SHARE / "config/swarm.yaml"
    namespace: str = ""
    backend: str = "sim"
    crazyflies: Path | None = None
    # What is None is left to the parameter file.
    use_sim_time: bool | None = None
    log_level: str | None = None
    workers: int = 2
    record: Path | None = None
    partition_file: Path | None = None
    run: str = "all"
    rviz: bool = False
    exit_on_arrival: bool | None = None
    # More parameters, keyed as in `run`: {"workers": {"log_level": "debug"}}.
    parameters: Mapping[str, Parameters] = field(default_factory=dict)
    motion: str | None = None


@dataclass(frozen=True)
class Process:
    """One operating-system process."""

    name: str
    executable: str
    arguments: tuple[str, ...]
    # A window that the user may close: it neither restarts nor ends the swarm.
    is_window: bool = False
    # Whether drones depend on it until they are on the ground.
    lands: bool = False

    def command(self, folder: Path, orphan_signal: str) -> list[str]:
        """The command line. The kernel sends `orphan_signal` if the parent dies first."""
        program = str(folder / self.executable)
        orphan_signal = "TERM" if self.lands else orphan_signal
        return ["setpriv", "--pdeathsig", orphan_signal, "--", program, *self.arguments]

    @property
    def restart_delay_s(self) -> float:
        return URGENT_RESTART_DELAY_S if self.lands else RESTART_DELAY_S

    def ends_swarm(self, status: int) -> bool:
        """Whether this exit stops every process; after any other, the process restarts.

        Planning nodes recover from their peers, and a bridge that crashed finds its drones again.
        Simulated robots are lost with their bridge. Bad input would be just as bad the next time.
        """
        if self.name == "bridge":
            return not self.lands or status in ORDERLY
        return status == BAD_INPUT and not self.is_window


def dds_profile(distro: str) -> dict[str, str]:
    """The environment that gives this release's Fast DDS hplan's profile."""
    if distro in ("humble", "iron", "jazzy"):
        return {"FASTRTPS_DEFAULT_PROFILES_FILE": str(SHARE / "config/fastdds.xml")}
    return {"FASTDDS_DEFAULT_PROFILES_FILE": str(SHARE / "config/fastdds3.xml")}


def default_scenario(backend: str) -> Path:
    """On the grid, Circle74's starts are too close for the margin that drones need."""
    return SHARE / "maps/demo32.yaml" if backend == "crazyflie-sim" else Settings.scenario


def read_settings(arguments: Mapping[str, str]) -> Settings:
    """From launch arguments. One that is missing or empty is left to the parameter file."""
    given = {name: text for name, text in arguments.items() if text}

    def path(name: str) -> Path | None:
        return Path(given[name]).expanduser() if name in given else None

    def flag(name: str) -> bool | None:
        if given.get(name, "true").lower() not in ("true", "false"):
            raise BadArgumentError(f"{name}: {given[name]!r} is not true or false")
        return given[name].lower() == "true" if name in given else None

    params_file, namespace = path("params_file") or Settings.params_file, given.get("namespace", "")
    # These decide which processes start, or must be the same for several.
    for name, node in (("scenario", "partition"), ("backend", "bridge"), ("workers", "worker_0")):
        if (value := _in_file(params_file, f"{namespace}/{node}").get(name)) is not None:
            given.setdefault(name, str(value))
    backend, workers = (
        given.get("backend", Settings.backend),
        given.get("workers", Settings.workers),
    )
    if not str(workers).isdecimal():
        raise BadArgumentError(f"workers: {workers!r} is not a positive whole number")
    return Settings(
        scenario=path("scenario") or default_scenario(backend),
        params_file=params_file,
        namespace=namespace,
        backend=backend,
        crazyflies=path("crazyflies"),
        use_sim_time=flag("use_sim_time"),
        rviz=bool(flag("rviz")),
        log_level=given.get("log_level"),
        workers=int(workers),
        record=path("record"),
        partition_file=path("partition_file"),
        run=arguments.get("run", Settings.run),
        motion=given.get("motion"),
    )


def _in_file(file: Path, node: str) -> dict[str, object]:
    """A node's values in a parameter file, by the rules of nodes/src/arguments.rs."""
    name, found = "".join(f"/{part}" for part in node.split("/") if part), {}

    def search(key: str, content: object) -> None:
        for part, inner in content.items() if isinstance(content, dict) else ():
            if part != "ros__parameters":
                search(f"{key}/{part}" if key else str(part), inner)
                continue
            wildcards = {"**": r"(/\w+)*", "*": r"/\w+"}
            parts = [wildcards.get(it, f"/{re.escape(it)}") for it in key.split("/") if it]
            is_meant = re.fullmatch("".join(parts), name) or key == name.rpartition("/")[2]
            found.update(inner if is_meant and isinstance(inner, dict) else {})

    try:
        search("", yaml.load(file.read_bytes(), yaml.BaseLoader))
    except (OSError, yaml.YAMLError, RecursionError) as error:
        raise BadArgumentError(f"params_file: {file} cannot be read: {error}") from None
    return found


def processes(settings: Settings) -> list[Process]:
    """The processes that this machine starts. Raises BadArgumentError."""
    _check(settings)
    nodes = _nodes(settings)
    run = f"{settings.run},visualizer" if settings.rviz else settings.run
    chosen = _select("run", run, list(nodes))
    _check_files(settings, chosen)

    common = {"use_sim_time": settings.use_sim_time, "log_level": settings.log_level}
    result = []
    for name in chosen:
        executable, own = nodes[name]
        parameters: dict[str, Value | None] = {**common, **own}
        for key, extra in settings.parameters.items():
            if name in _select("parameters", key, list(nodes)):
                parameters.update(extra)
        lands = settings.backend != "sim" and name in ("bridge", "mocap")
        result.append(Process(name, executable, _arguments(settings, parameters), lands=lands))
    return result + (_rviz(settings) if settings.rviz else [])


def _rviz(settings: Settings) -> list[Process]:
    if not (program := shutil.which("rviz2")):
        print("hplan: rviz2 is not installed, so only the visualizer starts", file=sys.stderr)
        return []
    ros = _arguments(settings, {"use_sim_time": settings.use_sim_time})
    arguments = ("-d", str(SHARE / "config/swarm.rviz"), *ros)
    return [Process("rviz", os.path.abspath(program), arguments, is_window=True)]


def _nodes(settings: Settings) -> dict[str, tuple[str, Mapping[str, Value | None]]]:
    """Each node's executable and its own parameters."""
    partition: dict[str, Value | None] = {
        "scenario": settings.scenario,
        "motion": settings.motion,
        "partition_file": settings.partition_file,
        "backend": settings.backend,
        "crazyflies": settings.crazyflies,
    }
    bridge: dict[str, Value | None] = {
        "backend": settings.backend,
        "crazyflies": settings.crazyflies,
        "record": settings.record,
        "exit_on_arrival": settings.exit_on_arrival,
    }
    return {
        "partition": ("partition_node", partition),
        "router": ("router_node", {}),
        **{
            f"worker_{i}": ("cell_worker", {"worker": i, "workers": settings.workers})
            for i in range(settings.workers)
        },
        "bridge": ("bridge_node", bridge),
        "visualizer": ("visualizer_node", {}),
        **({"mocap": ("mocap_sim_node", {})} if settings.backend == "crazyflie-sim" else {}),
    }


def _select(argument: str, text: str, names: list[str]) -> list[str]:
    workers = [name for name in names if name.startswith("worker_")]
    flying = [name for name in names if name != "visualizer"]
    groups = {"all": flying, "workers": workers, **{name: [name] for name in names}}
    chosen: set[str] = set()
    for word in map(str.strip, text.split(",")):
        if word not in groups:
            raise BadArgumentError(
                f"{argument}: {word!r} is not all, partition, router, bridge, visualizer, "
                f"workers, or worker_0 to {workers[-1]}"
            )
        chosen.update(groups[word])
    return [name for name in names if name in chosen]


def _check(settings: Settings) -> None:
    if not 1 <= settings.workers <= MAX_WORKERS:
        raise BadArgumentError(f"workers: {settings.workers} is not from 1 to {MAX_WORKERS}")
    if settings.motion not in (None, *MOTIONS):
        raise BadArgumentError(f"motion: {settings.motion!r} is not grid or free")
    if settings.log_level not in (None, *LOG_LEVELS):
        levels = ", ".join(LOG_LEVELS)
        raise BadArgumentError(f"log_level: {settings.log_level!r} is not one of {levels}")
    if not re.fullmatch(r"/?([A-Za-z_]\w*(/[A-Za-z_]\w*)*)?", settings.namespace, re.ASCII):
        raise BadArgumentError(
            f"namespace: {settings.namespace!r} is not made of names joined by /, "
            "each of letters, digits and _ and not starting with a digit"
        )


def _check_files(settings: Settings, chosen: list[str]) -> None:
    """Only the files that this machine uses need to be on it."""
    if not settings.params_file.is_file():
        raise BadArgumentError(f"params_file: {settings.params_file} is not a file")
    if "partition" in chosen and not settings.scenario.is_file():
        raise BadArgumentError(f"scenario: {settings.scenario} is not a file")
    if "bridge" in chosen and settings.crazyflies and not settings.crazyflies.is_file():
        raise BadArgumentError(f"crazyflies: {settings.crazyflies} is not a file")
    # Found out now, rather than after the flight.
    if "bridge" in chosen and (record := settings.record):
        if record.is_dir():
            raise BadArgumentError(f"record: {record} is a folder")
        if not (record.parent.is_dir() and os.access(record.parent, os.W_OK)):
            raise BadArgumentError(f"record: {record.parent} is not a writable folder")
        inputs = (
            settings.scenario,
            settings.params_file,
            settings.partition_file,
            settings.crazyflies,
        )
        if any(path and path.resolve() == record.resolve() for path in inputs):
            raise BadArgumentError(f"record: {record} is an input, and would be overwritten")


def _arguments(settings: Settings, parameters: Mapping[str, Value | None]) -> tuple[str, ...]:
    arguments = ["--ros-args", "-r", f"__ns:=/{settings.namespace.lstrip('/')}"]
    arguments += ["--params-file", str(settings.params_file.absolute())]
    for key, value in parameters.items():
        if value is not None:
            arguments += ["-p", f"{key}:={_yaml(key, value)}"]
    return tuple(arguments)


def _yaml(key: str, value: Value) -> str:
    """ROS parses a `-p` value as YAML, so text is quoted lest `007` or `a: b` change type."""
    if isinstance(value, bool | int | float):
        return str(value).lower()
    text = str(value.absolute()) if isinstance(value, Path) else value
    if re.search("[\ud800-\udfff]", text):
        raise BadArgumentError(f"{key}: {text!r} is not valid UTF-8")
    escaped = (c if c.isprintable() and c not in '"\\' else f"\\U{ord(c):08x}" for c in text)
    return f'"{"".join(escaped)}"'
