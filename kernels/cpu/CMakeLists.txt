cmake_minimum_required(VERSION 3.18...3.31)
project(gpudenoise LANGUAGES CXX)

if(MSVC)
  message(FATAL_ERROR "The cpu backend uses the vector types of GCC 12+ or Clang.")
endif()

set(CMAKE_CXX_STANDARD 17)
set(CMAKE_CXX_VISIBILITY_PRESET hidden)
set(CMAKE_POSITION_INDEPENDENT_CODE ON)
find_package(Python 3.11 REQUIRED COMPONENTS Interpreter Development.Module)
find_package(nanobind CONFIG REQUIRED)

# Each group of sources is compiled as one, since its headers take longer than most of its files.
set(CMAKE_UNITY_BUILD ON)
set(CMAKE_UNITY_BUILD_BATCH_SIZE 0)
set(pixel_sources blend.cpp describe.cpp despike.cpp enlarge.cpp extend.cpp fill.cpp halve.cpp
                  measure.cpp restore.cpp whiten.cpp)
set(vector_sources adapt.cpp average.cpp correlate.cpp gather.cpp match.cpp pair_variance.cpp
                   pursue.cpp regress.cpp share.cpp shrink.cpp)

# These of GCC's passes take a fifth of the build, and find nothing in loops like ours. Nor need it
# collect its garbage.
if(CMAKE_CXX_COMPILER_ID STREQUAL "GNU")
  set(is_gcc ON)
  set(passes code-hoisting crossjumping dse gcse ipa-cp ipa-icf ipa-modref ipa-vrp
             rerun-cse-after-loop schedule-insns2 thread-jumps tree-dse tree-pre tree-pta
             tree-tail-merge tree-vrp)
  list(TRANSFORM passes PREPEND -fno-)
  add_compile_options(${passes} --param=ggc-min-heapsize=1000000)
endif()

# The bindings do no arithmetic, so they are compiled once, and quickly.
nanobind_build_library(nanobind-static)
add_library(bindings OBJECT bindings.cpp pixel_bindings.cpp)
target_link_libraries(bindings PRIVATE nanobind-static)
target_compile_options(nanobind-static PRIVATE -Og)
target_compile_options(bindings PRIVATE -Wall -Og)

# The operations of pixel_operations.h are plain loops, and must round as NumPy does.
function(add_pixel_operations name)
  add_library(${name} OBJECT ${pixel_sources})
  if(is_gcc)  # the parts of -O3 that they need
    target_compile_options(${name} PRIVATE -O2 -fvect-cost-model=dynamic -fversion-loops-for-strides
                                           --param=vect-epilogues-nomask=0)
  endif()
  target_compile_options(${name} PRIVATE -Wall -fno-math-errno -fno-trapping-math
                                         -ffp-contract=off ${ARGN})
endfunction()

# One module per instruction set, from the same sources. In a single module the linker could keep
# the AVX-512 copy of an inline function for all of them.
#
# They are installed beside the package and not in it, so that they are still found when a clone's
# gpudenoise/ folder shadows the installed one.
function(add_instruction_set name pixel_operations)
  nanobind_add_module(${name} NB_STATIC NOMINSIZE ${vector_sources})
  target_link_libraries(${name} PRIVATE bindings ${pixel_operations})
  if(is_gcc)  # unroll short loops, and interleave independent chains
    target_compile_options(${name} PRIVATE -O2 -fpeel-loops -fno-tree-ter -fschedule-insns
                                           -fsched-pressure -Wno-maybe-uninitialized)
  endif()
  target_compile_options(${name} PRIVATE -Wall -ffp-contract=fast -fno-math-errno
                                         -fno-tree-vectorize ${ARGN})
  install(TARGETS ${name} LIBRARY DESTINATION _gpudenoise_cpu)
endfunction()

add_pixel_operations(baseline_pixels)
add_instruction_set(baseline baseline_pixels)
if(CMAKE_SYSTEM_PROCESSOR MATCHES "x86_64|AMD64|amd64")
  # Few processors are left that need this one, so it has no copies of loops for particular sizes.
  target_compile_definitions(baseline PRIVATE GD_COMPACT)
  target_compile_options(baseline PRIVATE -O1)
  if(is_gcc)
    target_compile_options(baseline PRIVATE -fno-peel-loops -fno-schedule-insns)
  endif()
  target_compile_options(baseline_pixels PRIVATE -Og)
  set(avx2 -mavx2 -mfma -mtune=skylake)
  add_pixel_operations(avx2_pixels ${avx2})  # they wait for memory, and gain nothing from AVX-512
  add_instruction_set(avx2 avx2_pixels ${avx2})
  add_instruction_set(avx512 avx2_pixels -mavx512f -mavx512vl -mavx512dq -mavx512bw -mfma
                      -mtune=skylake-avx512)
endif()
