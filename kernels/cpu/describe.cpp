// The statistics of 8x8 blocks.
#include "../common/block_statistics.h"
#include "pixel_operations.h"

namespace {

// Not inlined, so that it is compiled once and not for each type of pixel.
GD_APART void describe_one(const Block& block, BlockStatistics& out) { describe_block(block, out); }

}  // namespace

void describe(Image pixels, Nodata nodata, const int* corners, int count, int first, int end,
              double* out) {
  with_pixel_type(pixels.type, [&](auto pixel) {
    using T = decltype(pixel);
    const Missing<T> missing(nodata.bits, nodata.given);
    for (int i = first; i < end; ++i)
      for (int plane = 0; plane < planes_described(pixels.channels); ++plane) {
        const BlockCorner corner = reinterpret_cast<const BlockCorner*>(corners)[i];
        describe_one(Block(pixels.as<const T>(), missing, corner, pixels.channels, plane),
                     reinterpret_cast<BlockStatistics*>(out)[Offset(plane) * count + i]);
      }
  });
}
