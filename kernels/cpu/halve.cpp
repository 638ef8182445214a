// To half resolution.
#include "../common/pyramid.h"
#include "pixel_operations.h"

void halve(Image slices, Rows rows, Image out) {
  for (int z = 0; z < out.depth; ++z)
    for (int c = 0; c < out.channels; ++c)
      for (int y = rows.first; y < rows.end; ++y) {
        const Line<const float> top(slices, z, c, 2 * y);
        const Line<const float> bottom(slices, z, c, mirror(2 * y + 1, slices.h));
        float* __restrict const result = Line<float>(out, z, c, y).pixels;
        const auto of = [&](Offset left, Offset right) {
          return half_sum(top[left], top[right], bottom[left], bottom[right]);
        };
        for (Offset x = 0; x < slices.w / 2; ++x) result[x] = of(2 * x, 2 * x + 1);
        if (slices.w % 2) result[out.w - 1] = of(slices.w - 1, mirror(slices.w, slices.w));
      }
}
