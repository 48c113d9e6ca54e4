# cmake -S capi -B build -DCMAKE_INSTALL_PREFIX=PREFIX
# cmake --build build && cmake --install build
cmake_minimum_required(VERSION 3.20)

file(STRINGS ../Cargo.toml VERSION REGEX "^version = " LIMIT_COUNT 1)
string(REGEX MATCH "[0-9.]+" VERSION "${VERSION}")
project(pebblec VERSION ${VERSION} LANGUAGES C)

include(CMakePackageConfigHelpers)
include(GNUInstallDirs)
find_program(CARGO cargo REQUIRED)

if(CMAKE_BUILD_TYPE STREQUAL "Debug")
  set(PROFILE dev)
  set(FOLDER debug)
else()
  set(PROFILE release)
  set(FOLDER release)
endif()
if(DEFINED ENV{CARGO_TARGET_DIR})
  get_filename_component(TARGET_DIR "$ENV{CARGO_TARGET_DIR}" ABSOLUTE)
else()
  set(TARGET_DIR ${PROJECT_BINARY_DIR}/target)
endif()
add_custom_target(
  libraries ALL
  COMMAND ${CARGO} build --locked --package pebblec-c --profile ${PROFILE}
          --target-dir ${TARGET_DIR}
  WORKING_DIRECTORY ${PROJECT_SOURCE_DIR}
  COMMENT "Building libpebblec"
  USES_TERMINAL VERBATIM)

# build.rs gives the shared library this name. Releases only add to the API.
set(LINK libpebblec${CMAKE_SHARED_LIBRARY_SUFFIX})
if(APPLE)
  set(SONAME libpebblec.1.dylib)
else()
  set(SONAME libpebblec.so.1)
endif()
set(BUILT ${TARGET_DIR}/${FOLDER}/libpebblec_c)
set(LIBDIR ${CMAKE_INSTALL_LIBDIR})
file(CREATE_LINK ${SONAME} ${PROJECT_BINARY_DIR}/${LINK} SYMBOLIC)
install(PROGRAMS ${BUILT}${CMAKE_SHARED_LIBRARY_SUFFIX}
        DESTINATION ${LIBDIR} RENAME ${SONAME})
install(FILES ${BUILT}.a DESTINATION ${LIBDIR} RENAME libpebblec.a)
install(FILES ${PROJECT_BINARY_DIR}/${LINK} DESTINATION ${LIBDIR})
install(FILES include/pebblec.h DESTINATION ${CMAKE_INSTALL_INCLUDEDIR})

# Both kinds of file find the rest from their own place, so the tree may move.
file(RELATIVE_PATH TO_HEADERS ${CMAKE_INSTALL_FULL_LIBDIR}
     ${CMAKE_INSTALL_FULL_INCLUDEDIR})
configure_file(cmake/pebblec.pc.in pebblec.pc @ONLY)
configure_file(cmake/pebblec-config.cmake.in pebblec-config.cmake @ONLY)
write_basic_package_version_file(pebblec-config-version.cmake
                                 COMPATIBILITY AnyNewerVersion)
install(FILES ${PROJECT_BINARY_DIR}/pebblec.pc DESTINATION ${LIBDIR}/pkgconfig)
install(FILES ${PROJECT_BINARY_DIR}/pebblec-config.cmake
              ${PROJECT_BINARY_DIR}/pebblec-config-version.cmake
        DESTINATION ${LIBDIR}/cmake/pebblec)
