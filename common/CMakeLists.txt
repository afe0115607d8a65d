if(TCPBITS_METER)
  file(GLOB_RECURSE sources CONFIGURE_DEPENDS *.c)
else() # only what the Wireshark plugin uses
  file(GLOB sources CONFIGURE_DEPENDS elements/*.c packet/*.c reader/*.c reader/*/*.c
    flow/device.c flow/flow.c flow/loss.c flow/symptom.c flow/transfer.c health/evidence.c
    health/figure.c)
endif()
if(NOT CODECS_FOUND)
  list(FILTER sources EXCLUDE REGEX "/(capture/codecs|store/stored|store/compress)\\.c$")
endif()
add_library(tcpbits_common STATIC ${sources})
tcpbits_target(tcpbits_common)
target_include_directories(tcpbits_common PUBLIC .)
target_link_libraries(tcpbits_common PUBLIC PkgConfig::GLIB)
if(TCPBITS_METER)
  target_link_libraries(tcpbits_common
    PUBLIC PkgConfig::PCAP Threads::Threads PRIVATE m)
endif()
if(CODECS_FOUND)
  target_link_libraries(tcpbits_common PRIVATE PkgConfig::CODECS BZip2::BZip2)
endif()
