"""Flies what `hplan export` wrote with RotorPy's Crazyflie and its controller, as they come.

Usage: scripts/rotorpy-python rotorpy_flight.py FILE.csv...
Prints JSON: for each file, the furthest that the drone was from its curve, in metres.
"""

import json
import sys
from pathlib import Path

import numpy as np
from rotorpy.controllers.quadrotor_control import SE3Control
from rotorpy.vehicles.crazyflie_params import quad_params
from rotorpy.vehicles.multirotor import Multirotor
from scipy.interpolate import PPoly

# RotorPy's own default rate.
TICK_S = 0.01
SETTLING_S = 1.0


def worst_error_m(file: Path) -> float:
    pieces = np.loadtxt(file, delimiter=",", skiprows=1, ndmin=2)
    knots = np.concatenate([[0], np.cumsum(pieces[:, 0])])
    curve = PPoly(pieces[:, 1:25].reshape(-1, 3, 8).transpose(2, 0, 1)[::-1], knots)
    times = np.arange(0, knots[-1] + SETTLING_S, TICK_S)
    wanted = [curve(np.minimum(times, knots[-1]), order) for order in range(3)]
    hover = np.sqrt(quad_params["mass"] * 9.81 / (4 * quad_params["k_eta"]))
    state = {
        "x": wanted[0][0],
        "q": np.array([0.0, 0.0, 0.0, 1.0]),
        "rotor_speeds": np.full(4, hover),
        **{key: np.zeros(3) for key in ("v", "w", "wind")},
    }
    drone, controller = Multirotor(quad_params, state), SE3Control(quad_params)
    errors = []
    for time, position, velocity, acceleration in zip(times, *wanted, strict=True):
        errors.append(np.linalg.norm(state["x"] - position))
        aim = {"x": position, "x_dot": velocity, "x_ddot": acceleration, "yaw": 0, "yaw_dot": 0}
        state = drone.step(state, controller.update(time, state, aim), TICK_S)
    return float(np.max(errors))


if __name__ == "__main__":
    print(json.dumps({file.stem: worst_error_m(file) for file in map(Path, sys.argv[1:])}))
