cmake_minimum_required(VERSION 3.16)
project(hplan NONE)

find_package(ament_cmake REQUIRED)
find_program(CARGO cargo HINTS "$ENV{CARGO_HOME}/bin" "$ENV{HOME}/.cargo/bin")
if(NOT CARGO)
  message(FATAL_ERROR "cargo was not found: install Rust, at least the rust-version in Cargo.toml")
endif()

set(HPLAN_INTERFACES_DIR "${PROJECT_BINARY_DIR}/interfaces" CACHE PATH "Where msgs/* are built")
set(target_dir "${PROJECT_BINARY_DIR}/target")
if(NOT "$ENV{CARGO_TARGET_DIR}" STREQUAL "")
  get_filename_component(target_dir "$ENV{CARGO_TARGET_DIR}" ABSOLUTE)
endif()

# r2r's list of releases lacks Kilted. It only picks a few names by the release, and Jazzy's fit.
if("$ENV{ROS_DISTRO}" STREQUAL "kilted")
  set(for_r2r env ROS_DISTRO=jazzy)
endif()

# colcon does not look below a root package.xml, so this package builds msgs/* itself.
add_custom_target(binaries ALL
  COMMAND scripts/with-interfaces "${HPLAN_INTERFACES_DIR}"
    ${for_r2r} "${CARGO}" build --locked --release --workspace --target-dir "${target_dir}"
  WORKING_DIRECTORY "${PROJECT_SOURCE_DIR}"
  USES_TERMINAL VERBATIM)

foreach(node partition_node router_node cell_worker bridge_node visualizer_node mocap_sim_node
    udp_drone)
  install(PROGRAMS "${target_dir}/release/${node}" DESTINATION lib/hplan)
endforeach()
install(PROGRAMS "${target_dir}/release/hplan" DESTINATION bin)
foreach(folder include lib share)
  install(DIRECTORY "${HPLAN_INTERFACES_DIR}/current/${folder}/" DESTINATION ${folder})
endforeach()
install(DIRECTORY config launch maps DESTINATION share/hplan PATTERN __pycache__ EXCLUDE)

ament_environment_hooks(cmake/interfaces.dsv)
ament_package()
