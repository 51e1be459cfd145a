"""Flies `udp_drone` with Bitcraze's cflib. Usage: scripts/cflib-python cflib_flight.py PROGRAM"""

import subprocess
import sys
import threading
import time

import cflib.crtp
from cflib.crazyflie import Crazyflie
from cflib.crazyflie.log import LogConfig
from cflib.crazyflie.mem import CompressedSegment, CompressedStart, MemoryElement, Poly4D
from cflib.crazyflie.syncCrazyflie import SyncCrazyflie

from waiting import wait_until


def fly(cf, truth):
    def wait_at(*point, each=lambda: None):
        def is_there():
            each()
            return max(abs(a - b) for a, b in zip(truth[-1], point, strict=True)) < 0.02

        wait_until(is_there, f"the drone at {point}")

    logged = []
    log = LogConfig(name="state", period_in_ms=50)
    log.add_variable("stateEstimate.z", "float")
    log.add_variable("pm.vbat", "float")
    cf.log.add_config(log)
    log.data_received_cb.add_callback(lambda _time, data, _config: logged.append(data))
    log.start()
    cf.param.set_value("stabilizer.estimator", 2)
    wait_until(lambda: cf.param.get_value("stabilizer.estimator") == "2", "the parameter")
    cf.supervisor.send_arming_request(True)
    # Until then it ignores a take-off.
    wait_until(lambda: cf.supervisor.can_fly, "it to be armed")

    commander = cf.high_level_commander
    commander.takeoff(0.5, 1.0)
    wait_at(0, 0, 0.5)
    wait_until(lambda: abs(logged[-1]["stateEstimate.z"] - 0.5) < 0.03, "the logged height")
    assert abs(logged[-1]["pm.vbat"] - 4.1) < 1e-3
    commander.go_to(0.3, 0, 0.5, 0, 1.0)
    wait_at(0.3, 0, 0.5)

    (memory,) = cf.mem.get_mems(MemoryElement.TYPE_TRAJ)
    x, y, z, yaw = (
        [*terms, *[0] * (8 - len(terms))] for terms in ([0.3], [0, 0, 0.9, -0.6], [0.5], [])
    )
    memory.trajectory = [Poly4D(1.0, *map(Poly4D.Poly, (x, y, z, yaw)))]
    assert memory.write_data_sync()
    commander.define_trajectory(1, 0, 1)
    commander.start_trajectory(1)
    wait_at(0.3, 0.3, 0.5)

    memory.trajectory = [
        CompressedStart(0.3, 0.3, 0.5, 0),
        CompressedSegment(1.0, [0.3, -0.1, -0.1], [], [0.7], []),
        CompressedSegment(0, [], [], [], []),
    ]
    assert memory.write_data_sync(start_addr=2048)
    commander.define_trajectory(2, 2048, 1, commander.TRAJECTORY_TYPE_POLY4D_COMPRESSED)
    commander.start_trajectory(2)
    wait_at(-0.1, 0.3, 0.7)

    def stream():
        cf.commander.send_full_state_setpoint(
            (0, 0.2, 0.6), (0, 0, 0), (0, 0, 0), (0, 0, 0, 1), 0, 0, 0
        )

    wait_at(0, 0.2, 0.6, each=stream)
    cf.commander.send_notify_setpoint_stop()
    time.sleep(0.1)
    commander.land(0, 1.0)
    wait_at(0, 0.2, 0)


def main():
    with subprocess.Popen([sys.argv[1], "0"], stdout=subprocess.PIPE, text=True) as drone:
        try:
            uri, truth = drone.stdout.readline().strip(), []
            read = (truth.append([*map(float, line.split())]) for line in drone.stdout)
            threading.Thread(target=list, args=[read], daemon=True).start()
            cflib.crtp.init_drivers()
            with SyncCrazyflie(uri, cf=Crazyflie()) as link:
                link.wait_for_params()
                fly(link.cf, truth)
        finally:
            drone.kill()


if __name__ == "__main__":
    main()
