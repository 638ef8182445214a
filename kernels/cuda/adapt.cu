// Non-local means over an adaptive region.
//
// A warp has one pixel, and each lane kEach of its displacements. The distances are sorted in
// registers by a bitonic network, and a scan gives the variance of every prefix at once.
//
// `image` is (Z, CHANNELS, ., pitch), extended by RADIUS + PATCH / 2.
#include "../common/weights.h"
#include "device.h"

constexpr int kSide = 2 * RADIUS + 1, kCount = kSide * kSide - 1, kHalf = PATCH / 2;
constexpr int power_of_two(int n) { return n > 1 ? 2 * power_of_two((n + 1) / 2) : 1; }
constexpr int kEach = power_of_two((kCount + kWarp - 1) / kWarp);
constexpr float kFar = 1e18f;  // stands for the displacements that fill up the network

// Sorts the warp's values. Afterwards lane l holds those of rank l * kEach and on.
template <int Run = 2, int Apart = 1>
GD_FN void bitonic_sort(float (&v)[kEach], int lane) {
  GD_UNROLL
  for (int k = 0; k < kEach; ++k) {
    const int i = lane * kEach + k;
    const bool rising = !(i & Run);
    if constexpr (Apart >= kEach) {
      const float other = __shfl_xor_sync(kAllLanes, v[k], Apart / kEach);
      v[k] = !(i & Apart) == rising ? smaller(v[k], other) : larger(v[k], other);
    } else if (!(k & Apart)) {
      const float low = smaller(v[k], v[k | Apart]), high = larger(v[k], v[k | Apart]);
      v[k] = rising ? low : high, v[k | Apart] = rising ? high : low;
    }
  }
  if constexpr (Apart > 1) {
    bitonic_sort<Run, Apart / 2>(v, lane);
  } else if constexpr (Run < kEach * kWarp) {
    bitonic_sort<2 * Run, Run>(v, lane);
  }
}

// The sum over the lanes before this one.
GD_FN float sum_before(float value, int lane) {
  GD_UNROLL
  for (int apart = 1; apart < kWarp; apart *= 2) {
    const float other = __shfl_up_sync(kAllLanes, value, apart);
    if (lane >= apart) value += other;
  }
  value = __shfl_up_sync(kAllLanes, value, 1);
  return lane ? value : 0;
}

// The largest distance within the region.
GD_FN float region_bound(float (&v)[kEach], int lane, const float* limits) {
  bitonic_sort(v, lane);
  const float least = __shfl_sync(kAllLanes, v[0], 0);
  float sum = 0, squares = 0;
  GD_UNROLL
  for (int k = 0; k < kEach; ++k) sum += v[k] - least, squares += (v[k] - least) * (v[k] - least);
  sum = sum_before(sum, lane), squares = sum_before(squares, lane);
  float bound = 0;
  bool open = true;
  GD_UNROLL
  for (int k = 0; k < kEach; ++k) {
    const int i = lane * kEach + k;
    sum += v[k] - least, squares += (v[k] - least) * (v[k] - least);
    open = open && i < kCount && !variance_exceeds(sum, squares, i + 1, limits[i]);
    if (open) bound = v[k];
  }
  const unsigned closed = __ballot_sync(kAllLanes, !open);
  return warp_max(closed & ((1u << lane) - 1) ? 0 : bound);
}

extern "C" __global__ void __launch_bounds__(THREADS, kBlocks)
    adapt(int first_block, const float* __restrict__ image, int pitch, Offset plane, int slices,
          int h, int w, const float* __restrict__ limits, float decay, float* __restrict__ uniform,
          float* __restrict__ box, float* __restrict__ count) {
  __shared__ float found[2][kEach][THREADS];  // [kernel]; a thread touches only its own
  const WarpItem pixel(first_block, Offset(slices) * h * w);
  const Offset area = Offset(h) * w, z = pixel.index / area, within = pixel.index % area;
  image +=
      z * CHANNELS * plane + (within / w + RADIUS + kHalf) * pitch + within % w + RADIUS + kHalf;
  const auto offset = [&](int k) {
    int i = smaller(k * kWarp + pixel.lane, kCount - 1);
    i += i >= kCount / 2;
    return Offset(i / kSide - RADIUS) * pitch + i % kSide - RADIUS;
  };

  GD_NO_UNROLL
  for (int k = 0; k < kEach; ++k) {
    const Offset apart = offset(k);
    float flat = 0, peaked = 0;
    GD_NO_UNROLL
    for (int line = 0; line < CHANNELS * PATCH; ++line) {
      const int v = line % PATCH - kHalf;
      const float* row = image + line / PATCH * plane + Offset(v) * pitch;
      float limit = 0;  // the weight of this row's ring
      GD_UNROLL
      for (int ring = 0; ring <= kHalf; ++ring)
        limit = v * v == ring * ring ? box_weight(ring, kHalf) : limit;
      GD_UNROLL
      for (int u = -kHalf; u <= kHalf; ++u) {
        const float d = row[u] - row[u + apart];
        flat += d * d, peaked += d * d * smaller(limit, box_weight(larger(u, -u), kHalf));
      }
    }
    const bool real = k * kWarp + pixel.lane < kCount;
    found[0][k][threadIdx.x] = real ? flat * (.5f / (CHANNELS * PATCH * PATCH)) : kFar;
    found[1][k][threadIdx.x] = peaked * (.5f / CHANNELS);
  }

  float v[kEach];
  GD_UNROLL
  for (int k = 0; k < kEach; ++k) v[k] = found[0][k][threadIdx.x];
  const float bound = region_bound(v, pixel.lane, limits), slope = -2 * kLog2E / (decay * decay);
  const bool writes = pixel.lane == 0 && !pixel.spare;

  GD_NO_UNROLL
  for (int kernel = 0; kernel < 2; ++kernel) {
    float total = 0, members = 0, centre = kLeastCentre;
    GD_NO_UNROLL
    for (int k = 0; k < kEach; ++k) {
      const bool inside = found[0][k][threadIdx.x] <= bound;
      const float weight = inside ? exp2f(found[kernel][k][threadIdx.x] * slope) : 0;
      total += weight, members += inside, centre = larger(centre, weight);
    }
    total = warp_sum(total) + warp_max(centre);
    if (kernel == 0) members = warp_sum(members);
    if (kernel == 0 && writes) count[pixel.index] = members;
    for (int c = 0; c < CHANNELS; ++c) {
      const float own = image[c * plane];
      float shift = 0;
      GD_NO_UNROLL
      for (int k = 0; k < kEach; ++k)
        if (found[0][k][threadIdx.x] <= bound)
          shift +=
              exp2f(found[kernel][k][threadIdx.x] * slope) * (image[c * plane + offset(k)] - own);
      shift = warp_sum(shift);
      if (writes)
        (kernel ? box : uniform)[(z * CHANNELS + c) * area + within] = own + shift / total;
    }
  }
}
