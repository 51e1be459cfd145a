"""The process list that the launch file and the starter share."""

from pathlib import Path

import pytest
import rclpy
from rclpy.node import Node

from domain import private_domain
from swarm_processes import BadArgumentError, Settings, processes


def names(**settings):
    return [process.name for process in processes(Settings(**settings))]


def as_ros_reads(name, **settings):
    """The full name and the parameters of a node that is given this process's arguments."""
    (process,) = processes(Settings(run=name, **settings))
    context = rclpy.Context()
    with private_domain() as domain_id:
        context.init(args=["test", *process.arguments], domain_id=domain_id)
        node = Node("own", context=context, automatically_declare_parameters_from_overrides=True)
        values = {key: p.value for key, p in node.get_parameters_by_prefix("").items()}
        full_name = node.get_fully_qualified_name()
        node.destroy_node()
        context.shutdown()
    values.pop("start_type_description_service", None)
    return full_name, values


def test_one_machine_runs_everything_by_default():
    assert names() == ["partition", "router", "worker_0", "worker_1", "bridge"]


def test_rviz_brings_the_visualizer_even_where_it_is_not_installed(tmp_path, monkeypatch):
    monkeypatch.setenv("PATH", str(tmp_path))
    assert names(run="router", rviz=True) == ["router", "visualizer"]
    (tmp_path / "rviz2").touch(mode=0o755)
    *_, rviz = processes(Settings(rviz=True, namespace="lab"))
    program, flag, config, *rest = rviz.command(Path("elsewhere"), "TERM")[4:]
    assert (program, flag, Path(config).is_file()) == (str(tmp_path / "rviz2"), "-d", True)
    assert "__ns:=/lab" in rest
    assert not rviz.ends_swarm(2)


def test_run_selects_each_process_once():
    assert names(run="worker_1, workers,router") == ["router", "worker_0", "worker_1"]


def test_a_machine_of_workers_needs_no_scenario():
    assert names(run="worker_2", workers=3, scenario=Path("absent")) == ["worker_2"]


def test_a_worker_keeps_its_own_node_names():
    name, values = as_ros_reads("worker_1", namespace="lab/a")
    assert (name, values["worker"], values["workers"]) == ("/lab/a/own", 1, 2)


def test_files_are_passed_only_when_given():
    assert "record" not in as_ros_reads("bridge")[1]
    assert "partition_file" not in as_ros_reads("partition")[1]


@pytest.mark.parametrize(
    "text", ["007", "1e3", "true", "~", "", "a: b #c", "[x]", "it's \"\\", "a:=b", "é😀\n\x85"]
)
def test_text_stays_text(text, tmp_path):
    record = tmp_path / f"{text}.json"
    _, values = as_ros_reads("bridge", backend=text, record=record)
    assert (values["backend"], values["record"]) == (text, str(record))


def test_extra_parameters_reach_only_the_chosen_processes():
    extra = {"workers": {"log_level": "debug", "budget_s": 1e-05}}
    values = as_ros_reads("worker_0", parameters=extra)[1]
    assert (values["log_level"], values["budget_s"]) == ("debug", 1e-05)
    assert "budget_s" not in as_ros_reads("router", parameters=extra)[1]


@pytest.mark.parametrize(
    ("argument", "value"),
    [
        ("run", "worker_2"),
        ("run", ""),
        ("workers", 0),
        ("log_level", "loud"),
        ("namespace", "1st"),
        ("namespace", "a//b"),
        ("backend", "\udcff"),
        ("scenario", Path("absent.yaml")),
        ("params_file", Path("absent.yaml")),
        ("record", Path("absent/record.json")),
        ("record", Path()),
        ("record", Settings.scenario),
        ("parameters", {"rooter": {}}),
    ],
)
def test_a_bad_argument_is_named(argument, value):
    with pytest.raises(BadArgumentError, match=f"^{argument}: "):
        processes(Settings(**{argument: value}))
