# Parameters of the nodes, at their defaults. docs/ros.md describes them all.
# Launch arguments that you give override what is set here. The planner's settings are in the scenario.
/**:
  ros__parameters:
    # partition
    seed: 0
    # in place of the scenario's planner.tracking_margin, unless it is 0
    tracking_margin_m: 0.0
    # router: the share of delta_h that one routing may take
    routing_share: 0.2
    # workers: the share of delta_l that a cell may take to answer
    planning_share: 0.5
    # bridge
    frame_id: map
    pose_rate_hz: 10.0
    goal_topics: true
    max_clock_skew_s: 0.05
    # visualizer: the robot that RViz's goals go to; empty for the first
    goal_robot: ""
    # the sim backend: the chance that a move fails
    stall: 0.0
    # the backends that fly drones; docs/crazyflie.md has the rest
    # mocap_type: named_poses  (tf for Crazyswarm2's simulator)
    mocap_rate_hz: 50.0
    radio_mode: auto
    radio_packets_per_s: 1370.0
    watchdog: false
