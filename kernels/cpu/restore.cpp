// From planes back to a caller's pixels, a run of a row at a time while it is in cache.
#include "pixel_operations.h"

namespace {

constexpr int kRun = 1024;  // pixels

struct Changes {
  Image noisy, clean;
  int z, y, left, count;

  void of_plane(int p, float* __restrict to) const {
    const Line<const float> before(noisy, z, p, y), after(clean, z, p, y);
    for (Offset x = 0; x < count; ++x) to[x] = after[left + x] - before[left + x];
  }
};

// Pixels are gathered and scattered apart from this loop, so that it vectorises at any stride.
template <class T, class Scale>
void restore_run(T* __restrict run, const float* __restrict change, Missing<T> missing, Scale scale,
                 int count) {
  for (int x = 0; x < count; ++x) run[x] = restored(run[x], change[x], missing, scale);
}

template <class T>
void restore_channels(Image pixels, Missing<T> missing, Whitening whitening, bool rotates,
                      const Changes& changes, Image out) {
  const int count = changes.count, left = changes.left;
  const Rotation rotation = whitening.rotation();
  float opponent[3][kRun], change[kRun];
  for (int p = 0; rotates && p < 3; ++p) changes.of_plane(p, opponent[p]);

  for (int c = 0; c < pixels.channels; ++c) {
    const Line<const T> from(pixels, changes.z, c, changes.y);
    T run[kRun];
    for (Offset x = 0; x < count; ++x) run[x] = from[left + x];
    if (const int p = whitening.plane_of(c); p >= 0) {
      if (rotates) {
        for (int x = 0; x < count; ++x)
          change[x] = rotation.backward(p, opponent[0][x], opponent[1][x], opponent[2][x]);
      } else {
        changes.of_plane(p, change);
      }
      whitening.with_scale<T>(c,
                              [&](auto scale) { restore_run(run, change, missing, scale, count); });
    }
    const Line<T> to(out, changes.z, c, changes.y);
    for (Offset x = 0; x < count; ++x) to[left + x] = run[x];
  }
}

}  // namespace

void restore(Image pixels, Nodata nodata, const double* table, int images, bool rotates,
             Image noisy, Image clean, Rows rows, Image out) {
  with_pixel_type(pixels.type, [&](auto pixel) {
    const Missing<decltype(pixel)> missing(nodata.bits, nodata.given);
    for (int z = 0; z < pixels.depth; ++z) {
      const Whitening whitening(table, pixels.channels, z % images);
      for (int y = rows.first; y < rows.end; ++y)
        for (int left = 0; left < pixels.w; left += kRun) {
          const Changes changes{noisy, clean, z, y, left, smaller(kRun, pixels.w - left)};
          restore_channels(pixels, missing, whitening, rotates, changes, out);
        }
    }
  });
}
