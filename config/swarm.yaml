# Parameters of the nodes, at their defaults. `ros2 param describe` gives their ranges.
# Launch arguments that you give override what is set here. The planner's settings are in the scenario.
# A line that is commented out is a launch argument too, or has a default that depends on the backend.
/**:
  ros__parameters:
    # --- All nodes
    # log_level: info
    # Fly by /clock. Jumps back are ignored, and one forward counts for at most 100 steps.
    # Planning deadlines stay in wall time.
    # use_sim_time: false

    # --- partition
    # scenario: lab.yaml
    # motion: free                  # or grid, in place of the scenario's
    # partition_file: cells.json    # read if it exists, and otherwise written
    seed: 0                         # of the partition, the searches and the stalls
    tracking_margin_m: 0.0          # in place of the scenario's, unless it is 0

    # --- router
    routing_share: 0.2              # of delta_h, for a routing

    # --- worker_<i>, to which the launch file gives `worker` and `workers`
    planning_share: 0.5             # of delta_l, for a cell's answer

    # --- bridge
    # backend: sim
    # Written whenever all have arrived or are stuck, and on shutdown. Paths are kept in memory for it,
    # so leave it unset for an endless flight. A free flight then keeps up to 50 MB, for its summary.
    # record: flight.json
    # exit_on_arrival: false        # exit 0 when all have arrived, or 3 when stuck
    frame_id: map                   # of the scenario's coordinates; the visualizer needs the same
    pose_rate_hz: 10.0              # in wall time
    goal_topics: true               # one for each robot; most of the bridge's memory in a large fleet
    max_clock_skew_s: 0.05          # more is reported
    mover_topic: "movers/{name}/pose"
    mover_mocap_topic: /poses       # movers are also looked for by name here, and on /tf
    mover_timeout_s: 0.0            # an unseen mover then counts as gone; with 0 its reach grows for ever
    cloud_resolution_m: 0.1         # of obstacles/cloud
    stall: 0.0                      # the chance that a move fails, with the sim backend

    # --- bridge, with the backends that fly drones: see docs/crazyflie.md and docs/flight-stacks.md
    # crazyflies: crazyflies.yaml   # without it, crazyflie-sim puts drones below their starts
    # auto_takeoff: false           # true for crazyflie-sim; gives up 15 s after they have connected
    # after_restart: hover          # or land, or resume, the default with exit_on_arrival
    # mocap_type: named_poses       # or pose_stamped, odometry, or tf, the default with use_sim_time
    # mocap_topic: /poses           # /vrpn_mocap/{name}/pose for pose_stamped, /tf for tf;
    #                               # for crazyflie-sim, sim/poses, sim/{name}/pose or sim/tf
    # pose_timeout_s: 0.5           # how long a drone may fly without a pose
    # pad_tolerance_m: 0.5          # how far from its initial_position a drone may stand
    # connect_timeout_s: 60.0
    # crazyswarm2_namespace: /
    mocap_rate_hz: 50.0             # how often poses are sent to the drones
    radio_mode: auto                # or stream, or upload
    radio_packets_per_s: 1370.0     # a Crazyradio 2.0 with firmware 5.1; about 300 for an older one
    # A drone then cuts its motors 1 s after its link is lost, whoever is below, and must be restarted
    # after every run.
    watchdog: false

    # --- mocap_sim
    # mocap_noise_m: 0.001
    # mocap_dropout: 0.01           # the chance that a pose is dropped

    # --- visualizer
    goal_robot: ""                  # the robot that RViz's goals go to; empty for the first
