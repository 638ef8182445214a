// Non-local means, with plain or generalized-variance weights.
//
// A block makes a TILE x TILE tile of CHANNELS channels, and walks the displacements. Each takes
// four steps, with a barrier between. In turn, a thread has a run down a column and along a row:
//
//   1. down:   squared differences, summed over the patch's height
//   2. along:  those summed over its width, and made into weights
//   3. along:  weights, summed over the width of SPREAD (patchwise only)
//   4. down:   those summed over its height; the neighbours are added up, in registers
//
// Patchwise weights need the normaliser of every patch that covers a pixel, so that form first
// walks the displacements with steps 1 and 2 alone.
//
// Inputs are extended by kMargin and to whole tiles, and share `pitch` and `plane`. A block's
// `plane` is the first slice of its slab in values (Z, all_channels), guide (Z, GUIDES), and
// variance: (Z) if VARIANCE is 1, or one plane per pair of displacements if it is 2. The guide and
// a variance map go to shared memory if they fit, and values that are their OWN_GUIDE are read from
// there too. Offsets within a tile are ints, which saves registers: kExtent * pitch must fit one.
#include "../common/weights.h"
#include "box_sum.h"

constexpr int kDepthHalf = VOLUME ? PATCH / 2 : 0, kDepthRadius = VOLUME ? RADIUS : 0;
constexpr int kPatchDepth = VOLUME ? PATCH : 1, kEven = 1 - PATCH % 2;
constexpr int kSide = 2 * RADIUS + 1, kCentre = (2 * kDepthRadius + 1) * kSide * kSide / 2;
constexpr int kMargin = RADIUS + PATCH / 2 + SPREAD / 2;
constexpr int kArea = TILE + SPREAD - 1;      // side of the pixels whose weights the tile needs
constexpr int kCompared = kArea + PATCH - 1;  // and of those in their patches
constexpr int kExtent = TILE + 2 * kMargin;   // and of those in the neighbours' patches
// These variants may take more than 128 registers, or they would spill.
constexpr bool kHeavy =
    PATCH > 11 || SPREAD > (VARIANCE ? 9 : 11) || GUIDES > 3 || VOLUME || VARIANCE == 2;
constexpr bool kOnePass = SPREAD == 1 && !KEEP_WEIGHTS;

using Differences = Run<kCompared, kArea>;  // step 1
using Weights = Run<kArea, kArea>;          // step 2
using Shares = Run<kArea, TILE>;            // step 3
using Output = Run<TILE, TILE>;             // step 4
constexpr int kTerms = Differences::kLength + PATCH - 1;

// What each step leaves for the next. Pitches are odd, so that a column is in 32 different banks.
struct Steps {
  float distances[kArea][kCompared | 1];
  float weights[kArea][kArea | 1];
  float shares[SPREAD > 1 ? kArea : 1][TILE | 1];
};
constexpr int kStagedPlanes = GUIDES + (VARIANCE == 1);
constexpr bool kStaged =
    !VOLUME && kStagedPlanes <= (kSharedFloats - int(sizeof(Steps) / 4)) / (kExtent * kExtent);
constexpr bool kResident =
    kStaged && GUIDES <= 3 && kStagedPlanes * kTerms <= 24;  // own pixels, in registers
constexpr bool kValuesStaged = kStaged && OWN_GUIDE && CHANNELS == GUIDES;

struct Displacement {
  int z, y, x;

  GD_FN int index() const { return (z * kSide + y) * kSide + x + kCentre; }
};

template <class F>
GD_FN void for_each_neighbour(F f) {
  GD_NO_UNROLL
  for (int z = -kDepthRadius; z <= kDepthRadius; ++z) {
    GD_NO_UNROLL
    for (int y = -RADIUS; y <= RADIUS; ++y) {
      GD_NO_UNROLL
      for (int x = -RADIUS; x <= RADIUS; ++x)
        if (z | y | x) f(Displacement{z, y, x});
    }
  }
}

