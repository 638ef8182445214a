// Collaborative filtering in one pass: gather, 3-D transform, shrink, invert, scatter.
//
// A block has a tile of `down` x `across` references in one plane, and takes them kGroups at a
// time. DEPTH PATCH^2 threads share a group, which passes through shared memory. For the 2-D
// transform, PATCH lanes of one warp share a patch's slice: each takes a column, then a row. Along
// the group, a thread takes one coefficient of every patch.
//
// Adds the removed part to sums[0], and the group's weight to sums[1] at each patch's corner;
// `sums` is (2, Z, channels, h, w). `keys` is (layers, rows, columns, SIZE).
#include "../common/stagger.h"
#include "fixed_point.h"
// After the function that it uses.
#include "../common/shrinkage.h"

#if WAVELET
using Transform = Bior;
#else
using Transform = Dct;
#endif

constexpr int kArea = PATCH * PATCH, kTeam = DEPTH * kArea, kGroups = THREADS / kTeam,
              kWarps = ceil_div(kTeam, kWarp);
constexpr int kChunk = SIZE < 16 ? SIZE : 16;  // patches of a group in shared memory at once

struct Group {
  float patches[kChunk * DEPTH][PATCH]
               [PATCH + 1];  // padded, so rows and columns are free of conflicts
  Corner corners[SIZE];
  float energy[kWarps];
};

// Those of a tile that are used, by their numbers in it.
struct References {
  int count, numbers[64];
};

// The sums of a tile and of a halo around it, in 32-bit fixed point in shared memory. They go to
// the 64-bit sums in global memory once, at the end.
//
// No sum can overflow. A pixel gets at most one term from each of the tile's patches, of which
// there are at most 2^shift. A term is under 2, which is 2^31 units of Fixed, and so under
// 2^(31 - shift) of the units used here. Larger terms go straight to global memory. So do patches
// that leave the halo or the slice, and those whose weight is too small for these coarser units, as
// it can be under a sigma map. Which way a term goes does not depend on the order of the threads.
struct TileSums {
  static constexpr float kLargestTerm = 1.99f, kLeastWeight = 1.f / 1024;
  int* cells;
  Fixed* channel;
  Offset slice;
  int plane_w, z, top, left, h, w, shift;

  GD_FN Offset offset_of(Corner c) const { return c.z * slice + Offset(c.y) * plane_w + c.x; }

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
    if (in_range && corner.z == z && y >= 0 && y + PATCH <= h && x >= 0 && x < w) {
      const float one = float((1 << kFixedBits) >> shift);
      GD_UNROLL
      for (int i = 0; i < PATCH; ++i)
        atomicAdd(cells + (y + i) * w + x, __float2int_rn(terms[i] * one));
    } else {
      GD_UNROLL
      for (int i = 0; i < PATCH; ++i)
        add_fixed(channel + offset_of(corner) + Offset(i) * plane_w + column, terms[i]);
    }
  }

  // Cells beyond the image's edge are still 0.
  GD_FN void flush() const {
    for (int i = threadIdx.x; i < h * w; i += THREADS)
      if (const int sum = cells[i])
        atomicAdd(channel + offset_of({z, top + i / w, left + i % w}), Fixed(sum) << shift);
  }
};

// A thread's part in filtering one group of n patches.
struct Member {
  Group& group;
  int n, first, lane;  // its first slice of a patch, or its coefficient's row; and its column

  GD_FN int slices_in(int chunk) const { return smaller(n - chunk, kChunk) * DEPTH; }
  GD_FN Corner corner_of(int chunk, int k) const {
    const Corner corner = group.corners[chunk + k / DEPTH];
    return {corner.z + k % DEPTH, corner.y, corner.x};
  }
  GD_FN float& coefficient(int k) const {
    return DEPTH > 1 ? group.patches[k * DEPTH + first / PATCH][first % PATCH][lane]
                     : group.patches[k][first][lane];
  }

  // The DCT through each patch's slices. The block must have met before, and meets again after.
  template <bool kForward>
  GD_FN void transform_depth(int chunk) const {
    if constexpr (DEPTH > 1) {
      for (int k = first / PATCH * DEPTH; k < slices_in(chunk); k += DEPTH * DEPTH) {
        float line[DEPTH];
        GD_UNROLL
        for (int z = 0; z < DEPTH; ++z) line[z] = group.patches[k + z][first % PATCH][lane];
        kForward ? Dct::forward(line) : Dct::inverse(line);
        GD_UNROLL
        for (int z = 0; z < DEPTH; ++z) group.patches[k + z][first % PATCH][lane] = line[z];
      }
      __syncthreads();
    }
  }

  template <bool kForward>
  GD_FN void transform_rows(int chunk) const {
    for (int k = first; k < slices_in(chunk); k += PATCH * DEPTH) {
      float line[PATCH];
      GD_UNROLL
      for (int i = 0; i < PATCH; ++i) line[i] = group.patches[k][lane][i];
      kForward ? Transform::forward(line) : Transform::inverse(line);
      GD_UNROLL
      for (int i = 0; i < PATCH; ++i) group.patches[k][lane][i] = line[i];
    }
  }

