add_subdirectory(unit)
add_subdirectory(fuzz)
add_subdirectory(bench)

add_executable(tables reference/tables.c)
tcpbits_target(tables)
target_link_libraries(tables PRIVATE tcpbits_common)
set_target_properties(tables PROPERTIES RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR})
