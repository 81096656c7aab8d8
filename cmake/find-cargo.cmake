# Sets CARGO, and `programs` to the folder in which it leaves its results.

find_program(CARGO cargo HINTS "$ENV{CARGO_HOME}/bin" "$ENV{HOME}/.cargo/bin")
if(NOT CARGO)
  message(FATAL_ERROR "cargo was not found: install Rust 1.88 or later with rustup")
endif()
set(ARMAX_LQG_CARGO_TARGET ${CMAKE_CURRENT_BINARY_DIR}/target CACHE PATH "Where cargo builds")
set(programs ${ARMAX_LQG_CARGO_TARGET}/release)
