# find_package(armax_lqg_c) gives the target armax_lqg::c.

if(NOT TARGET armax_lqg::c)
  get_filename_component(_armax_lqg_prefix "${CMAKE_CURRENT_LIST_DIR}/../../.." ABSOLUTE)
  add_library(armax_lqg::c SHARED IMPORTED)
  set_target_properties(armax_lqg::c PROPERTIES
    IMPORTED_LOCATION "${_armax_lqg_prefix}/lib/libarmax_lqg_c.so"
    IMPORTED_SONAME libarmax_lqg_c.so
    INTERFACE_INCLUDE_DIRECTORIES "${_armax_lqg_prefix}/include")
  unset(_armax_lqg_prefix)
endif()
