# A user's project. tests/python/test_c_interface.py builds it against an installed copy.
cmake_minimum_required(VERSION 3.16)
project(user C)

find_package(armax_lqg_c REQUIRED)
foreach(program loop refusals example)
  add_executable(${program} ${program}.c)
  set_target_properties(${program} PROPERTIES C_STANDARD 99)
  target_compile_options(${program} PRIVATE -O1 -Wall -Wextra -Wpedantic -Werror -fsanitize=address)
  target_link_libraries(${program} PRIVATE armax_lqg::c m pthread -fsanitize=address)
endforeach()
