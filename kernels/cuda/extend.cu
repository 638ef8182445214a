// Copies planes into larger ones, so that no other kernel has to test for the image's edge. The
// margin is the mirrored image, or infinity. A thread per pixel; a block is part of a row.
//
// Each row's columns are dealt into `runs` runs, for readers whose lanes are that many pixels
// apart.
#include "device.h"

extern "C" __global__ void __launch_bounds__(THREADS, kBlocks)
    extend(int first_block, const float* __restrict__ in, int h, int w, int margin, int mirrored,
           int runs, float* __restrict__ out, int out_h, int out_w) {
  const Place at(first_block, ceil_div(out_w, THREADS), out_h);
  const int out_x = at.x * THREADS + threadIdx.x;
  if (out_x >= out_w) return;
  const int y = mirror(at.y - margin, h), x = mirror(out_x - margin, w);
  const bool inside = y == at.y - margin && x == out_x - margin;
  out[(Offset(at.plane) * out_h + at.y) * out_w + out_x % runs * (out_w / runs) + out_x / runs] =
      inside || mirrored ? in[(Offset(at.plane) * h + y) * w + x] : __int_as_float(0x7f800000);
}
