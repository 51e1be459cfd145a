# ROS 2 and Python: the sourced ROS 2 if there is one, else Jazzy from wheels. Sourced by with-ros.

# Usage: first_python CODE. Prints the first interpreter that runs CODE without an error.
first_python() {
  local python
  for python in python3 /usr/bin/python3 python3.{13,12,11,10}; do
    "$python" -c "$1; import sys; print(sys.executable)" 2>/dev/null && return
  done
  return 1
}

# Usage: venv_is_current VENV FILE... True if VENV was completed from these files.
venv_is_current() {
  "$1/bin/python3" -c '' 2>/dev/null && cat "${@:2}" | cmp -s - "$1/made-from"
}

pip_install() {
  "$1/bin/python3" -m pip install --quiet --disable-pip-version-check --require-hashes \
    --requirement "$2" >&2
}

use_sourced_ros() {
  local python tools=$root/scripts/requirements/tools.txt
  venv=$cache/tools-$ROS_DISTRO
  python=$(first_python 'import rclpy') || die "ROS 2 $ROS_DISTRO is sourced, but rclpy is missing"
  # From apt, because ROS's own modules are built against the system's numpy.
  "$python" -c 'import scipy, yaml' 2>/dev/null || install_debian_packages python3-scipy python3-yaml
  if ! venv_is_current "$venv" "$tools"; then
    say "using ROS 2 $ROS_DISTRO; installing pytest, ruff and mypy with pip in $venv"
    "$python" -m venv --clear --system-site-packages "$venv"
    PYTHONPATH='' pip_install "$venv" "$tools"
    cp "$tools" "$venv/made-from"
  fi
}

use_jazzy_wheels() {
  local python libraries pins=$root/scripts/requirements repair=$root/scripts/setup/repair_wheels.py
  local inputs=("$pins/jazzy.txt" "$pins/tools.txt" "$repair")
  venv=$cache/jazzy
  if ! venv_is_current "$venv" "${inputs[@]}"; then
    [[ $(uname -m) == x86_64 ]] &&
      python=$(first_python 'import sys; assert (3, 10) <= sys.version_info < (3, 14)') ||
      die "the ROS 2 wheels need x86-64 and Python 3.10 to 3.13: install and source ROS 2 instead"
    say "no ROS 2 is sourced; installing Jazzy, pytest, ruff and mypy with pip in $venv"
    "$python" -m venv --clear "$venv"
    pip_install "$venv" "$pins/jazzy.txt"
    pip_install "$venv" "$pins/tools.txt"
    "$venv/bin/python3" "$repair"
    rm -rf "$cache/interfaces"
    cat "${inputs[@]}" >"$venv/made-from"
  fi
  libraries=$(printf ':%s' "$venv"/lib/python3*/site-packages/ros_*.libs)
  export LD_LIBRARY_PATH=$venv/lib$libraries${LD_LIBRARY_PATH:+:$LD_LIBRARY_PATH}
  export AMENT_PREFIX_PATH=$venv CMAKE_PREFIX_PATH=$venv
  export ROS_DISTRO=jazzy ROS_VERSION=2 ROS_PYTHON_VERSION=3
  # Otherwise the wheels start every Python a second time, with LD_LIBRARY_PATH shuffled.
  export _ROS_WHEELS_BOOTSTRAP_COMPLETE=1
}

set_up_ros() {
  local venv
  # Within another with-ros, the wheels would pass for a sourced ROS 2.
  [[ -z ${HPLAN_VENV:-} ]] || return 0
  if [[ -n ${ROS_DISTRO:-} && -n ${AMENT_PREFIX_PATH:-} ]]; then
    use_sourced_ros
  else
    use_jazzy_wheels
  fi
  # r2r takes Kilted for Jazzy, as in CMakeLists.txt. This keeps the true name.
  export HPLAN_ROS_DISTRO=$ROS_DISTRO
  [[ $ROS_DISTRO != kilted ]] || export ROS_DISTRO=jazzy
  export HPLAN_VENV=$venv PATH=$venv/bin:$PATH
}

# ROS's own LOCALHOST setting limits discovery only: its sockets listen on every interface.
keep_dds_on_loopback() {
  unset ROS_LOCALHOST_ONLY ROS_STATIC_PEERS ROS_DISCOVERY_SERVER FASTDDS_BUILTIN_TRANSPORTS
  export RMW_IMPLEMENTATION=rmw_fastrtps_cpp ROS_AUTOMATIC_DISCOVERY_RANGE=SYSTEM_DEFAULT
  local profile=$root/scripts/setup/loopback.xml
  unset FASTRTPS_DEFAULT_PROFILES_FILE FASTDDS_DEFAULT_PROFILES_FILE
  case ${HPLAN_ROS_DISTRO:-$ROS_DISTRO} in
    humble | iron | jazzy) export FASTRTPS_DEFAULT_PROFILES_FILE=$profile ;;
    *)
      # Fast DDS 3 drops a whole profile that has this element's old name, and listens everywhere.
      export FASTDDS_DEFAULT_PROFILES_FILE=$cache/loopback3.xml
      sed s/heartbeatPeriod/heartbeat_period/g "$profile" >"$cache/loopback3.new"
      mv "$cache/loopback3.new" "$FASTDDS_DEFAULT_PROFILES_FILE"
      ;;
  esac
}
