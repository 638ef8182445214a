// Collaborative filtering in one pass: gather, 3-D transform, shrink, invert, scatter.
//
// A block has a tile of `down` x `across` references in one plane, and takes them kGroups at a
// time. PATCH^2 threads share a group, which passes through shared memory. For the 2-D transform,
// PATCH lanes of one warp share a patch: each takes a column, then a row. Along the group, a thread
// takes one coefficient of every patch.
//
// Adds the removed part to sums[0], and the group's weight to sums[1] at each patch's corner;
// `sums` is (2, Z, channels, h, w). `keys` is (Z, rows, columns, SIZE).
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
constexpr int kChunk = SIZE < 16 ? SIZE : 16;  // patches of a group in shared memory at once

struct Corner {
  int y, x;
};

struct Group {
  float patches[kChunk][PATCH][PATCH + 1];  // padded, so rows and columns are free of conflicts
  Corner corners[SIZE];
  float energy[kWarps];
};

// The sums of a tile and of a halo around it, in 32-bit fixed point in shared memory. They go to
// the 64-bit sums in global memory once, at the end.
//
// No sum can overflow. A pixel gets at most one term from each of the tile's patches, of which
// there are at most 2^shift. A term is under 2, which is 2^31 units of Fixed, and so under
// 2^(31 - shift) of the units used here. Larger terms go straight to global memory. So do patches
// that leave the halo, and those whose weight is too small for these coarser units, as it can be
// under a sigma map. Which way a term goes does not depend on the order of the threads.
struct TileSums {
  static constexpr float kLargestTerm = 1.99f, kLeastWeight = 1.f / 1024;
  int* cells;
  Fixed* plane;
  int plane_w, top, left, h, w, shift;

  GD_FN void clear() const {
    for (int i = threadIdx.x; i < h * w; i += THREADS) cells[i] = 0;
  }

  GD_FN void add_column(Corner corner, int column, float weight,
                        const float (&terms)[PATCH]) const {
    float largest = 0;
    GD_UNROLL
    for (int i = 0; i < PATCH; ++i) largest = larger(largest, fabsf(terms[i]));
    const int y = corner.y - top, x = corner.x + column - left;
    const bool in_range = largest <= kLargestTerm && weight >= kLeastWeight;
    if (in_range && y >= 0 && y + PATCH <= h && x >= 0 && x < w) {
      const float one = float((1 << kFixedBits) >> shift);
      GD_UNROLL
      for (int i = 0; i < PATCH; ++i)
        atomicAdd(cells + (y + i) * w + x, __float2int_rn(terms[i] * one));
    } else {
      GD_UNROLL
      for (int i = 0; i < PATCH; ++i)
        add_fixed(plane + Offset(corner.y + i) * plane_w + corner.x + column, terms[i]);
    }
  }

  // Cells beyond the image's edge are still 0.
  GD_FN void flush() const {
    for (int i = threadIdx.x; i < h * w; i += THREADS)
      if (const int sum = cells[i])
        atomicAdd(plane + Offset(top + i / w) * plane_w + left + i % w, Fixed(sum) << shift);
  }
};

// A thread's part in filtering one group of n patches.
struct Member {
  Group& group;
  int n, first, lane;  // its first patch, or its coefficient's row; and its column

  template <bool kForward>
  GD_FN void transform_rows(int chunk) const {
    for (int k = first; k < smaller(n - chunk, kChunk); k += PATCH) {
      float line[PATCH];
      GD_UNROLL
      for (int i = 0; i < PATCH; ++i) line[i] = group.patches[k][lane][i];
      kForward ? Transform::forward(line) : Transform::inverse(line);
      GD_UNROLL
      for (int i = 0; i < PATCH; ++i) group.patches[k][lane][i] = line[i];
    }
  }

  // `along` gets this thread's 2-D coefficient of every patch.
  GD_FN void gather(const float* plane, int w, float (&along)[SIZE]) const {
    GD_UNROLL
    for (int chunk = 0; chunk < SIZE; chunk += kChunk) {
      __syncthreads();
      for (int k = first; k < smaller(n - chunk, kChunk); k += PATCH) {
        const Corner corner = group.corners[chunk + k];
        const float* from = plane + Offset(corner.y) * w + corner.x + lane;
        float line[PATCH];
        GD_UNROLL
        for (int i = 0; i < PATCH; ++i) line[i] = from[Offset(i) * w];
        Transform::forward(line);
        GD_UNROLL
        for (int i = 0; i < PATCH; ++i) group.patches[k][i][lane] = line[i];
      }
      __syncwarp();
      transform_rows<true>(chunk);
      __syncthreads();
      GD_UNROLL
      for (int k = 0; k < kChunk; ++k)
        along[chunk + k] = chunk + k < n ? group.patches[k][first][lane] : 0;
    }
  }

