# Installs text files that name other installed files. Their sources give the paths for the prefix
# /usr. Those are rewritten at install time, since `cmake --install --prefix` may choose another.
include_guard()

# tcpbits_install_text(COMPONENT DESTINATION [PROGRAM | CONFIG] FILES file...)
# A CONFIG file's destination is under the system configuration folder, and it is never replaced.
function(tcpbits_install_text component destination)
  cmake_parse_arguments(PARSE_ARGV 2 arg "PROGRAM;CONFIG" "" FILES)
  foreach(file IN LISTS arg_FILES)
    get_filename_component(file ${file} ABSOLUTE)
    install(CODE "
      include([[${CMAKE_CURRENT_FUNCTION_LIST_DIR}/Relocate.cmake]])
      tcpbits_relocate([[${file}]] DESTINATION [[${destination}]]
        PROGRAM ${arg_PROGRAM} CONFIG ${arg_CONFIG} SYSCONFDIR [[${CMAKE_INSTALL_SYSCONFDIR}]]
        DATADIR [[${CMAKE_INSTALL_DATADIR}]] LIBDIR [[${CMAKE_INSTALL_LIBDIR}]]
        BINDIR [[${CMAKE_INSTALL_BINDIR}]])"
      COMPONENT ${component})
  endforeach()
endfunction()
