// first + (second - first) * share. A thread per pixel; a block is part of a row.
#include "device.h"

extern "C" __global__ void __launch_bounds__(THREADS, kBlocks)
    blend(int first_block, GD_STRIDED(const, first), GD_STRIDED(const, second), int channels, int h,
          int w, float share, float* __restrict__ out) {
  const Strided<const float> from(GD_ARGUMENTS(first)), to(GD_ARGUMENTS(second));
  const Place at(first_block, ceil_div(w, THREADS), h);
  const int z = at.plane / channels, c = at.plane % channels, x = at.x * THREADS + threadIdx.x;
  if (x >= w) return;
  const float start = from.at(z, c, at.y, x);
  out[(Offset(at.plane) * h + at.y) * w + x] = start + (to.at(z, c, at.y, x) - start) * share;
}
