// All that the host must know of a batch before it can plan, in one launch and one array.
//
// A block has one row. The first `count` x `box_h` blocks have the rows of the boxes: they take the
// means that start on their row, and compare the channels. The others have the rows of the whole
// image, and look for holes.
//
// `out` starts as zeros. It holds the means (count, channels, rows, columns), then a flag for each
// box and channel, then one for each slice. Threads that raise a flag all write the same 1.
#include "../common/block_means.h"
#include "device.h"

using Pixel = decltype(pixel_of_type<PIXEL>());

extern "C" __global__ void __launch_bounds__(THREADS, kBlocks)
    measure(int first_block, GD_STRIDED(const, in), int channels, int h, int w, long long nodata,
            int has_nodata, const int* __restrict__ boxes, int count, int box_h, int box_w,
            int skip, int rows, int columns, double* out) {
  const Strided<const Pixel> pixels(GD_ARGUMENTS(in));
  const Missing<Pixel> missing(nodata, has_nodata);
  double* const unlike = out + Offset(count) * channels * rows * columns;
  double* const holes = unlike + Offset(count) * channels;
  const int block = first_block + blockIdx.x;

  if (block >= count * box_h) {
    const int z = (block - count * box_h) / h, y = (block - count * box_h) % h;
    bool found = false;
    for (int c = 0; c < channels; ++c)
      for (int x = threadIdx.x; x < w; x += THREADS) found |= missing(pixels.at(z, c, y, x));
    if (found) holes[z] = 1;
    return;
  }

  const int number = block / box_h, row = block % box_h;
  const SampleBox box = ((const SampleBox*)boxes)[number];
  const int y = box.y + row;
  const int mean_h = smaller(kMeanSide, box_h), mean_w = smaller(kMeanSide, box_w);
  const int i = row / (mean_h * skip);
  const bool has_means = row % (mean_h * skip) == 0 && i < rows;
  GD_NO_UNROLL
  for (int c = 0; c < channels; ++c) {
    const Offset plane = Offset(number) * channels + c;
    for (int j = threadIdx.x; has_means && j < columns; j += THREADS)
      out[(plane * rows + i) * columns + j] =
          block_mean(pixels, missing, box.z, c, y, box.x + j * mean_w * skip, mean_h, mean_w);
    for (int x = box.x + threadIdx.x; c != box.reference && x < box.x + box_w; x += THREADS)
      if (differs(pixels.at(box.z, c, y, x), pixels.at(box.z, box.reference, y, x), missing))
        unlike[plane] = 1;
  }
}
