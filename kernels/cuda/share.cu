// Mean activities of similar patches.
//
// A warp has one patch, and its lanes walk the displacements. The few active atoms of each
// neighbour are added in shared memory, in fixed point, so their order does not matter.
//
// `image` is (., w), `supports` has all its patches, and `out` is (rows, columns, ATOMS).
#include "fixed_point.h"
// After the functions that it uses.
#include "../common/pursuit.h"

constexpr int kPixels = PATCH * PATCH;

// Sums of a patch's values and their squares, taken from a value near them to spare precision.
struct Moments {
  float origin, sum = 0, squares = 0;

  GD_FN void add(float value) {
    sum += value - origin, squares += (value - origin) * (value - origin);
  }
  GD_FN float energy() const { return larger(squares - sum * sum / kPixels, 0.f); }
};

extern "C" __global__ void __launch_bounds__(THREADS, kBlocks)
    share(int first_block, const float* __restrict__ image, int w, const int* __restrict__ supports,
          int radius, float trust, int rows, int columns, float* __restrict__ out) {
  __shared__ Fixed all_sums[THREADS / kWarp][ATOMS];
  Fixed* sums = all_sums[threadIdx.x / kWarp];
  const WarpItem patch(first_block, Offset(rows) * columns);
  if (patch.spare) return;
  for (int m = patch.lane; m < ATOMS; m += kWarp) sums[m] = 0;
  __syncwarp();

  const Offset y = patch.index / columns, x = patch.index % columns,
               middle = Offset(PATCH / 2) * (w + 1);
  const float* here = image + (y + radius) * w + x + radius;
  const int side = 2 * radius / kNeighbourStep + 1;
  float total = 0;
  for (int i = patch.lane; i < side * side; i += kWarp) {
    const Offset other_y = y + i / side * kNeighbourStep, other_x = x + i % side * kNeighbourStep;
    const float* there = image + other_y * w + other_x;
    Moments a{here[middle]}, b{there[middle]}, apart{a.origin - b.origin};
    GD_NO_UNROLL
    for (Offset row = 0; row < Offset(PATCH) * w; row += w) {
      GD_UNROLL
      for (int u = 0; u < PATCH; ++u)
        a.add(here[row + u]), b.add(there[row + u]), apart.add(here[row + u] - there[row + u]);
    }
    const float weight =
        here == there
            ? 1
            : neighbour_weight(apart.energy(), a.energy(), patch_scale(a.energy(), kPixels),
                               b.energy(), patch_scale(b.energy(), kPixels), kPixels);
    total += weight;
    const int* entries = supports + (other_y * (columns + 2 * radius) + other_x) * kMostAtoms;
    for (int k = 0; weight > 0 && k < kMostAtoms && activity_of(entries[k]); ++k)
      add_fixed(sums + atom_of(entries[k]), weight * activity_of(entries[k]) / kFullActivity);
  }
  const float scale = trust / warp_sum(total);
  __syncwarp();
  for (int m = patch.lane; m < ATOMS; m += kWarp)
    out[patch.index * ATOMS + m] = from_fixed(sums[m]) * scale;
}
