cmake_minimum_required(VERSION 3.18...3.31)
project(gpudenoise LANGUAGES CXX)

if(MSVC)
  message(FATAL_ERROR "The cpu backend uses the vector types of GCC 12+ or Clang.")
endif()

set(CMAKE_CXX_STANDARD 17)
find_package(Python 3.11 REQUIRED COMPONENTS Interpreter Development.Module)
find_package(nanobind CONFIG REQUIRED)
file(GLOB sources CONFIGURE_DEPENDS *.cpp)

# The operations of pixel_operations.h are plain loops, and must round as NumPy does.
set_source_files_properties(
  blend.cpp describe.cpp despike.cpp enlarge.cpp extend.cpp fill.cpp halve.cpp measure.cpp
  restore.cpp whiten.cpp
  PROPERTIES COMPILE_OPTIONS "-ftree-vectorize;-fno-trapping-math;-ffp-contract=off")

# One module per instruction set, from the same sources. In a single module the linker could keep
# the AVX-512 copy of an inline function for all of them.
#
# They are installed beside the package and not in it, so that they are still found when a clone's
# gpudenoise/ folder shadows the installed one.
function(add_instruction_set name)
  nanobind_add_module(${name} NB_STATIC NOMINSIZE ${sources})
  target_compile_definitions(${name} PRIVATE GD_NAME=${name})
  target_compile_options(${name} PRIVATE -Wall -ffp-contract=fast -fno-math-errno
                                         -fno-tree-vectorize ${ARGN})
  if(CMAKE_CXX_COMPILER_ID STREQUAL "GNU")  # interleave independent chains
    target_compile_options(${name} PRIVATE -fno-tree-ter -fschedule-insns -fsched-pressure
                                           -Wno-maybe-uninitialized)
  endif()
  install(TARGETS ${name} LIBRARY DESTINATION _gpudenoise_cpu)
endfunction()

add_instruction_set(baseline)
if(CMAKE_SYSTEM_PROCESSOR MATCHES "x86_64|AMD64|amd64")
  add_instruction_set(avx2 -mavx2 -mfma -mtune=skylake)
  add_instruction_set(avx512 -mavx512f -mavx512vl -mavx512dq -mavx512bw -mfma
                      -mtune=skylake-avx512)
endif()
