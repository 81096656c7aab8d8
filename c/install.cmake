# Installs the header, the library in `programs`, and the CMake package.

install(FILES ${CMAKE_CURRENT_LIST_DIR}/include/armax_lqg.h DESTINATION include)
install(FILES ${programs}/libarmax_lqg_c.so DESTINATION lib)
install(FILES ${CMAKE_CURRENT_LIST_DIR}/armax_lqg_c-config.cmake DESTINATION lib/cmake/armax_lqg_c)
