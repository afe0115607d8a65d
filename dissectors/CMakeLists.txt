file(GLOB sources CONFIGURE_DEPENDS *.c)
add_library(tcpbits_wireshark MODULE ${sources})
tcpbits_target(tcpbits_wireshark)
target_link_libraries(tcpbits_wireshark PRIVATE tcpbits_common PkgConfig::WIRESHARK)
target_link_options(tcpbits_wireshark PRIVATE
  LINKER:--version-script=${CMAKE_CURRENT_SOURCE_DIR}/exports.map LINKER:-z,defs)

# In the build tree it lies where WIRESHARK_PLUGIN_DIR=BUILD/wireshark finds it.
string(REGEX MATCH "^[0-9]+\\.[0-9]+" series ${WIRESHARK_VERSION})
set_target_properties(tcpbits_wireshark PROPERTIES
  PREFIX "" OUTPUT_NAME tcpbits
  LIBRARY_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/wireshark/${series}/epan)

# "tcpbits wireshark" looks for the profile of a build tree here.
file(GLOB profile CONFIGURE_DEPENDS profile/*)
file(MAKE_DIRECTORY ${PROJECT_BINARY_DIR}/wireshark-profile)
foreach(file ${profile})
  configure_file(${file} ${PROJECT_BINARY_DIR}/wireshark-profile/ COPYONLY)
endforeach()

# Under our prefix it goes where Wireshark has its plugins under its own. The personal plugin
# folder, under ~/.local, is always in "lib".
pkg_get_variable(plugin_dir wireshark plugindir)
if(plugin_dir AND NOT CMAKE_INSTALL_PREFIX MATCHES "/\\.local/?$")
  file(RELATIVE_PATH plugin_dir ${WIRESHARK_PREFIX} ${plugin_dir})
  string(REGEX REPLACE "/${series}/?$" "" plugin_dir ${plugin_dir})
else()
  set(plugin_dir lib/wireshark/plugins)
endif()
install(TARGETS tcpbits_wireshark DESTINATION ${plugin_dir}/${series}/epan COMPONENT wireshark)
install(DIRECTORY profile/ DESTINATION ${CMAKE_INSTALL_DATADIR}/wireshark/profiles/tcpbits
  COMPONENT wireshark)
