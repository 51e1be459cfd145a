"""The `crazyswarm2` backend, against stand-ins for that project's server and its simulator."""

import math
import time

from crazyflie_interfaces.msg import FullState, Status
from crazyflie_interfaces.srv import Arm, Land, NotifySetpointsStop, Takeoff
from geometry_msgs.msg import Pose, PoseStamped, Quaternion, TransformStamped, Vector3
from motion_capture_tracking_interfaces.msg import NamedPose, NamedPoseArray
from rclpy.time import Time
from rosgraph_msgs.msg import Clock
from std_srvs.srv import Empty
from tf2_msgs.msg import TFMessage

from flying import flight, point
from test_drones import BEST_EFFORT, PATIENT, STARTS, ask_until_obeyed, wait_for_all, write_files
from waiting import wait_until

PERIOD_S = 0.04


def transform(parent, child, at):
    stamped = TransformStamped(child_frame_id=child)
    stamped.header.frame_id = parent
    stamped.transform.translation = Vector3(x=float(at[0]), y=float(at[1]), z=float(at[2]))
    return stamped


class Common:
    """What both have, with their names and types. Drones are wherever they are told."""

    def __init__(self, node):
        self.node, self.calls = node, []
        self.at = {name: (*start, 0) for name, start in STARTS.items()}
        self.tf = node.create_publisher(TFMessage, "/tf", 100)
        self.offer("all", "emergency", Empty)
        for name in STARTS:
            node.create_subscription(FullState, f"/{name}/cmd_full_state", self.follower(name), 1)
            self.offer(name, "emergency", Empty)
            self.offer(name, "notify_setpoints_stop", NotifySetpointsStop)

    def follower(self, name):
        def follow(message):
            at = message.pose.position
            self.at[name] = (at.x, at.y, at.z)

        return follow

    def offer(self, name, service, kind):
        def serve(_request, response):
            self.calls.append((f"{name}/{service}", self.at.get(name)))
            return response

        self.node.create_service(kind, f"/{name}/{service}", serve)

    def called(self, service):
        """Where the drone was at each call."""
        return [at for name, at in self.calls if name == service]

    def wait_at_goal(self):
        wait_until(lambda: math.dist(self.at["cf1"], (1, 1, 0.3)) < 1e-6, "cf1's goal", 60)


class Server(Common):
    """The server and its tracker, as the stock configuration files set them up."""

    def __init__(self, node):
        super().__init__(node)
        self.frame, self.estimate_error = "mocap", 0
        self.poses = node.create_publisher(NamedPoseArray, "/poses", BEST_EFFORT)
        self.statuses = [node.create_publisher(Status, f"/{name}/status", 10) for name in STARTS]
        self.estimates = {
            it: node.create_publisher(PoseStamped, f"/{it}/pose", 10) for it in STARTS
        }
        for name in STARTS:
            self.offer(name, "arm", Arm)
        node.create_timer(PERIOD_S, self.publish)

    def publish(self):
        frame, unknown, transforms = NamedPoseArray(), Quaternion(w=math.nan), []
        frame.header.frame_id = self.frame
        for name, (x, y, z) in self.at.items():
            pose = Pose(position=point(x, y, z), orientation=unknown)
            frame.poses.append(NamedPose(name=name, pose=pose))
            believed = Pose(position=point(x + self.estimate_error, y, z))
            self.estimates[name].publish(PoseStamped(pose=believed))
            # Under its plain name, the drone's own estimate. A wrong one shows if it is used.
            transforms += [transform(self.frame, f"{name}_mocap", (x, y, z))]
            transforms += [transform("world", name, (x + 1, y, z))]
        self.poses.publish(frame)
        self.tf.publish(TFMessage(transforms=transforms))
        for status in self.statuses:
            status.publish(Status(supervisor_info=0b1111, battery_voltage=4.0))


class Simulator(Common):
    """It has no `arm` and no `status`, and its clock runs at half the speed of the wall's."""

    def __init__(self, node):
        super().__init__(node)
        self.now_s, self.way = 0.0, []
        self.clock = node.create_publisher(Clock, "/clock", 10)
        node.create_timer(PERIOD_S, self.publish)

    def publish(self):
        self.now_s += PERIOD_S / 2
        self.way.append((self.now_s, self.at["cf1"]))
        self.clock.publish(Clock(clock=Time(seconds=self.now_s).to_msg()))
        self.tf.publish(TFMessage(transforms=[transform("world", *it) for it in self.at.items()]))


def fly(folder, parameters=None, **settings):
    scenario, crazyflies = write_files(folder)
    parameters = {"bridge": {**PATIENT, **(parameters or {})}}
    settings |= {"crazyflies": crazyflies, "parameters": parameters, "workers": 1}
    return flight(scenario, backend="crazyswarm2", **settings)


def wait_for_refusal(client, words):
    def is_refused():
        client.call(Takeoff, "hplan/all/takeoff")
        time.sleep(0.3)
        return words in client.diagnosis("messages")[2]["last"]

    wait_until(is_refused, words, timeout_s=60)


def test_a_stock_server_is_checked_flown_and_landed_without_a_gap(tmp_path):
    with fly(tmp_path) as (_, client):
        server = Server(client.node)
        server.frame, server.estimate_error = "vicon", 0.5
        wait_for_refusal(client, "cf2: its poses on /poses are in the frame vicon, not world")
        server.frame = "mocap"
        wait_for_refusal(client, "cf2: it believes that it is at")
        server.estimate_error = 0
        ask_until_obeyed(client, "hplan/all/takeoff")
        server.wait_at_goal()
        client.call(Empty, "hplan/cf2/emergency")
        client.call(Land, "hplan/all/land")
        stops = "cf1/notify_setpoints_stop"
        wait_until(lambda: any(x == 1 for x, _, _ in server.called(stops)), "the landing", 60)
        # The firmware stops its motors at that call.
        assert max(z for _, _, z in server.called(stops)) < 0.01
        assert server.called("cf1/arm")
        assert server.called("cf2/emergency")
        assert not server.called("cf1/emergency") + server.called("all/emergency")
        client.call(Empty, "hplan/all/emergency")
        wait_until(lambda: server.called("all/emergency"), "the broadcast stop")


def test_on_tf_the_trackers_poses_count_and_not_the_drones_estimates(tmp_path):
    with fly(tmp_path, {"mocap_type": "tf"}) as (_, client):
        server = Server(client.node)
        ask_until_obeyed(client, "hplan/all/takeoff")
        server.wait_at_goal()
        wait_for_all(client, "flying")


def test_the_simulator_is_flown_by_its_own_clock(tmp_path):
    settings = {"use_sim_time": True, "exit_on_arrival": True}
    with fly(tmp_path, {"auto_takeoff": True}, **settings) as (swarm, client):
        simulator = Simulator(client.node)
        assert swarm.wait(120) == 0
    assert math.dist(simulator.at["cf1"], (1, 1, 0)) < 0.01
    between = [time_s for time_s, (x, y, _) in simulator.way if 0.1 < x + y < 1.9]
    # Two moves of a second each.
    assert between[-1] - between[0] > 1.6
