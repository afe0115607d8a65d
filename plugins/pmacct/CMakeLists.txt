add_library(tcpbits_pmacct MODULE address.c batch.c files.c filters.c handles.c lifecycle.c log.c
  loop.c masking.c merge.c queue.c signals.c stamp.c usage.c)
tcpbits_target(tcpbits_pmacct)
target_link_libraries(tcpbits_pmacct PRIVATE tcpbits_common ${CMAKE_DL_LIBS})
target_link_options(tcpbits_pmacct PRIVATE
  LINKER:--version-script=${CMAKE_CURRENT_SOURCE_DIR}/exports.map LINKER:-z,defs)
set_target_properties(tcpbits_pmacct PROPERTIES
  PREFIX "" SUFFIX "" OUTPUT_NAME ${TCPBITS_MODULE_NAME}
  LIBRARY_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR})
install(TARGETS tcpbits_pmacct DESTINATION ${TCPBITS_MODULE_DIR} COMPONENT pmacct)

set(packaging ${PROJECT_SOURCE_DIR}/packaging)
include(${packaging}/Install.cmake)
tcpbits_install_text(pmacct tcpbits CONFIG
  FILES examples/tcpbits.conf examples/fanout.conf examples/fanout-pmacctd.conf)
file(GLOB examples CONFIGURE_DEPENDS examples/pmacctd-*.conf)
tcpbits_install_text(pmacct ${CMAKE_INSTALL_DATADIR}/tcpbits/examples
  FILES ${examples} examples/networks.lst)

# systemd reads lib/, whatever the library folder is called.
tcpbits_install_text(pmacct lib/systemd/system FILES ${packaging}/systemd/tcpbits-pmacctd@.service
  ${packaging}/systemd/tcpbits-expire.service ${packaging}/systemd/tcpbits-expire.timer)
install(FILES ${packaging}/systemd/tmpfiles.conf RENAME tcpbits-pmacct.conf
  DESTINATION lib/tmpfiles.d COMPONENT pmacct)
tcpbits_install_text(pmacct ${TCPBITS_MODULE_DIR} FILES ${packaging}/systemd/drop-in.conf)
tcpbits_install_text(pmacct ${CMAKE_INSTALL_SBINDIR} PROGRAM
  FILES ${packaging}/systemd/tcpbits-switch)
tcpbits_install_text(pmacct ${CMAKE_INSTALL_MANDIR}/man8 FILES ${packaging}/man/tcpbits-switch.8)
