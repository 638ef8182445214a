// Exact variance of the difference of two weighted means. Lanes are neighbouring pixels, and one
// pass over the weights of a pixel serves kBatch horizontal displacements.
#include "../common/weights.h"
#include "operations.h"

void pair_variance(Planes weights, Planes squares, int weights_radius, int radius, Rect rect,
                   Stack<float> out) {
  constexpr int kBatch = 7;
  const int n = 2 * weights_radius + 1, reach = radius + kBatch;
  // Rows of pixels, laid out as [window row][window column][x]. The margin of zero weights lets
  // windows that overlap only in part share one loop.
  const int pitch = whole_vectors(rect.w + 2 * reach) + kLanes, columns = n + 2 * kBatch;
  const Buffer<float> own(n * columns * pitch), other(n * columns * pitch);
  const Tile square(squares, rect, reach);
  const auto fetch = [&](float* to, int y) {
    const int left = rect.x - reach, length = rect.w + 2 * reach;
    const bool inside = left >= 0 && left + length <= weights.w;
    for (int i = 0; i < n * n; ++i) {
      const float* from = weights.row(i, mirror(rect.y + y, weights.h));
      float* row = to + (i / n * columns + kBatch + i % n) * pitch;
      if (inside) std::copy_n(from + left, length, row);
      for (int x = 0; !inside && x < length; ++x) row[x] = from[mirror(left + x, weights.w)];
    }
  };

  for (int y = 0; y < rect.h; ++y) {
    fetch(own, y);
    for (int dy = 0; dy <= radius; ++dy) {
      fetch(other, y + dy);
      for (int dx = dy ? -radius : 1; dx <= radius; dx += kBatch)
        for (int x = 0; x < rect.w; x += kLanes) {
          Vec overlap[kBatch] = {};
          for (int v = dy; v < n; ++v)
            for (int u = std::max(dx, 0); u < std::min(n, n + dx + kBatch - 1); ++u) {
              const Vec w = load(own + (v * columns + kBatch + u) * pitch + reach + x);
              const float* q =
                  other + ((v - dy) * columns + kBatch + u - dx) * pitch + reach + x + dx;
              GD_UNROLL
              for (int b = 0; b < kBatch; ++b) overlap[b] += w * load(q + b - b * pitch);
            }
          for (int b = 0; b < kBatch && dx + b <= radius; ++b) {
            const Vec sum = load(square.at(0, y, x)) + load(square.at(0, y + dy, x + dx + b));
            const Vec variance = larger(sum - 2.f * overlap[b], splat(kLeastVariance));
            float* to = out.row(dy * (2 * radius + 1) + dx + b - 1, rect.y + y) + rect.x + x;
            store_first(to, variance, rect.w - x);
          }
        }
    }
  }
}
