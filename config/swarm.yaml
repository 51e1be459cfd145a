# Parameters of the nodes. Launch arguments override those under `/**`.
/**:
  ros__parameters:
    use_sim_time: false
