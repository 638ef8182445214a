// From half resolution, times `share`, onto `base` if there is one. A thread per fine pixel; a
// block is part of a row.
#include "../common/pyramid.h"
#include "device.h"

extern "C" __global__ void __launch_bounds__(THREADS, kBlocks)
    enlarge(int first_block, GD_STRIDED(const, in), GD_STRIDED(const, less), int has_less,
            GD_STRIDED(const, base), int has_base, float share, int channels, int h, int w,
            float* __restrict__ out) {
  const Place at(first_block, ceil_div(w, THREADS), h);
  const int z = at.plane / channels, c = at.plane % channels, x = at.x * THREADS + threadIdx.x;
  if (x >= w) return;
  const Plane coarse{{GD_ARGUMENTS(in)}, z, c, ceil_div(h, 2), ceil_div(w, 2)};
  const Plane taken_off{{GD_ARGUMENTS(less)}, z, c, coarse.h, coarse.w};
  const auto value = [&](int i, int j) {
    return (coarse.at(i, j) - (has_less ? taken_off.at(i, j) : 0)) * kDoubled;
  };
  const auto row = [&](int i) { return three_to_one(value(i, x / 2), value(i, next_nearest(x))); };
  const float start = has_base ? Strided<const float>(GD_ARGUMENTS(base)).at(z, c, at.y, x) : 0;
  out[(Offset(at.plane) * h + at.y) * w + x] =
      start + three_to_one(row(at.y / 2), row(next_nearest(at.y))) * share;
}