  // The way back, into the sums. group.energy must have been written.
  GD_FN void scatter(const float (&along)[SIZE], const float* window, const TileSums& sums,
                     Fixed* weights) const {
    GD_UNROLL
    for (int chunk = 0; chunk < SIZE; chunk += kChunk) {
      GD_UNROLL
      for (int k = 0; k < kChunk; ++k) group.patches[k][first][lane] = along[chunk + k];
      __syncthreads();
      float energy = 0;
      GD_UNROLL
      for (int i = 0; i < kWarps; ++i) energy += group.energy[i];
      const float weight = 1 / energy, column_weight = weight * window[lane];
      transform_rows<false>(chunk);
      __syncwarp();
      for (int k = first; k < smaller(n - chunk, kChunk); k += PATCH) {
        float line[PATCH];
        GD_UNROLL
        for (int i = 0; i < PATCH; ++i) line[i] = group.patches[k][i][lane];
        Transform::inverse(line);
        GD_UNROLL
        for (int i = 0; i < PATCH; ++i) line[i] *= column_weight * window[i];
        const Corner corner = group.corners[chunk + k];
        sums.add_column(corner, lane, weight, line);
        if (lane == 0) add_fixed(weights + Offset(corner.y) * sums.plane_w + corner.x, weight);
      }
      __syncthreads();
    }
  }
};

extern "C" __global__ void __launch_bounds__(THREADS, kBlocks)
    shrink(int first_block, const float* __restrict__ noisy, const float* __restrict__ pilot, int h,
           int w, const int* __restrict__ keys, const int* __restrict__ sizes, int has_sizes,
           const float* __restrict__ variances, int has_variances,
           const float* __restrict__ spectrum, int channels, int rows, int columns, int step,
           int radius, int spacing, int down, int across, int halo, float strength,
           const float* __restrict__ window, Offset size, Fixed* sums) {
  __shared__ Group groups[kGroups];
  __shared__ int cells[CELLS];
  Group& group = groups[threadIdx.x / kTeam];
  const int member = threadIdx.x % kTeam;

  const Place at(first_block, ceil_div(columns, across), ceil_div(rows, down));
  const Offset plane = Offset(at.plane) * h * w;
  TileSums tile{cells, sums + plane, w};
  tile.top = at.y * down * step - halo, tile.h = (down - 1) * step + PATCH + 2 * halo;
  tile.left = at.x * across * step - halo, tile.w = (across - 1) * step + PATCH + 2 * halo;
  while (1 << tile.shift < down * across * SIZE) ++tile.shift;
  tile.clear();

  const KeyCode code(radius);
  GD_NO_UNROLL
  for (int done = 0; done < down * across; done += kGroups) {
    // A team with no reference has an empty group, and still meets every barrier.
    const int number = done + threadIdx.x / kTeam;
    const int i = at.y * down + number / across, j = at.x * across + number % across;
    const bool exists = number < down * across && i < rows && j < columns;
    const Offset entry = (Offset(at.plane / channels) * rows + i) * columns + j;
    const int n = !exists ? 0 : has_sizes ? sizes[entry] : SIZE;
    for (int k = member; k < n; k += kTeam) {
      const int key = keys[entry * SIZE + k];
      group.corners[k] = {i * step + code.dy(key) * spacing, j * step + code.dx(key) * spacing};
    }
    float noise = spectrum[Offset(at.plane) * kTeam + member];
    if (exists && has_variances) noise *= variances[entry];

    const Member self{group, n, member / PATCH, member % PATCH};
    float x[SIZE], guess[SIZE];
    if constexpr (WIENER) self.gather(pilot + plane, w, guess);
    self.gather(noisy + plane, w, x);
    float energy =
        noise * shrink_along_group<bool(WIENER)>(x, guess, n, noise * strength, member ? 0.f : 1.f);
    energy = warp_sum<(kTeam < kWarp ? kTeam : kWarp)>(energy);
    if (member % kWarp == 0) group.energy[member / kWarp] = energy;
    self.scatter(x, window, tile, sums + size + plane);
  }
  tile.flush();
}
