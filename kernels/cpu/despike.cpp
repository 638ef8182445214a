// Replaces spikes. Rows are contiguous.
#include <initializer_list>

#include "../common/spikes.h"
#include "pixel_operations.h"

void despike(Image slices, Image onto, Rows rows, Image out) {
  const int h = out.h, w = out.w;
  for (int z = 0; z < out.depth; ++z)
    for (int c = 0; c < out.channels; ++c)
      for (int y = rows.first; y < rows.end; ++y) {
        const auto line = [&](int i) {
          return Line<const float>(slices, z, c, mirror(i, h)).pixels;
        };
        const float *above = line(y - 1), *row = line(y), *below = line(y + 1);
        float* __restrict const result = Line<float>(out, z, c, y).pixels;
        for (int x = 1; x < w - 1; ++x) result[x] = despiked(above, row, below, x - 1, x, x + 1);
        for (const int x : {0, w - 1})
          result[x] = despiked(above, row, below, mirror(x - 1, w), x, mirror(x + 1, w));
        if (!onto.depth) continue;
        const Line<const float> other(onto, z, c, y);
        for (Offset x = 0; x < w; ++x) {
          const float own = row[x], elsewhere = other[x];
          result[x] = result[x] != own ? own : elsewhere;
        }
      }
}
