// One step of filling holes; see holes.h. A thread per pixel of `out`; a block is part of a row.
//
// A level of the pyramid is (planes, 2, ., .): sums of known pixels, and their weights. `out` is
// h x w, and the planes of `other` are other_h x other_w.
#include "../common/holes.h"
#include "device.h"

enum Step {
  kSplit,   // in: planes with holes                            out: the lowest level
  kPull,    // other: a level                                   out: the level above
  kTop,     // in: the highest level                            out: its means
  kPush,    // in: a level; other: the means above              out: its means
  kSmooth,  // in: planes with holes; other: the same, filled   out: smoother
};

extern "C" __global__ void __launch_bounds__(THREADS, kBlocks)
    fill(int first_block, int step, const float* in, const float* other, int other_h, int other_w,
         float* __restrict__ out, int h, int w) {
  const Place at(first_block, ceil_div(w, THREADS), h);
  const int y = at.y, x = at.x * THREADS + threadIdx.x;
  if (x >= w) return;
  const Offset area = Offset(h) * w, pixel = at.plane * area + Offset(y) * w + x;
  const Offset sum = pixel + at.plane * area, weight = sum + area;
  const Mirrored around{other + Offset(at.plane) * other_h * other_w, other_h, other_w};

  if (step == kSplit) {
    out[sum] = is_hole(in[pixel]) ? 0 : in[pixel];
    out[weight] = !is_hole(in[pixel]);
  } else if (step == kPull) {
    out[pixel] = pulled(around, y, x);
  } else if (step == kSmooth) {
    out[pixel] = is_hole(in[pixel]) ? smoothed(around, y, x) : in[pixel];
  } else {
    out[pixel] = pushed(in[sum], in[weight], around, step == kPush, y, x);
  }
}
