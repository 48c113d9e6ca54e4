# cmake -S . -B build -DCMAKE_PREFIX_PATH=PREFIX && cmake --build build
cmake_minimum_required(VERSION 3.20)
project(toolchain CXX)
set(CMAKE_CXX_STANDARD 17)

find_package(pebblec REQUIRED)

add_executable(pass main.cpp)
target_link_libraries(pass PRIVATE pebblec::pebblec)

add_executable(static_pass main.cpp)
target_link_libraries(static_pass PRIVATE pebblec::static)
