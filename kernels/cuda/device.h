// What every CUDA kernel shares.
//
// Sizes in capitals come from the loader as -D constants. Grids and blocks have one axis, and each
// kernel's first argument is the number of its launch's first block: a long job is cut into several
// launches. Offsets into global memory are 64 bits wide.
#pragma once
#include "../common/portable.h"
#include "../common/strided.h"

constexpr int kWarp = 32;
constexpr unsigned kAllLanes = 0xffffffffu;
constexpr int kSharedFloats = 48 * 1024 / 4;  // what a block may have without opting in

// Blocks that must fit a multiprocessor: a quarter of its threads, with up to 128 registers each.
// Told nothing, the compiler spills a few registers to fit one more.
constexpr int kBlocks = ceil_div(512, THREADS);

// The sum over each aligned run of `Width` lanes, the same in all of them.
template <int Width = kWarp, class T>
GD_FN T warp_sum(T value) {
  GD_UNROLL
  for (int apart = Width / 2; apart; apart /= 2) value += __shfl_xor_sync(kAllLanes, value, apart);
  return value;
}

GD_FN float warp_max(float value) {
  GD_UNROLL
  for (int apart = kWarp / 2; apart; apart /= 2)
    value = larger(value, __shfl_xor_sync(kAllLanes, value, apart));
  return value;
}

// The same value, as far as the compiler knows a new one. It keeps a loop's many addresses from all
// being computed ahead of it, and held in registers.
GD_FN int afresh(int value) {
  asm volatile("" : "+r"(value));
  return value;
}

GD_FN float infinity() { return __int_as_float(0x7f800000); }
GD_FN float quotient(float a, float b) { return __fdividef(a, b); }
GD_FN float exponential(float x) { return exp2f(x * 1.4426950409f); }
GD_FN float inverse_sqrt(float x) { return rsqrtf(x); }

// For kernels that give each item to a warp. Spare warps repeat the last item, and write nothing.
struct WarpItem {
  Offset index;
  int lane;
  bool spare;

  GD_FN WarpItem(int first_block, Offset items) : lane(threadIdx.x % kWarp) {
    index = Offset(first_block + blockIdx.x) * (THREADS / kWarp) + threadIdx.x / kWarp;
    spare = index >= items, index = smaller(index, items - 1);
  }
};

// A block's tile of a plane that is `across` x `down` tiles, and which plane that is.
struct Place {
  int x, y, plane;

  GD_FN Place(int first_block, int across, int down) {
    const int block = first_block + blockIdx.x;
    x = block % across, y = block / across % down, plane = block / across / down;
  }
};
