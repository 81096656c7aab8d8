# Builds the Rust programs and the C library against this package's own messages.
# Reads `messages`, `message_packages` and `features`; sets `programs` to the folder that holds the results.

include(${CMAKE_CURRENT_LIST_DIR}/find-cargo.cmake)

# r2r finds messages in installed prefixes only, so lay the build folder out like one.
set(stage ${CMAKE_CURRENT_BINARY_DIR}/stage)
file(MAKE_DIRECTORY ${stage}/include/${PROJECT_NAME})
file(CREATE_LINK ${CMAKE_CURRENT_BINARY_DIR} ${stage}/lib SYMBOLIC)
file(CREATE_LINK ${CMAKE_CURRENT_BINARY_DIR}/rosidl_generator_c/${PROJECT_NAME}
  ${stage}/include/${PROJECT_NAME}/${PROJECT_NAME} SYMBOLIC)
string(JOIN "\n" index ${messages})
file(WRITE ${stage}/share/ament_index/resource_index/rosidl_interfaces/${PROJECT_NAME} "${index}\n")

# r2r's package filter does not follow dependencies. From Jazzy on, its own services need service_msgs.
set(filter ${PROJECT_NAME} service_msgs)
set(definitions "")
foreach(package ${message_packages})
  list(APPEND filter ${package} ${${package}_RECURSIVE_DEPENDENCIES})
endforeach()
list(REMOVE_DUPLICATES filter)
foreach(package ${ARMAX_LQG_EXTRA_MESSAGES})
  file(GLOB extra ${${package}_DIR}/../msg/*.msg)
  list(APPEND definitions ${extra})
endforeach()

# r2r renews its bindings only when the filter changes, so the filter carries a hash of each definition.
list(TRANSFORM messages PREPEND ${CMAKE_CURRENT_SOURCE_DIR}/ OUTPUT_VARIABLE own)
foreach(definition ${own} ${definitions})
  file(MD5 ${definition} hash)
  list(APPEND filter ${hash})
  set_property(DIRECTORY APPEND PROPERTY CMAKE_CONFIGURE_DEPENDS ${definition})
endforeach()

set(prefixes "$ENV{AMENT_PREFIX_PATH}")
configure_file(cmake/cargo-ros.in cargo-ros @ONLY)

add_custom_target(rust ALL
  COMMAND ${CMAKE_CURRENT_BINARY_DIR}/cargo-ros build --release --locked --workspace --features ${features}
  BYPRODUCTS ${programs}/libarmax_lqg_c.so
  WORKING_DIRECTORY ${CMAKE_CURRENT_SOURCE_DIR}
  USES_TERMINAL)
add_dependencies(rust
  ${PROJECT_NAME}__rosidl_typesupport_c ${PROJECT_NAME}__rosidl_typesupport_introspection_c)
