// Replaces spikes. A thread has every channel of one pixel; a block is part of a row.
#include "../common/spikes.h"
#include "../common/whitening.h"
#include "device.h"

extern "C" __global__ void __launch_bounds__(THREADS, kBlocks)
    despike(int first_block, const float* __restrict__ slices, GD_STRIDED(const, onto),
            int has_onto, const float* __restrict__ rotations, int images, int channels, int h,
            int w, float* __restrict__ out) {
  const Place at(first_block, ceil_div(w, THREADS), h);
  const int z = at.plane, y = at.y, x = at.x * THREADS + threadIdx.x;
  if (x >= w) return;
  const Strided<const float> other(GD_ARGUMENTS(onto));
  const Offset plane = Offset(h) * w, first = Offset(z) * channels * plane;
  const Offset place = first + Offset(y) * w + x;
  const auto base = [&](int p) {
    return has_onto ? other.at(z, p, y, x) : slices[place + p * plane];
  };
  const Rotation* const rotation = (const Rotation*)rotations + (images ? z % images : 0);

  float colours[3] = {};
  if (images) {
    GD_UNROLL
    for (int p = 0; p < 3; ++p) colours[p] = base(p);
  }
  GD_NO_UNROLL
  for (int c = 0; c < channels; ++c) {
    float near[3][3];
    GD_UNROLL
    for (int i = 0; i < 9; ++i) {
      const float* const pixel =
          slices + first + Offset(mirror(y + i / 3 - 1, h)) * w + mirror(x + i % 3 - 1, w);
      near[i / 3][i % 3] = images ? rotation->backward(c, pixel[0], pixel[plane], pixel[2 * plane])
                                  : pixel[c * plane];
    }
    const float own = near[1][1], calm = despiked(near[0], near[1], near[2], 0, 1, 2);
    const float wanted = has_onto ? own : calm;
    if (!images) {
      out[place + c * plane] = calm != own ? wanted : base(c);
    } else if (calm != own) {
      const float change = wanted - rotation->backward(c, base(0), base(1), base(2));
      GD_UNROLL
      for (int p = 0; p < 3; ++p) colours[p] += rotation->matrix[3 * p + c] * change;
    }
  }
  if (images) {
    GD_UNROLL
    for (int p = 0; p < 3; ++p) out[place + p * plane] = colours[p];
  }
}
