// The statistics of 8x8 blocks. A thread has one plane of one block, in registers: there are only
// some thousands. `corners` is (count, 3), and `out` is (planes, count) of BlockStatistics.
#include "../common/block_statistics.h"
#include "device.h"

using Pixel = decltype(pixel_of_type<PIXEL>());

extern "C" __global__ void __launch_bounds__(THREADS, 1)
    describe(int first_block, GD_STRIDED(const, in), int channels, int h, int w, long long nodata,
             int has_nodata, const int* __restrict__ corners, int count, double* __restrict__ out) {
  const Offset item = Offset(first_block + blockIdx.x) * THREADS + threadIdx.x;
  if (item >= Offset(count) * planes_described(channels)) return;
  const Strided<const Pixel> pixels(GD_ARGUMENTS(in));
  const BlockCorner corner = ((const BlockCorner*)corners)[item % count];
  const Block block =
      Block(pixels, Missing<Pixel>(nodata, has_nodata), corner, channels, item / count);
  describe_block(block, ((BlockStatistics*)out)[item]);
}
