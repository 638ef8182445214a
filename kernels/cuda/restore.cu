// From planes back to a caller's pixels: colours, scaling, rounding and holes, in one pass.
// A thread has every channel of one pixel; a block is part of a row.
#include "../common/whitening.h"
#include "device.h"

using Pixel = decltype(pixel_of_type<PIXEL>());

extern "C" __global__ void __launch_bounds__(THREADS, kBlocks)
    restore(int first_block, GD_STRIDED(const, in), int channels, int h, int w, long long nodata,
            int has_nodata, const double* __restrict__ table, int images, int rotates,
            GD_STRIDED(const, noisy), GD_STRIDED(const, clean), GD_STRIDED(, out)) {
  const Strided<const Pixel> pixels(GD_ARGUMENTS(in));
  const Strided<const float> before(GD_ARGUMENTS(noisy)), after(GD_ARGUMENTS(clean));
  const Strided<Pixel> result(GD_ARGUMENTS(out));
  const Missing<Pixel> missing(nodata, has_nodata);
  const Place at(first_block, ceil_div(w, THREADS), h);
  const int z = at.plane, y = at.y, x = at.x * THREADS + threadIdx.x;
  if (x >= w) return;
  const Whitening whitening(table, channels, z % images);
  const auto change_of = [&](int p) { return after.at(z, p, y, x) - before.at(z, p, y, x); };

  float colours[3] = {};
  if (rotates) {
    const Rotation rotation = whitening.rotation();
    const float a = change_of(0), b = change_of(1), c = change_of(2);
    GD_UNROLL
    for (int p = 0; p < 3; ++p) colours[p] = rotation.backward(p, a, b, c);
  }
  GD_NO_UNROLL
  for (int c = 0; c < channels; ++c) {
    Pixel pixel = pixels.at(z, c, y, x);
    if (const int p = whitening.plane_of(c); p >= 0) {
      const float colour = p == 0 ? colours[0] : p == 1 ? colours[1] : colours[2];
      const float change = rotates ? colour : change_of(p);
      whitening.with_scale<Pixel>(
          c, [&](auto scale) { pixel = moved(pixel, scale.backward(pixel, change), missing); });
    }
    result.at(z, c, y, x) = pixel;
  }
}
