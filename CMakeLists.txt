cmake_minimum_required(VERSION 3.18)
project(tcpbits VERSION 0.3.0 LANGUAGES C)

option(TCPBITS_CLI "Build the tcpbits command" ON)
option(TCPBITS_PMACCT "Build the pmacctd module" ON)
option(TCPBITS_TESTS "Build the unit tests" OFF)
option(TCPBITS_WERROR "Treat warnings as errors" OFF)
set(TCPBITS_SANITIZE "" CACHE STRING "Value for -fsanitize=, such as address,undefined")

if(NOT CMAKE_BUILD_TYPE)
  set(CMAKE_BUILD_TYPE RelWithDebInfo CACHE STRING "Build type" FORCE)
endif()
set(CMAKE_EXPORT_COMPILE_COMMANDS ON)

include(GNUInstallDirs)
include(cmake/Targets.cmake)

find_package(PkgConfig REQUIRED)
find_package(Threads REQUIRED)
pkg_check_modules(GLIB REQUIRED IMPORTED_TARGET glib-2.0>=2.68)

# Everything but the Wireshark plugin meters, and so needs libpcap.
if(TCPBITS_CLI OR TCPBITS_PMACCT OR TCPBITS_TESTS)
  set(TCPBITS_METER ON)
  pkg_check_modules(PCAP REQUIRED IMPORTED_TARGET libpcap)
  include(CheckSymbolExists)
  check_symbol_exists(__GLIBC__ features.h TCPBITS_HAVE_GLIBC)
  if(NOT TCPBITS_HAVE_GLIBC)
    message(FATAL_ERROR "The command and the module need glibc; musl is not supported.")
  endif()
endif()

# The module reads no capture files itself, and so does without the decompressors.
if(TCPBITS_CLI OR TCPBITS_TESTS)
  pkg_check_modules(CODECS REQUIRED IMPORTED_TARGET zlib libzstd>=1.4 liblz4 liblzma)
  find_package(BZip2 REQUIRED) # Debian's has no pkg-config file
endif()

pkg_check_modules(WIRESHARK IMPORTED_TARGET wireshark>=4.0)
if(WIRESHARK_FOUND)
  set(have_wireshark ON)
endif()
option(TCPBITS_WIRESHARK "Build the Wireshark plugin" ${have_wireshark})
if(TCPBITS_WIRESHARK AND NOT WIRESHARK_FOUND)
  message(FATAL_ERROR "TCPBITS_WIRESHARK is on, but pkg-config finds no wireshark 4.0 or later. "
    "Install libwireshark-dev (or wireshark-devel), or turn the option off.")
endif()

set(TCPBITS_MODULE_DIR ${CMAKE_INSTALL_LIBDIR}/tcpbits)
set(TCPBITS_MODULE_NAME libtcpbits-pmacct.so)

add_subdirectory(common)
if(TCPBITS_CLI)
  add_subdirectory(cli)
  add_subdirectory(cli/report/html)
endif()
if(TCPBITS_PMACCT)
  add_subdirectory(plugins/pmacct)
endif()
if(TCPBITS_WIRESHARK)
  add_subdirectory(dissectors)
endif()
if(TCPBITS_TESTS)
  enable_testing()
  add_subdirectory(tests)
endif()
