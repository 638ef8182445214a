// Block means, unlike channels and holes.
#include "pixel_operations.h"

namespace {

template <class T>
bool channel_differs(Image pixels, Missing<T> missing, SampleBox box, int c, int h, int w) {
  for (int y = box.y; y < box.y + h; ++y) {
    const Line<const T> own(pixels, box.z, c, y), reference(pixels, box.z, box.reference, y);
    for (int x = box.x; x < box.x + w; ++x)
      if (differs(own[x], reference[x], missing)) return true;
  }
  return false;
}

}  // namespace

void measure_boxes(Image pixels, Nodata nodata, const SampleBox* boxes, int count, int box_h,
                   int box_w, int skip, int rows, int columns, double* means, bool* unlike) {
  const int mean_h = smaller(kMeanSide, box_h), mean_w = smaller(kMeanSide, box_w);
  with_pixel_type(pixels.type, [&](auto pixel) {
    using T = decltype(pixel);
    const Missing<T> missing(nodata.bits, nodata.given);
    for (const SampleBox* box = boxes; box < boxes + count; ++box)
      for (int c = 0; c < pixels.channels; ++c) {
        *unlike++ = c != box->reference && channel_differs(pixels, missing, *box, c, box_h, box_w);
        for (int i = 0; i < rows; ++i)
          for (int j = 0; j < columns; ++j)
            *means++ =
                block_mean(pixels.as<const T>(), missing, box->z, c, box->y + i * mean_h * skip,
                           box->x + j * mean_w * skip, mean_h, mean_w);
      }
  });
}

void find_holes(Image pixels, Nodata nodata, Rows rows, bool* holes) {
  with_pixel_type(pixels.type, [&](auto pixel) {
    using T = decltype(pixel);
    const Missing<T> missing(nodata.bits, nodata.given);
    if (!missing.possible()) return;
    for (int z = 0; z < pixels.depth; ++z) {
      int found = 0;
      for (int y = rows.first; y < rows.end && !found; ++y)
        for (int c = 0; c < pixels.channels; ++c) {
          const Line<const T> line(pixels, z, c, y);
          for (Offset x = 0; x < pixels.w; ++x) found |= missing(line[x]);
        }
      holes[z] = found;
    }
  });
}
