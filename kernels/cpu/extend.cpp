// Copies a rectangle that may reach beyond the image, which is mirrored there.
#include "pixel_operations.h"

void extend(Image image, int top, int left, Rows rows, Image out) {
  const int first = clamped(-left, 0, out.w), end = clamped(image.w - left, first, out.w);
  for (int z = 0; z < out.depth; ++z)
    for (int c = 0; c < out.channels; ++c)
      for (int y = rows.first; y < rows.end; ++y) {
        const Line<const float> from(image, z, c, mirror(top + y, image.h));
        float* __restrict const to = Line<float>(out, z, c, y).pixels;
        for (int x = 0; x < first; ++x) to[x] = from[mirror(left + x, image.w)];
        for (Offset x = first; x < end; ++x) to[x] = from[left + x];
        for (int x = end; x < out.w; ++x) to[x] = from[mirror(left + x, image.w)];
      }
}