  // `along` gets this thread's 2-D coefficient of every patch.
  GD_FN void gather(const float* channel, const TileSums& tile, float (&along)[SIZE]) const {
    GD_UNROLL
    for (int chunk = 0; chunk < SIZE; chunk += kChunk) {
      __syncthreads();
      for (int k = first; k < slices_in(chunk); k += PATCH * DEPTH) {
        const float* from = channel + tile.offset_of(corner_of(chunk, k)) + lane;
        float line[PATCH];
        GD_UNROLL
        for (int i = 0; i < PATCH; ++i) line[i] = from[Offset(i) * tile.plane_w];
        Transform::forward(line);
        GD_UNROLL
        for (int i = 0; i < PATCH; ++i) group.patches[k][i][lane] = line[i];
      }
      __syncwarp();
      transform_rows<true>(chunk);
      __syncthreads();
      transform_depth<true>(chunk);
      GD_UNROLL
      for (int k = 0; k < kChunk; ++k) along[chunk + k] = chunk + k < n ? coefficient(k) : 0;
    }
  }

  // The way back, into the sums. group.energy must have been written.
  GD_FN void scatter(const float (&along)[SIZE], const float* window, const TileSums& sums,
                     Fixed* weights) const {
    GD_UNROLL
    for (int chunk = 0; chunk < SIZE; chunk += kChunk) {
      GD_UNROLL
      for (int k = 0; k < kChunk; ++k) coefficient(k) = along[chunk + k];
      __syncthreads();
      float energy = 0;
      GD_UNROLL
      for (int i = 0; i < kWarps; ++i) energy += group.energy[i];
      const float weight = inverse_sqrt(energy), column_weight = weight * window[lane];
      transform_depth<false>(chunk);
      transform_rows<false>(chunk);
      __syncwarp();
      for (int k = first; k < slices_in(chunk); k += PATCH * DEPTH) {
        float line[PATCH];
        GD_UNROLL
        for (int i = 0; i < PATCH; ++i) line[i] = group.patches[k][i][lane];
        Transform::inverse(line);
        GD_UNROLL
        for (int i = 0; i < PATCH; ++i) line[i] *= column_weight * window[i];
        const Corner corner = corner_of(chunk, k);
        sums.add_column(corner, lane, weight, line);
        if (lane == 0) add_fixed(weights + sums.offset_of(corner), weight);
      }
      __syncthreads();
    }
  }
};

extern "C" __global__ void __launch_bounds__(THREADS, kBlocks)
    shrink(int first_block, const float* __restrict__ noisy, const float* __restrict__ pilot, int h,
           int w, const int* __restrict__ keys, const int* __restrict__ sizes, int has_sizes,
           const float* __restrict__ variances, int has_variances,
           const float* __restrict__ spectrum, int channels, GD_ACROSS, int step, int radius,
           int spacing, int parity, int down, int along, int halo, float strength,
           float mean_strength, const float* __restrict__ window, Offset size, Fixed* sums) {
  __shared__ Group groups[kGroups];
  __shared__ int cells[CELLS];
  __shared__ References references;
  Group& group = groups[threadIdx.x / kTeam];
  const int member = threadIdx.x % kTeam;

  const Place at(first_block, ceil_div(columns, along), ceil_div(rows, down));
  const Across across{GD_ACROSS_ARGUMENTS};
  const int layer = at.plane / channels, c = at.plane % channels;
  const Offset plane = Offset(c) * h * w;  // in the first slice
  TileSums tile{cells, sums + plane, Offset(channels) * h * w, w, across.slice_of(layer)};
  tile.top = at.y * down * step - halo, tile.h = (down - 1) * step + PATCH + 2 * halo;
  tile.left = at.x * along * step - halo, tile.w = (along - 1) * step + PATCH + 2 * halo;
  while (1 << tile.shift < down * along * SIZE) ++tile.shift;
  tile.clear();
  if (threadIdx.x == 0) {
    references.count = 0;
    for (int number = 0; number < down * along; ++number) {
      const int i = at.y * down + number / along, j = at.x * along + number % along;
      if (i < rows && j < columns &&
          Stagger{parity}.takes(across, layer, i, j, is_chroma(c, channels)))
        references.numbers[references.count++] = number;
    }
  }
  __syncthreads();

  const KeyCode code(radius, across.count);
  GD_NO_UNROLL
  for (int done = 0; done < references.count; done += kGroups) {
    // A team with no reference has an empty group, and still meets every barrier.
    const bool exists = done + threadIdx.x / kTeam < references.count;
    const int number = exists ? references.numbers[done + threadIdx.x / kTeam] : 0;
    const int i = at.y * down + number / along, j = at.x * along + number % along;
    const Offset entry = (Offset(layer) * rows + i) * columns + j;
    const int n = !exists ? 0 : has_sizes ? sizes[entry] : SIZE;
    for (int k = member; k < n; k += kTeam) {
      const int key = keys[entry * SIZE + k];
      group.corners[k] = across.corner(code, key, layer, i, j, step, spacing);
    }
    const float variance = exists && has_variances ? variances[entry] : 1;
    const float noise =
        variance * spectrum[(Offset(tile.z) * channels + c) * kArea + member % kArea];

    const Member self{group, n, member / PATCH, member % PATCH};
    float x[SIZE], guess[SIZE];
    if constexpr (WIENER) self.gather(pilot + plane, tile, guess);
    self.gather(noisy + plane, tile, x);
    float energy =
        noise * shrink_along_group<bool(WIENER)>(x, guess, n, noise * strength,
                                                 noise * mean_strength, member ? 0.f : 1.f);
    energy = warp_sum<(kTeam < kWarp ? kTeam : kWarp)>(energy);
    if (member % kWarp == 0) group.energy[member / kWarp] = energy * variance;
    self.scatter(x, window, tile, sums + size + plane);
  }
  tile.flush();
}
