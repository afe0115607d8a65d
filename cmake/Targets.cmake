# The packet path crosses files, so it relies on link-time optimisation where there is any.
include(CheckIPOSupported)
check_ipo_supported(RESULT TCPBITS_HAVE_IPO)

# Gives a target the project's language level, warnings and sanitizers.
function(tcpbits_target target)
  set_target_properties(${target} PROPERTIES
    C_STANDARD 11 C_STANDARD_REQUIRED ON C_VISIBILITY_PRESET hidden POSITION_INDEPENDENT_CODE ON)
  target_compile_definitions(${target} PRIVATE _GNU_SOURCE _FILE_OFFSET_BITS=64
    TB_VERSION="${PROJECT_VERSION}")
  target_compile_options(${target} PRIVATE -Wall -Wextra -Wconversion -Wshadow
    $<$<BOOL:${TCPBITS_WERROR}>:-Werror>)
  target_link_options(${target} PRIVATE LINKER:--as-needed)
  if(TCPBITS_SANITIZE)
    target_compile_options(${target} PRIVATE -fsanitize=${TCPBITS_SANITIZE}
      -fno-sanitize-recover=all -fno-omit-frame-pointer)
    target_link_options(${target} PRIVATE -fsanitize=${TCPBITS_SANITIZE})
  elseif(TCPBITS_HAVE_IPO AND NOT CMAKE_BUILD_TYPE STREQUAL Debug)
    set_target_properties(${target} PROPERTIES INTERPROCEDURAL_OPTIMIZATION ON)
  endif()
endfunction()