// Step 1.
struct Comparer {
  Differences run;
  const float *guide, *variance;  // at the first term of the run
  int pitch;
  Offset plane;
  float resident[kResident ? kStagedPlanes : 1][kTerms];

  GD_FN Comparer(const float* tile_guide, const float* tile_variance, int image_pitch,
                 Offset image_plane, const float* staged)
      : pitch(image_pitch), plane(image_plane) {
    const int y = run.start + RADIUS + kEven, x = run.line + RADIUS + kEven;
    guide = kStaged ? staged + y * kExtent + x : tile_guide + y * pitch + x;
    variance = kStaged && VARIANCE == 1 ? guide + GUIDES * kExtent * kExtent
                                        : tile_variance + y * pitch + x;
    if constexpr (kResident) {
      GD_UNROLL
      for (int i = 0; i < kStagedPlanes * kTerms; ++i)
        resident[i / kTerms][i % kTerms] = read(guide, i / kTerms, i % kTerms, 0);
    }
  }

  GD_FN float read(const float* from, int c, int y, int x) const {
    if constexpr (kStaged) return from[(c * kExtent + y) * kExtent + x];
    return (from + c * plane)[y * pitch + x];
  }

  // The variance of term k's difference, in slice z of the slab.
  GD_FN float variance_of(Displacement o, int z, int k) const {
    if constexpr (VARIANCE == 1) {
      const float own = kResident ? resident[kResident * GUIDES][k] : read(variance, z, k, 0);
      return own + read(variance, z + o.z, k + o.y, o.x);
    }
    const int pair = o.index() - kCentre;  // a pair is stored at its upper pixel
    if (pair > 0) return (variance + (pair - 1) * plane)[k * pitch];
    return (variance + (-pair - 1) * plane)[(k + o.y) * pitch + o.x];
  }

  GD_FN float term(Displacement o, int c, int k) const {
    const float own = kResident ? resident[kResident * c][k] : read(guide, c, k, 0);
    const float d = own - read(guide, c + o.z * GUIDES, k + o.y, o.x);
    float square = d * d;
    if constexpr (VOLUME && GAUSSIAN) square *= tap<PATCH>(c / GUIDES - kDepthRadius);
    if constexpr (VARIANCE) square *= __fdividef(1, variance_of(o, c / GUIDES, k));
    return square;
  }

  GD_FN void compare(Displacement o, Steps& steps) {
    if (run.idle) return;
    float terms[kTerms] = {};
    if constexpr (kStaged && GUIDES <= 3) {
      GD_UNROLL
      for (int i = 0; i < GUIDES * kTerms; ++i) {
        const int c = i / kTerms, k = i % kTerms;
        terms[k] = c ? terms[k] + term(o, c, k) : term(o, c, k);
      }
    } else {
      GD_NO_UNROLL
      for (int c = (kDepthRadius + VOLUME * kEven) * GUIDES;
           c < (kDepthRadius + 2 * kDepthHalf + 1) * GUIDES; ++c) {
        GD_UNROLL
        for (int k = 0; k < kTerms; ++k) {
          if (!kStaged && k % 8 == 0) pitch = afresh(pitch);
          terms[k] += term(o, c, k);
        }
      }
    }
    float sums[Differences::kLength];
    slide<PATCH, GAUSSIAN>(terms, sums);
    GD_UNROLL
    for (int k = 0; k < Differences::kLength; ++k)
      if (run.owns(k)) steps.distances[run.start + k][run.line] = sums[k];
  }
};

// Step 2.
struct Weigher {
  Weights run;
  WeightRule rule;
  float least_weight;

  GD_FN Weigher(float decay, float least)
      : rule((VARIANCE ? 1.f : .5f) / (GUIDES * kPatchDepth * PATCH * PATCH), decay),
        least_weight(least) {}

  GD_FN void weigh(const Steps& steps, float (&weights)[Weights::kLength]) const {
    slide_from<PATCH, 1, GAUSSIAN>(&steps.distances[run.line][run.start], weights);
    GD_UNROLL
    for (int k = 0; k < Weights::kLength; ++k) {
      weights[k] = exp2f(rule.log2_weight(weights[k]));
      if (CUT && weights[k] < least_weight) weights[k] = 0;
    }
  }

