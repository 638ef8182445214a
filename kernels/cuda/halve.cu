// To half resolution. A thread per coarse pixel; a block is part of a row.
#include "../common/pyramid.h"
#include "device.h"

extern "C" __global__ void __launch_bounds__(THREADS, kBlocks)
    halve(int first_block, GD_STRIDED(const, in), int channels, int h, int w,
          float* __restrict__ out) {
  const int rows = ceil_div(h, 2), columns = ceil_div(w, 2);
  const Place at(first_block, ceil_div(columns, THREADS), rows);
  const int column = at.x * THREADS + threadIdx.x, y = 2 * at.y, x = 2 * column;
  if (column >= columns) return;
  const Plane fine{{GD_ARGUMENTS(in)}, at.plane / channels, at.plane % channels, h, w};
  out[(Offset(at.plane) * rows + at.y) * columns + column] =
      half_sum(fine.at(y, x), fine.at(y, x + 1), fine.at(y + 1, x), fine.at(y + 1, x + 1));
}
