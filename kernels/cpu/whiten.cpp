// From a caller's pixels to planes, a row at a time while it is in cache.
#include "scales.h"

namespace {

template <class Real>
void scale_run(const Image& pixels, Nodata nodata, Run run, LinearScale<Real> scale,
               float* __restrict to) {
  Real values[kRun];
  read_run(pixels, nodata, run, values);
  for (int i = 0; i < run.count; ++i) to[i] = scale.forward(values[i]);
}

void scale_run(const Image& pixels, Nodata nodata, Run run, const RunCurve& curve, float* to) {
  double values[kRun];
  read_run(pixels, nodata, run, values);
  curve.forward(values, run.count, to);
}

void rotate_row(Rotation rotation, int w, float* __restrict first, float* __restrict second,
                float* __restrict third) {
  for (int x = 0; x < w; ++x) {
    const float a = first[x], b = second[x], c = third[x];
    first[x] = rotation.forward(0, a, b, c);
    second[x] = rotation.forward(1, a, b, c);
    third[x] = rotation.forward(2, a, b, c);
  }
}

}  // namespace

void whiten(Image pixels, Nodata nodata, const double* table, int images, bool rotates, Rows rows,
            Image planes) {
  for (int z = 0; z < pixels.depth; ++z) {
    const Whitening whitening(table, pixels.channels, z % images);
    const ChannelScales scales(whitening, pixels);
    for (int y = rows.first; y < rows.end; ++y) {
      const auto plane = [&](int p) { return Line<float>(planes, z, p, y).pixels; };
      for (int c = 0, p = 0; c < pixels.channels; ++c) {
        if (whitening.plane_of(c) != p) continue;
        for (int x = 0; x < pixels.w; x += kRun)
          scales.with(c, [&](const auto& scale) {
            scale_run(pixels, nodata, {z, c, y, x, smaller(kRun, pixels.w - x)}, scale,
                      plane(p) + x);
          });
        ++p;
      }
      if (rotates) rotate_row(whitening.rotation(), pixels.w, plane(0), plane(1), plane(2));
    }
  }
}
