// Exact variance of the difference of two weighted means.
//
// A thread has one pixel and BATCH horizontal displacements, which share each load of the pixel's
// own weights. A warp is 32 pixels of a row, and a block's `plane` picks dy and the batch. Inputs
// are extended by radius + BATCH and to whole tiles; `weights` has n x n planes.
#include "../common/weights.h"
#include "device.h"

extern "C" __global__ void __launch_bounds__(THREADS, kBlocks)
    pair_variance(int first_block, const float* __restrict__ weights,
                  const float* __restrict__ squares, int pitch, Offset plane, int h, int w, int n,
                  int radius, float* __restrict__ out) {
  constexpr int kRows = THREADS / kWarp;
  const Place at(first_block, ceil_div(w, kWarp), ceil_div(h, kRows));
  const int y = at.y * kRows + threadIdx.x / kWarp, x = at.x * kWarp + threadIdx.x % kWarp;
  const int batches = ceil_div(2 * radius + 1, BATCH);
  const int dy = at.plane / batches, dx = at.plane % batches * BATCH - radius;
  if (y >= h || x >= w || (dy == 0 && dx + BATCH <= 1)) return;

  const Offset here = Offset(y + radius + BATCH) * pitch + x + radius + BATCH;
  const Offset there = here + Offset(dy) * pitch + dx;
  float overlap[BATCH] = {};
  for (int v = dy; v < n; ++v)
    for (int u = larger(dx, 0); u < smaller(n, n + dx + BATCH - 1); ++u) {
      const float own = weights[(v * n + u) * plane + here];
      GD_UNROLL
      for (int b = 0; b < BATCH; ++b) {
        const int column = u - dx - b;
        if (column >= 0 && column < n)
          overlap[b] += own * weights[((v - dy) * n + column) * plane + there + b];
      }
    }
  GD_UNROLL
  for (int b = 0; b < BATCH; ++b) {
    const int pair = dy * (2 * radius + 1) + dx + b - 1;
    if (pair >= 0 && dx + b <= radius)
      out[(Offset(pair) * h + y) * w + x] =
          larger(squares[here] + squares[there + b] - 2 * overlap[b], kLeastVariance);
  }
}