  GD_FN void publish(int k, float weight, Steps& steps) const {
    if (run.owns(k)) steps.weights[run.line][run.start + k] = weight;
  }
};

// Step 3, and the first half of step 4: the weights of this thread's pixels. Holds the barriers.
GD_FN void spread(Steps& steps, float (&weights)[Output::kLength]) {
  const Output out;
  __syncthreads();
  if constexpr (SPREAD == 1) {
    slide_from<1, kArea | 1>(&steps.weights[out.start][out.line], weights);
  } else {
    if (const Shares run; !run.idle) {
      float sums[Shares::kLength];
      slide_from<SPREAD, 1>(&steps.weights[run.line][run.start], sums);
      GD_UNROLL
      for (int k = 0; k < Shares::kLength; ++k)
        if (run.owns(k)) steps.shares[run.line][run.start + k] = sums[k];
    }
    __syncthreads();
    slide_from<SPREAD, TILE | 1>(&steps.shares[out.start][out.line], weights);
  }
}

// The sum and the largest of the raw weights, for each pixel of a run.
template <int Length>
struct Totals {
  float sum[Length] = {}, centre[Length] = {};

  GD_FN void add(const float (&weights)[Length]) {
    GD_UNROLL
    for (int k = 0; k < Length; ++k) {
      sum[k] += weights[k];
      centre[k] = larger(centre[k], weights[k]);
    }
  }

  // Settles the centre's own weight, and gives the factors that normalise.
  GD_FN void finish(float least_centre, float (&scale)[Length]) {
    GD_UNROLL
    for (int k = 0; k < Length; ++k) {
      centre[k] = larger(centre[k], least_centre);
      scale[k] = 1 / (sum[k] + centre[k]);
    }
  }
};

// The rest of step 4: weighted sums of how far the neighbours lie from this thread's pixels.
struct Accumulator {
  const float* values;
  int pitch;
  Offset plane, slice;
  float own[CHANNELS][Output::kLength], shift[CHANNELS][Output::kLength] = {};
  float squares[Output::kLength] = {};

  GD_FN Accumulator(const float* first, int image_pitch, Offset image_plane, int all_channels)
      : values(first), pitch(image_pitch), plane(image_plane), slice(all_channels * image_plane) {
    GD_UNROLL
    for (int i = 0; i < CHANNELS * Output::kLength; ++i) {
      const int c = i / Output::kLength, k = i % Output::kLength;
      own[c][k] = (values + c * plane)[k * pitch];
    }
  }

  GD_FN void add(Displacement o, const float (&weights)[Output::kLength]) {
    GD_UNROLL
    for (int k = 0; k < Output::kLength; ++k) {
      const float* other = values + o.z * slice + ((k + o.y) * pitch + o.x);
      GD_UNROLL
      for (int c = 0; c < CHANNELS; ++c) shift[c][k] += weights[k] * (other[c * plane] - own[c][k]);
      if constexpr (KEEP_SQUARES) squares[k] += weights[k] * weights[k];
    }
  }
};

