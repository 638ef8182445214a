// A bank of filters on every patch of a lattice. A thread has one patch and keeps every filter's
// sum in registers, so it loads each pixel once. A warp is part of a row of patches.
#include "device.h"

extern "C" __global__ void __launch_bounds__(THREADS, kBlocks)
    correlate(int first_block, const float* __restrict__ image, int h, int w,
              const float* __restrict__ filters, int patch, int step, int rows, int columns,
              float* __restrict__ out) {
  constexpr int kRows = THREADS / kWarp;
  const Place at(first_block, ceil_div(columns, kWarp), ceil_div(rows, kRows));
  const int y = at.y * kRows + threadIdx.x / kWarp, x = at.x * kWarp + threadIdx.x % kWarp;
  if (y >= rows || x >= columns) return;
  image += (Offset(at.plane) * h + y * step) * w + x * step;
  float sums[FILTERS] = {};
  for (int v = 0; v < patch; ++v, image += w) {
    GD_NO_UNROLL
    for (int u = 0; u < patch; ++u) {
      GD_UNROLL
      for (int f = 0; f < FILTERS; ++f) sums[f] += image[u] * filters[(f * patch + v) * patch + u];
    }
  }
  GD_UNROLL
  for (int f = 0; f < FILTERS; ++f)
    out[((Offset(at.plane) * FILTERS + f) * rows + y) * columns + x] = sums[f];
}
