# cmake -S . -B build [-DPEBBLEC=/path/to/pebblec] && cmake --build build
cmake_minimum_required(VERSION 3.20)
project(smooth C)

find_program(PEBBLEC pebblec REQUIRED)
set(KERNEL ${CMAKE_CURRENT_SOURCE_DIR}/smooth.peb)

# The depfile names the matrix too, so a changed matrix rebuilds the C.
foreach(kind c h)
  set(MADE ${CMAKE_CURRENT_BINARY_DIR}/smooth.${kind})
  add_custom_command(
    OUTPUT ${MADE}
    COMMAND ${PEBBLEC} compile ${KERNEL} --emit ${kind} -o smooth.${kind}
            --depfile ${MADE}.d
    DEPENDS ${KERNEL}
    DEPFILE ${MADE}.d
    COMMENT "Compiling smooth.peb to smooth.${kind}"
    VERBATIM)
  list(APPEND GENERATED ${MADE})
endforeach()

add_executable(demo main.c ${GENERATED})
target_include_directories(demo PRIVATE ${CMAKE_CURRENT_BINARY_DIR})
target_link_libraries(demo PRIVATE m)
