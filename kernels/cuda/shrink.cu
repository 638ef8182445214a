// Collaborative filtering in one pass: gather, 3-D transform, shrink, invert, scatter.
//
// PATCH^2 threads share a group, which lies in shared memory. For the 2-D transform, PATCH lanes of
// one warp share a patch: each takes a column, then a row. Along the group, a thread takes one
// coefficient of every patch. A block's `plane` is its slice and channel.
//
// Adds the removed part to `removed`, and the group's weight to `corners` at each patch's corner;
// both are (Z, channels, h, w). `keys` is (Z, references, SIZE).
#include "../common/keys.h"
#include "fixed_point.h"
// After the function that it uses.
#include "../common/shrinkage.h"

#if WAVELET
using Transform = Bior;
#else
using Transform = Dct;
#endif

constexpr int kTeam = PATCH * PATCH, kGroups = THREADS / kTeam, kWarps = ceil_div(kTeam, kWarp);

struct Group {
  float patches[SIZE][PATCH][PATCH + 1];  // padded, so rows and columns are both free of conflicts
  Offset corners[SIZE];
  float energy[kWarps];
};

extern "C" __global__ void __launch_bounds__(THREADS, kBlocks)
    shrink(int first_block, const float* __restrict__ noisy, const float* __restrict__ pilot, int h,
           int w, const int* __restrict__ keys, const int* __restrict__ sizes, int has_sizes,
           const float* __restrict__ variances, int has_variances,
           const float* __restrict__ spectrum, int channels, Offset references, int columns,
           int step, int radius, int spacing, float strength, const float* __restrict__ window,
           Fixed* removed, Fixed* corners) {
  __shared__ Group groups[kGroups];
  Group& group = groups[threadIdx.x / kTeam];
  const int member = threadIdx.x % kTeam, first = member / PATCH, lane = member % PATCH;

  // A team past the last reference has an empty group, and still meets every barrier.
  const Place at(first_block, int((references + kGroups - 1) / kGroups), 1);
  const Offset reference = Offset(at.x) * kGroups + threadIdx.x / kTeam;
  const Offset entry = at.plane / channels * references + reference;
  const int n = reference >= references ? 0 : has_sizes ? sizes[entry] : SIZE;
  const float noise =
      spectrum[Offset(at.plane) * kTeam + member] * (n && has_variances ? variances[entry] : 1);
  const KeyCode code(radius);
  for (int k = member; k < n; k += kTeam) {
    const int key = keys[entry * SIZE + k];
    const Offset y = reference / columns * step + code.dy(key) * spacing;
    group.corners[k] =
        (Offset(at.plane) * h + y) * w + reference % columns * step + code.dx(key) * spacing;
  }
  __syncthreads();

  // Calls f(k, line) for each of this thread's patches, with room for one row or column.
  const auto each_patch = [&](auto f) {
    float line[PATCH];
    for (int k = first; k < n; k += PATCH) f(k, line);
  };
  const auto transform_rows = [&](auto transform) {
    each_patch([&](int k, float (&line)[PATCH]) {
      GD_UNROLL
      for (int i = 0; i < PATCH; ++i) line[i] = group.patches[k][lane][i];
      transform(line);
      GD_UNROLL
      for (int i = 0; i < PATCH; ++i) group.patches[k][lane][i] = line[i];
    });
  };
  const auto gather = [&](const float* image, float (&along)[SIZE]) {
    each_patch([&](int k, float (&line)[PATCH]) {
      const float* from = image + group.corners[k] + lane;
      GD_UNROLL
      for (int i = 0; i < PATCH; ++i) line[i] = from[Offset(i) * w];
      Transform::forward(line);
      GD_UNROLL
      for (int i = 0; i < PATCH; ++i) group.patches[k][i][lane] = line[i];
    });
    __syncwarp();
    transform_rows([](float (&line)[PATCH]) { Transform::forward(line); });
    __syncthreads();
    GD_UNROLL
    for (int k = 0; k < SIZE; ++k) along[k] = k < n ? group.patches[k][first][lane] : 0;
  };

  float x[SIZE], guess[SIZE];
  if constexpr (WIENER) {
    gather(pilot, guess);
    __syncthreads();
  }
  gather(noisy, x);
  float energy =
      noise * shrink_along_group<bool(WIENER)>(x, guess, n, noise * strength, member ? 0.f : 1.f);
  GD_UNROLL
  for (int k = 0; k < SIZE; ++k) group.patches[k][first][lane] = x[k];
  energy = warp_sum<(kTeam < kWarp ? kTeam : kWarp)>(energy);
  if (member % kWarp == 0) group.energy[member / kWarp] = energy;
  __syncthreads();

  energy = 0;
  GD_UNROLL
  for (int i = 0; i < kWarps; ++i) energy += group.energy[i];
  const float weight = 1 / energy, column_weight = weight * window[lane];
  transform_rows([](float (&line)[PATCH]) { Transform::inverse(line); });
  __syncwarp();
  each_patch([&](int k, float (&line)[PATCH]) {
    GD_UNROLL
    for (int i = 0; i < PATCH; ++i) line[i] = group.patches[k][i][lane];
    Transform::inverse(line);
    Fixed* to = removed + group.corners[k] + lane;
    GD_UNROLL
    for (int i = 0; i < PATCH; ++i)
      add_fixed(to + Offset(i) * w, line[i] * column_weight * window[i]);
  });
  for (int k = member; k < n; k += kTeam) add_fixed(corners + group.corners[k], weight);
}
