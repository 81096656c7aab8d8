# The C interface alone, with no ROS. A colcon build of the whole package installs it too.
cmake_minimum_required(VERSION 3.16)
project(armax_lqg_c NONE)

include(../cmake/find-cargo.cmake)
add_custom_target(rust ALL
  COMMAND ${CMAKE_COMMAND} -E env --unset=MAKEFLAGS --unset=MFLAGS
    ${CARGO} build --release --locked --package armax_lqg_c --target-dir ${ARMAX_LQG_CARGO_TARGET}
  WORKING_DIRECTORY ${CMAKE_CURRENT_SOURCE_DIR}
  USES_TERMINAL)
include(install.cmake)
