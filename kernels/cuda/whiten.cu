// From a caller's pixels to planes: scaling, marking holes, and opponent colours, in one pass.
// A thread has every channel of one pixel; a block is part of a row. `out` is (Z, planes, h, w).
#include "../common/whitening.h"
#include "device.h"

using Pixel = decltype(pixel_of_type<PIXEL>());

extern "C" __global__ void __launch_bounds__(THREADS, kBlocks)
    whiten(int first_block, GD_STRIDED(const, in), int channels, int h, int w, long long nodata,
           int has_nodata, const double* __restrict__ table, int images, int planes, int rotates,
           float* out) {
  const Strided<const Pixel> pixels(GD_ARGUMENTS(in));
  const Missing<Pixel> missing(nodata, has_nodata);
  const Place at(first_block, ceil_div(w, THREADS), h);
  const int x = at.x * THREADS + threadIdx.x;
  if (x >= w) return;
  const Whitening whitening(table, channels, at.plane % images);
  const Offset area = Offset(h) * w;
  out += Offset(at.plane) * planes * area + Offset(at.y) * w + x;

  GD_NO_UNROLL
  for (int c = 0, p = 0; c < channels; ++c) {
    if (whitening.plane_of(c) != p) continue;
    const Pixel pixel = pixels.at(at.plane, c, at.y, x);
    whitening.with_scale<Pixel>(
        c, [&](auto scale) { out[p * area] = whitened(pixel, missing, scale); });
    ++p;
  }
  if (rotates) {
    const Rotation rotation = whitening.rotation();
    const float a = out[0], b = out[area], c = out[2 * area];
    GD_UNROLL
    for (int p = 0; p < 3; ++p) out[p * area] = rotation.forward(p, a, b, c);
  }
}
