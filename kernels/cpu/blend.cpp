// first + (second - first) * share.
#include "pixel_operations.h"

void blend(Image first, Image second, float share, Rows rows, Image out) {
  for (int z = 0; z < out.depth; ++z)
    for (int c = 0; c < out.channels; ++c)
      for (int y = rows.first; y < rows.end; ++y) {
        const Line<const float> from(first, z, c, y), to(second, z, c, y);
        float* __restrict const result = Line<float>(out, z, c, y).pixels;
        for (Offset x = 0; x < out.w; ++x) result[x] = from[x] + (to[x] - from[x]) * share;
      }
}
