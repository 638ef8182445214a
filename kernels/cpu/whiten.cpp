// From a caller's pixels to planes, a row at a time while it is in cache.
#include "pixel_operations.h"

namespace {

template <class T, class Scale>
void scale_row(Line<const T> from, Missing<T> missing, Scale scale, int w, float* __restrict to) {
  for (Offset x = 0; x < w; ++x) to[x] = whitened(from[x], missing, scale);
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
  with_pixel_type(pixels.type, [&](auto pixel) {
    using T = decltype(pixel);
    const Missing<T> missing(nodata.bits, nodata.given);
    for (int z = 0; z < pixels.depth; ++z) {
      const Whitening whitening(table, pixels.channels, z % images);
      for (int y = rows.first; y < rows.end; ++y) {
        const auto plane = [&](int p) { return Line<float>(planes, z, p, y).pixels; };
        for (int c = 0, p = 0; c < pixels.channels; ++c) {
          if (whitening.plane_of(c) != p) continue;
          whitening.with_scale<T>(c, [&](auto scale) {
            scale_row(Line<const T>(pixels, z, c, y), missing, scale, pixels.w, plane(p));
          });
          ++p;
        }
        if (rotates) rotate_row(whitening.rotation(), pixels.w, plane(0), plane(1), plane(2));
      }
    }
  });
}
