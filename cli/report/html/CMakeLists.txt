# The page's markup, style and script become the strings html_page_html, _css and _js.
foreach(kind html css js)
  set(file ${CMAKE_CURRENT_SOURCE_DIR}/page.${kind})
  set_property(DIRECTORY APPEND PROPERTY CMAKE_CONFIGURE_DEPENDS ${file})
  file(READ ${file} digits HEX)
  string(REGEX REPLACE "(..)" "'\\\\x\\1'," characters "${digits}")
  file(CONFIGURE OUTPUT page_${kind}.c @ONLY
    CONTENT "const char html_page_${kind}[] = {${characters} 0};\n")
  target_sources(tcpbits PRIVATE ${CMAKE_CURRENT_BINARY_DIR}/page_${kind}.c)
endforeach()
