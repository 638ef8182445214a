// From half resolution: coarse rows are widened, and then mixed.
#include <vector>

#include "../common/pyramid.h"
#include "pixel_operations.h"

namespace {

// `scaled` has room for the row and a pixel at each end; `wide` for twice the row.
void widen(Image coarse, Image less, int z, int c, int y, float* scaled, float* __restrict wide) {
  const int w = coarse.w;
  float* __restrict const row = scaled + 1;
  const Line<const float> line(coarse, z, c, y);
  if (less.depth) {
    const Line<const float> taken_off(less, z, c, y);
    for (Offset x = 0; x < w; ++x) row[x] = (line[x] - taken_off[x]) * kDoubled;
  } else {
    for (Offset x = 0; x < w; ++x) row[x] = line[x] * kDoubled;
  }
  row[-1] = row[mirror(-1, w)], row[w] = row[mirror(w, w)];
  for (Offset x = 0; x < w; ++x) {
    wide[2 * x] = three_to_one(row[x], row[x - 1]);
    wide[2 * x + 1] = three_to_one(row[x], row[x + 1]);
  }
}

}  // namespace

void enlarge(Image coarse, Image less, Image base, float share, Rows rows, Image out) {
  std::vector<float> scaled(coarse.w + 2), nearest(2 * coarse.w), next(2 * coarse.w);
  for (int z = 0; z < out.depth; ++z)
    for (int c = 0; c < out.channels; ++c)
      for (int y = rows.first; y < rows.end; ++y) {
        widen(coarse, less, z, c, y / 2, scaled.data(), nearest.data());
        widen(coarse, less, z, c, mirror(next_nearest(y), coarse.h), scaled.data(), next.data());
        float* __restrict const result = Line<float>(out, z, c, y).pixels;
        for (Offset x = 0; x < out.w; ++x) result[x] = three_to_one(nearest[x], next[x]) * share;
        if (!base.depth) continue;
        const Line<const float> start(base, z, c, y);
        for (Offset x = 0; x < out.w; ++x) result[x] += start[x];
      }
}
