file(GLOB_RECURSE sources CONFIGURE_DEPENDS *.c)
add_executable(tcpbits ${sources})
tcpbits_target(tcpbits)
target_include_directories(tcpbits PRIVATE .)
target_link_libraries(tcpbits PRIVATE tcpbits_common)
set_target_properties(tcpbits PROPERTIES RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR})

# The command finds the module relative to itself, so that an installed tree can be moved.
get_filename_component(module_dir ${TCPBITS_MODULE_DIR} ABSOLUTE BASE_DIR ${CMAKE_INSTALL_PREFIX})
get_filename_component(bin_dir ${CMAKE_INSTALL_BINDIR} ABSOLUTE BASE_DIR ${CMAKE_INSTALL_PREFIX})
file(RELATIVE_PATH module_from_bin ${bin_dir} ${module_dir})
target_compile_definitions(tcpbits PRIVATE
  TB_MODULE_NAME="${TCPBITS_MODULE_NAME}" TB_MODULE_FROM_BIN="${module_from_bin}")

install(TARGETS tcpbits COMPONENT cli)

# The command itself writes the collectors' definitions and the lists in the manual pages.
set(packaging ${PROJECT_SOURCE_DIR}/packaging)
set(collectors pmacct nprobe libfixbuf)
set(definitions primitives.map nprobe-custom-fields.txt libfixbuf-elements.xml)
foreach(collector file IN ZIP_LISTS collectors definitions)
  add_custom_command(OUTPUT ${file} COMMAND tcpbits definitions ${collector} > ${file}
    DEPENDS tcpbits VERBATIM)
  install(FILES ${CMAKE_CURRENT_BINARY_DIR}/${file} DESTINATION ${CMAKE_INSTALL_DATADIR}/tcpbits
    COMPONENT cli)
endforeach()
foreach(use pmacctd nfacctd cisco kafka postgresql)
  set(file primitives-${use}.map)
  list(APPEND definitions ${file})
  add_custom_command(OUTPUT ${file} COMMAND tcpbits definitions pmacct --for ${use} > ${file}
    DEPENDS tcpbits VERBATIM)
  install(FILES ${CMAKE_CURRENT_BINARY_DIR}/${file} DESTINATION ${CMAKE_INSTALL_DATADIR}/tcpbits
    COMPONENT cli)
endforeach()

include(${packaging}/Install.cmake)
set(sections 1 5)
set(pages tcpbits.1 tcpbits.conf.5)
foreach(section page IN ZIP_LISTS sections pages)
  add_custom_command(OUTPUT ${page}
    COMMAND awk -v tcpbits=$<TARGET_FILE:tcpbits> -f ${packaging}/man/fill.awk
      ${packaging}/man/${page}.in > ${page}
    DEPENDS tcpbits ${packaging}/man/fill.awk ${packaging}/man/${page}.in VERBATIM)
  tcpbits_install_text(cli ${CMAKE_INSTALL_MANDIR}/man${section}
    FILES ${CMAKE_CURRENT_BINARY_DIR}/${page})
endforeach()
add_custom_target(tcpbits_data ALL DEPENDS ${definitions} ${pages})

install(FILES ${packaging}/completion.bash RENAME tcpbits
  DESTINATION ${CMAKE_INSTALL_DATADIR}/bash-completion/completions COMPONENT cli)

# A collector needs these, and has no use for the module.
file(GLOB examples CONFIGURE_DEPENDS ${PROJECT_SOURCE_DIR}/plugins/pmacct/examples/nfacctd-*.conf)
file(GLOB sql CONFIGURE_DEPENDS ${PROJECT_SOURCE_DIR}/plugins/pmacct/sql/*)
tcpbits_install_text(cli ${CMAKE_INSTALL_DATADIR}/tcpbits/examples FILES ${examples}
  ${PROJECT_SOURCE_DIR}/plugins/pmacct/examples/librdkafka.conf)
install(FILES ${sql} DESTINATION ${CMAKE_INSTALL_DATADIR}/tcpbits/sql COMPONENT cli)
install(DIRECTORY ${PROJECT_SOURCE_DIR}/plugins/clickhouse
  DESTINATION ${CMAKE_INSTALL_DATADIR}/tcpbits COMPONENT cli)
install(FILES ${PROJECT_SOURCE_DIR}/plugins/prometheus/tcpbits-rules.yml
  DESTINATION ${CMAKE_INSTALL_DATADIR}/tcpbits/prometheus COMPONENT cli)
install(FILES ${PROJECT_SOURCE_DIR}/pcaps/examples.pcap
  DESTINATION ${CMAKE_INSTALL_DATADIR}/tcpbits/examples COMPONENT cli)

# The manual keeps the layout of the source tree, which its links follow.
install(FILES ${PROJECT_SOURCE_DIR}/README.md ${PROJECT_SOURCE_DIR}/CONTRIBUTING.md
  DESTINATION ${CMAKE_INSTALL_DOCDIR} COMPONENT cli)
install(DIRECTORY ${PROJECT_SOURCE_DIR}/docs DESTINATION ${CMAKE_INSTALL_DOCDIR} COMPONENT cli)
install(FILES ${PROJECT_SOURCE_DIR}/tests/lab/README.md
  DESTINATION ${CMAKE_INSTALL_DOCDIR}/tests/lab COMPONENT cli)