extern "C" __global__ void __launch_bounds__(THREADS, kHeavy ? 1 : kBlocks)
    average(int first_block, const float* __restrict__ values, const float* __restrict__ guide,
            const float* __restrict__ variance, int pitch, Offset plane, int h, int w,
            int all_channels, int first_channel, float decay, float least_centre,
            float least_weight, float* __restrict__ mean, float* __restrict__ squares_out,
            float* __restrict__ weights_out) {
  __shared__ Steps steps;
  __shared__ float staged[kStaged ? kStagedPlanes * kExtent * kExtent : 1];

  const Place tile(first_block, ceil_div(w, TILE), ceil_div(h, TILE));
  const Offset corner = Offset(tile.y) * TILE * pitch + tile.x * TILE;
  guide += corner + tile.plane * plane * GUIDES;
  variance += corner + tile.plane * plane;
  if constexpr (kStaged) {
    constexpr int kRow = ceil_div(kExtent, 8) * 8;  // so that a warp loads whole sectors
    for (int i = threadIdx.x; i < kStagedPlanes * kExtent * kRow; i += THREADS) {
      const int c = i / (kExtent * kRow), y = i / kRow % kExtent,
                x = smaller(i % kRow, kExtent - 1);
      const float* from = c < GUIDES ? guide + c * plane : variance;
      staged[(c * kExtent + y) * kExtent + x] = from[Offset(y) * pitch + x];
    }
    __syncthreads();
  }

  const Output out;
  const int y = tile.y * TILE + out.start, x = tile.x * TILE + out.line;
  values +=
      (Offset(tile.plane + kDepthRadius + kDepthHalf) * all_channels + first_channel) * plane +
      Offset(y + kMargin) * pitch + x + kMargin;
  Comparer comparer(guide, variance, pitch, plane, staged);
  const Weigher weigher(decay, least_weight);
  const float* staged_values = staged + (out.start + kMargin) * kExtent + out.line + kMargin;
  Accumulator sums = kValuesStaged ? Accumulator(staged_values, kExtent, kExtent * kExtent, 0)
                                   : Accumulator(values, pitch, plane, all_channels);
  float raw[Weights::kLength], weights[Output::kLength], last_scale[Output::kLength];

  if constexpr (kOnePass) {
    Totals<Output::kLength> totals;
    for_each_neighbour([&](Displacement o) {
      comparer.compare(o, steps);
      __syncthreads();
      weigher.weigh(steps, raw);
      GD_UNROLL
      for (int k = 0; k < Weights::kLength; ++k) weigher.publish(k, raw[k], steps);
      spread(steps, weights);
      totals.add(weights);
      sums.add(o, weights);
    });
    totals.finish(least_centre, last_scale);
    sums.add({0, 0, 0}, totals.centre);
  } else {
    Totals<Weights::kLength> totals;
    for_each_neighbour([&](Displacement o) {
      comparer.compare(o, steps);
      __syncthreads();
      if (!weigher.run.idle) {
        weigher.weigh(steps, raw);
        totals.add(raw);
      }
      __syncthreads();
    });
    float scale[Weights::kLength];
    totals.finish(least_centre, scale);

    // A pixel's weight is the mean of the normalised weights of the patches that cover it.
    constexpr float kMean = 1.f / (SPREAD * SPREAD);
    const auto publish = [&](const float (&given)[Weights::kLength]) {
      GD_UNROLL
      for (int k = 0; k < Weights::kLength; ++k) weigher.publish(k, given[k] * scale[k], steps);
    };
    const auto add_neighbour = [&](Displacement o) {
      spread(steps, weights);
      sums.add(o, weights);
      GD_UNROLL
      for (int k = 0; k < Output::kLength; ++k)
        if (KEEP_WEIGHTS && y + k < h && x < w)
          weights_out[(Offset(o.index()) * h + y + k) * w + x] = weights[k] * kMean;
    };
    if (!weigher.run.idle) publish(totals.centre);
    add_neighbour({0, 0, 0});
    for_each_neighbour([&](Displacement o) {
      comparer.compare(o, steps);
      __syncthreads();
      if (!weigher.run.idle) {
        weigher.weigh(steps, raw);
        publish(raw);
      }
      add_neighbour(o);
    });
    GD_UNROLL
    for (int k = 0; k < Output::kLength; ++k) last_scale[k] = kMean;
  }

  mean += (Offset(tile.plane) * all_channels + first_channel) * h * w;
  GD_UNROLL
  for (int k = 0; k < Output::kLength; ++k) {
    if (y + k >= h || x >= w) continue;
    if constexpr (KEEP_SQUARES)
      squares_out[(Offset(tile.plane) * h + y + k) * w + x] =
          sums.squares[k] * last_scale[k] * last_scale[k];
    GD_UNROLL
    for (int c = 0; c < CHANNELS; ++c)
      mean[(Offset(c) * h + y + k) * w + x] = sums.own[c][k] + sums.shift[c][k] * last_scale[k];
  }
}
