"""Exported free-flight curves, flown by a simulator and a controller that are not hplan's."""

import json
import os
import subprocess
from pathlib import Path

from swarm_processes import SHARE

HPLAN = Path(os.environ["CARGO_TARGET_DIR"]) / "release/hplan"
MARGIN_M = 0.1
# Four drones with the limits of Demo32 swap corners around a pillar. One also turns back.
SCENARIO = """
version: 2
workspace: {min: [0, 0, 0.5], max: [3, 3, 2]}
robot:
  body: {box: [0.12, 0.12, 0.2]}
  separation: {box: [0.12, 0.12, 0.2]}
  max_speed: 1
  max_acceleration: 2
obstacles: [{box: {min: [1.3, 1.3, 0], max: [1.7, 1.7, 3]}}]
robots:
  - {name: a, start: [0, 0, 1], goals: [[3, 3, 1]]}
  - {name: b, start: [3, 3, 1], goals: [[0, 0, 1]]}
  - {name: c, start: [0, 3, 0.5], goals: [[3, 0, 2]]}
  - {name: d, start: [3, 0, 1], goals: [[1, 0.3, 1], [3, 1.5, 1]]}
"""


def test_rotorpys_crazyflie_tracks_exported_curves_within_the_margin(tmp_path):
    (tmp_path / "s.yaml").write_text(SCENARIO)
    for words in ("simulate s.yaml --out r.json", "export s.yaml r.json --out csv"):
        command = [HPLAN, *words.split(), "--tracking-margin", str(MARGIN_M)]
        subprocess.run(command, cwd=tmp_path, check=True)
    fly = [SHARE / "scripts/rotorpy-python", SHARE / "tests/rotorpy_flight.py"]
    errors = json.loads(subprocess.check_output([*fly, *tmp_path.glob("csv/*.csv")], timeout=600))
    assert sorted(errors) == list("abcd")
    # A drone that never strays was not flown.
    assert all(0.005 < error <= MARGIN_M for error in errors.values()), errors
