// A bank of filters on every patch of a lattice. Lanes are filters, so any step is as fast.
#include "operations.h"

void correlate(Planes image, Planes filters, int step, Rect rect, Stack<float> out) {
  constexpr int kAtOnce = 8;  // patches that share each load of the filters
  const int P = filters.w, width = whole_vectors(filters.count);
  const Buffer<float> taps(P * P * width);
  for (int f = 0; f < filters.count; ++f)
    for (int i = 0; i < P * P; ++i) taps[i * width + f] = filters.row(f, 0)[i];
  const Rect pixels{rect.y * step, rect.x * step, (rect.h - 1) * step + P,
                    (rect.w + kAtOnce) * step + P};
  const Tile tile(image, pixels, 0);

  for (int c = 0; c < image.count; ++c)
    for (int y = 0; y < rect.h; ++y)
      for (int x = 0; x < rect.w; x += kAtOnce)
        for (int first = 0; first < filters.count; first += kLanes) {
          Vec sums[kAtOnce] = {};
          for (int v = 0; v < P; ++v)
            for (int u = 0; u < P; ++u) {
              const Vec tap = load(taps + (v * P + u) * width + first);
              const float* from = tile.at(c, y * step + v, x * step + u);
              GD_UNROLL
              for (int k = 0; k < kAtOnce; ++k) sums[k] += tap * from[k * step];
            }
          float results[kAtOnce][kLanes];
          std::memcpy(results, sums, sizeof sums);
          for (int f = first; f < std::min(first + kLanes, filters.count); ++f) {
            float* to = out.row(c * filters.count + f, rect.y + y) + rect.x + x;
            for (int k = 0; k < std::min(kAtOnce, rect.w - x); ++k) to[k] = results[k][f - first];
          }
        }
}
