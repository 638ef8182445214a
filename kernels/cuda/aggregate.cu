// Finishes shrink.cu: spreads the corners' weights by the separable window, and takes the weighted
// mean of what was removed off the noisy image. A thread per pixel; a warp is part of a row.
#include "fixed_point.h"

constexpr int kRows = THREADS / kWarp;

extern "C" __global__ void __launch_bounds__(THREADS, kBlocks)
    aggregate(int first_block, const float* __restrict__ noisy, const Fixed* __restrict__ removed,
              const Fixed* __restrict__ corners, const float* __restrict__ window, int h, int w,
              float* __restrict__ out) {
  __shared__ float across[kRows + PATCH - 1][kWarp];
  const Place at(first_block, ceil_div(w, kWarp), ceil_div(h, kRows));
  const int lane = threadIdx.x % kWarp, row = threadIdx.x / kWarp, x = at.x * kWarp + lane;
  const Offset plane = Offset(at.plane) * h * w;

  for (int i = row; i < kRows + PATCH - 1; i += kRows) {
    const int y = at.y * kRows + i - (PATCH - 1);
    float sum = 0;
    GD_UNROLL
    for (int k = 0; k < PATCH; ++k)
      if (y >= 0 && y < h && x >= k && x < w)
        sum += window[k] * from_fixed(corners[plane + Offset(y) * w + x - k]);
    across[i][lane] = sum;
  }
  __syncthreads();

  const int y = at.y * kRows + row;
  if (y >= h || x >= w) return;
  float weight = 0;
  GD_UNROLL
  for (int k = 0; k < PATCH; ++k) weight += window[k] * across[row + PATCH - 1 - k][lane];
  const Offset pixel = plane + Offset(y) * w + x;
  out[pixel] = noisy[pixel] - from_fixed(removed[pixel]) / weight;
}
