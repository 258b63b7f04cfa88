# The target hcvm::core, and what find_package(hcvm) needs to find it.

file(GLOB_RECURSE core_sources CONFIGURE_DEPENDS cpp/src/*.cpp)
set(kernel_sources ${core_sources})
list(FILTER core_sources EXCLUDE REGEX "_kernels\\.cpp$")
list(FILTER kernel_sources INCLUDE REGEX "_kernels\\.cpp$")

add_library(hcvm_core STATIC ${core_sources})
add_library(hcvm::core ALIAS hcvm_core)
set_target_properties(hcvm_core PROPERTIES EXPORT_NAME core)
target_compile_features(hcvm_core PUBLIC cxx_std_17)
target_include_directories(hcvm_core
  PUBLIC $<BUILD_INTERFACE:${PROJECT_SOURCE_DIR}/cpp/include> $<INSTALL_INTERFACE:include>
  PRIVATE cpp/src)
target_link_libraries(hcvm_core PRIVATE $<BUILD_INTERFACE:Eigen3::Eigen> Threads::Threads ${CMAKE_DL_LIBS})
# Eigen's own threads would make its results depend on their number.
target_compile_definitions(hcvm_core PRIVATE EIGEN_DONT_PARALLELIZE)
set_property(SOURCE cpp/src/support/build_info.cpp PROPERTY COMPILE_DEFINITIONS
  HCVM_VERSION="${PROJECT_VERSION}"
  HCVM_COMPILER="${CMAKE_CXX_COMPILER_ID} ${CMAKE_CXX_COMPILER_VERSION}")

# Each *_kernels.cpp is compiled once per instruction set, into the namespace hcvm::<set>.
function(hcvm_add_kernels isa)
  if(NOT kernel_sources)
    return()
  endif()
  add_library(hcvm_${isa} OBJECT ${kernel_sources})
  target_include_directories(hcvm_${isa} PRIVATE cpp/include cpp/src)
  target_compile_definitions(hcvm_${isa} PRIVATE HCVM_ISA=${isa})
  target_compile_options(hcvm_${isa} PRIVATE ${ARGN}
    # GCC would turn short loops over vectors into calls of memset, and pack scalars into vectors.
    $<$<CXX_COMPILER_ID:GNU>:-fno-tree-loop-distribute-patterns -fno-tree-slp-vectorize>)
  target_sources(hcvm_core PRIVATE $<TARGET_OBJECTS:hcvm_${isa}>)
endfunction()

hcvm_add_kernels(generic)
if(CMAKE_SYSTEM_PROCESSOR MATCHES "x86_64|AMD64")
  set(avx2_flags -mavx2 -mfma -mbmi -mbmi2 -mpopcnt)
  hcvm_add_kernels(avx2 ${avx2_flags})
  hcvm_add_kernels(avx512 ${avx2_flags} -mavx512f -mavx512dq -mavx512vl -mavx512bw)
  # For every target here: the benchmarks share the inline code that chooses a kernel.
  add_compile_definitions(HCVM_X86_KERNELS)
endif()

include(GNUInstallDirs)
include(CMakePackageConfigHelpers)
set(package_dir ${CMAKE_INSTALL_LIBDIR}/cmake/hcvm)
configure_file(cpp/cmake/hcvmConfig.cmake.in hcvmConfig.cmake @ONLY)
write_basic_package_version_file(hcvmConfigVersion.cmake COMPATIBILITY AnyNewerVersion)
install(TARGETS hcvm_core EXPORT hcvmTargets)
install(DIRECTORY cpp/include/hcvm TYPE INCLUDE)
install(EXPORT hcvmTargets NAMESPACE hcvm:: DESTINATION ${package_dir})
install(FILES ${PROJECT_BINARY_DIR}/hcvmConfig.cmake ${PROJECT_BINARY_DIR}/hcvmConfigVersion.cmake
  DESTINATION ${package_dir})
