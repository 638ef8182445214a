// Replaces spikes. A thread per pixel; a block is part of a row.
#include "../common/spikes.h"
#include "device.h"

extern "C" __global__ void __launch_bounds__(THREADS, kBlocks)
    despike(int first_block, const float* __restrict__ slices, GD_STRIDED(const, onto),
            int has_onto, int channels, int h, int w, float* __restrict__ out) {
  const Place at(first_block, ceil_div(w, THREADS), h);
  const int x = at.x * THREADS + threadIdx.x;
  if (x >= w) return;
  const auto row = [&](int y) { return slices + (Offset(at.plane) * h + mirror(y, h)) * w; };
  const float own = row(at.y)[x];
  float result =
      despiked(row(at.y - 1), row(at.y), row(at.y + 1), mirror(x - 1, w), x, mirror(x + 1, w));
  if (has_onto) {
    const Strided<const float> other(GD_ARGUMENTS(onto));
    result = result != own ? own : other.at(at.plane / channels, at.plane % channels, at.y, x);
  }
  out[(Offset(at.plane) * h + at.y) * w + x] = result;
}
