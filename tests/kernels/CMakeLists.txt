# The core and print_bits, for .ci/kernels. On x86 the AVX-512 kernels get portable stand-ins.
cmake_minimum_required(VERSION 3.20)
project(hcvm_kernels CXX)

set(root ${PROJECT_SOURCE_DIR}/../..)
add_subdirectory(${root} core)

# These are not run. Other checks compile them for x86, and here they must compile for Arm.
file(GLOB unused_sources ${root}/cpp/src/stability/*.cpp ${root}/cpp/src/statistics/*.cpp
  ${root}/cpp/src/observers/*.cpp)
if(CMAKE_CROSSCOMPILING)
  set(unused_properties COMPILE_OPTIONS -O0)
else()
  set(unused_properties HEADER_FILE_ONLY ON)
endif()
set_source_files_properties(${unused_sources} TARGET_DIRECTORY hcvm_core PROPERTIES ${unused_properties})

if(TARGET hcvm_avx512)
  get_target_property(options hcvm_avx512 COMPILE_OPTIONS)
  list(FILTER options EXCLUDE REGEX "^-mavx512")
  # Less inlining and unrolling, since a wide vector now takes many instructions.
  set_target_properties(hcvm_avx512 PROPERTIES COMPILE_OPTIONS
    "${options};-O1;-Wno-psabi;-include${PROJECT_SOURCE_DIR}/avx512_stand_ins.hpp")
  set_source_files_properties(${root}/cpp/src/support/isa.cpp TARGET_DIRECTORY hcvm_core
    PROPERTIES COMPILE_OPTIONS -include${PROJECT_SOURCE_DIR}/claim_avx512.hpp)
endif()

add_executable(print_bits print_bits.cpp)
target_include_directories(print_bits PRIVATE ${root}/cpp/src)
target_link_libraries(print_bits PRIVATE hcvm::core)
