// Copies a box that may reach beyond the image, so that no other kernel has to test for the edge.
// A thread per pixel; a block is part of a row. `out` is (., channels, out_h, out_w).
//
// Beyond its edges the image is mirrored. If `bounded`, that is only as far as bound_h x bound_w,
// and all else is infinity. Each row's columns are dealt into `runs` runs, for readers whose lanes
// are that many pixels apart.
#include "device.h"

extern "C" __global__ void __launch_bounds__(THREADS, kBlocks)
    extend(int first_block, GD_STRIDED(const, in), int depth, int channels, int h, int w, int front,
           int top, int left, int bounded, int bound_h, int bound_w, int runs,
           float* __restrict__ out, int out_h, int out_w) {
  const Strided<const float> image(GD_ARGUMENTS(in));
  const Place at(first_block, ceil_div(out_w, THREADS), out_h);
  const int out_x = at.x * THREADS + threadIdx.x;
  if (out_x >= out_w) return;
  const int z = front + at.plane / channels, y = top + at.y, x = left + out_x;
  const bool beyond = bounded && (y < 0 || y >= bound_h || x < 0 || x >= bound_w);
  out[(Offset(at.plane) * out_h + at.y) * out_w + out_x % runs * (out_w / runs) + out_x / runs] =
      beyond ? infinity()
             : image.at(mirror(z, depth), at.plane % channels, mirror(y, h), mirror(x, w));
}
