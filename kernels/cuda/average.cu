// Non-local means, with plain or generalized-variance weights.
//
// A block makes a TILE x TILE tile of CHANNELS channels in one launch. A thread keeps the sums of a
// few pixels of one column in registers while the block walks the displacements. Patchwise weights
// need the normaliser of every patch that covers a pixel, so that form walks them twice.
//
// Inputs are extended by kMargin and to whole tiles, and share `pitch` and `plane`. A block's
// `plane` is the first slice of its slab in values (Z, all_channels), guide (Z, GUIDES), and
// variance: (Z) if VARIANCE is 1, or one plane per pair of displacements if it is 2. The guide and
// a variance map go to shared memory if they fit. Offsets within a tile are ints, which saves
// registers: kExtent * pitch must fit one.
#include "../common/weights.h"
#include "box_sum.h"

constexpr int kDepthHalf = VOLUME ? PATCH / 2 : 0, kDepthRadius = VOLUME ? RADIUS : 0;
constexpr int kPatchDepth = VOLUME ? PATCH : 1, kEven = 1 - PATCH % 2;
constexpr int kSide = 2 * RADIUS + 1, kCentre = (2 * kDepthRadius + 1) * kSide * kSide / 2;
constexpr int kMargin = RADIUS + PATCH / 2 + SPREAD / 2;
constexpr int kArea = TILE + SPREAD - 1;     // side of the pixels whose weights the tile needs
constexpr int kExtent = TILE + 2 * kMargin;  // and of those that the weights depend on
constexpr bool kHeavy = PATCH > 7 || SPREAD > 7 || GUIDES > 3 || VARIANCE == 2;  // in registers
constexpr bool kOnePass = SPREAD == 1 && !KEEP_WEIGHTS;

using Distances = BoxSum<PATCH, kArea, GAUSSIAN>;
using Shares = BoxSum<SPREAD, TILE>;
using Weighed = Strand<kArea, kArea>;
using Output = Strand<TILE, TILE>;

struct Sums {
  Distances distances[2];  // used in turn, which saves a barrier
  float weights[kOnePass ? 1 : kArea][kArea];
  Shares shares;
};
constexpr int kStagedPlanes = GUIDES + (VARIANCE == 1);
constexpr bool kStaged =
    !VOLUME && kStagedPlanes <= (kSharedFloats - int(sizeof(Sums) / 4)) / (kExtent * kExtent);

struct Displacement {
  int z, y, x;

  GD_FN explicit Displacement(int i)
      : z(i / (kSide * kSide) - kDepthRadius),
        y(i / kSide % kSide - RADIUS),
        x(i % kSide - RADIUS) {}
};

extern "C" __global__ void __launch_bounds__(THREADS, kHeavy ? 1 : kBlocks)
    average(int first_block, const float* __restrict__ values, const float* __restrict__ guide,
            const float* __restrict__ variance, int pitch, Offset plane, int h, int w,
            int all_channels, int first_channel, float decay, float least_centre,
            float least_weight, float* __restrict__ mean, float* __restrict__ squares_out,
            float* __restrict__ weights_out) {
  __shared__ Sums sums;
  __shared__ float staged[kStaged ? kStagedPlanes * kExtent * kExtent : 1];

  const Place tile(first_block, ceil_div(w, TILE), ceil_div(h, TILE));
  const Offset corner = Offset(tile.y) * TILE * pitch + tile.x * TILE;
  guide += corner + tile.plane * plane * GUIDES, variance += corner + tile.plane * plane;
  squares_out += Offset(tile.plane) * h * w, mean += Offset(tile.plane) * all_channels * h * w;
  if constexpr (kStaged) {
    for (int i = threadIdx.x; i < kStagedPlanes * kExtent * kExtent; i += THREADS) {
      const int c = i / (kExtent * kExtent), y = i / kExtent % kExtent, x = i % kExtent;
      staged[i] = (c < GUIDES ? guide + c * plane : variance)[Offset(y) * pitch + x];
    }
    __syncthreads();
  }
  const auto read = [&](const float* from, int staged_plane, int c, int y, int x) {
    if constexpr (kStaged) return staged[((staged_plane + c) * kExtent + y) * kExtent + x];
    return (from + c * plane)[y * pitch + x];
  };

  // The raw weights of this thread's strand for displacement i. Holds one barrier.
  const WeightRule rule((VARIANCE ? 1.f : .5f) / (GUIDES * kPatchDepth * PATCH * PATCH), decay);
  const Weighed strand;
  int turn = 0;
  const auto weigh = [&](int i, float (&weights)[Weighed::kRows]) {
    const Displacement o(i);
    Distances& box = sums.distances[turn ^= 1];
    pitch = afresh(pitch);
    box.add_columns([&](int y, int x, float (&terms)[Distances::kTerms]) {
      y += RADIUS + kEven, x += RADIUS + kEven;
      GD_UNROLL
      for (int k = 0; k < Distances::kTerms; ++k) terms[k] = 0;
      GD_NO_UNROLL
      for (int c = (kDepthRadius + VOLUME * kEven) * GUIDES;
           c < (kDepthRadius + 2 * kDepthHalf + 1) * GUIDES; ++c) {
        GD_UNROLL
        for (int k = 0; k < Distances::kTerms; ++k) {
          if (!kStaged && PATCH > 13 && k % 8 == 0) pitch = afresh(pitch);
          const float d =
              read(guide, 0, c, y + k, x) - read(guide, 0, c + o.z * GUIDES, y + k + o.y, x + o.x);
          float scale = VOLUME ? Distances::tap(c / GUIDES - kDepthRadius) : 1;
          if constexpr (VARIANCE == 1)
            scale =
                __fdividef(1, read(variance, GUIDES, c / GUIDES, y + k, x) +
                                  read(variance, GUIDES, c / GUIDES + o.z, y + k + o.y, x + o.x));
          if constexpr (VARIANCE == 2)  // a pair is stored at its upper pixel
            scale = __fdividef(
                1, i > kCentre
                       ? (variance + (i - kCentre - 1) * plane)[(y + k) * pitch + x]
                       : (variance + (kCentre - i - 1) * plane)[(y + k + o.y) * pitch + x + o.x]);
          terms[k] += d * d * scale;
        }
      }
    });
    __syncthreads();
    GD_UNROLL
    for (int k = 0; k < Weighed::kRows; ++k) {
      weights[k] = exp2f(rule.log2_weight(box.at(strand.y + k, strand.x)));
      if (CUT && weights[k] < least_weight) weights[k] = 0;
    }
  };

  const Output out;
  const int y = tile.y * TILE + out.y, x = tile.x * TILE + out.x;
  values +=
      (Offset(tile.plane + kDepthRadius + kDepthHalf) * all_channels + first_channel) * plane +
      Offset(y + kMargin) * pitch + x + kMargin;
  float own[CHANNELS][Output::kRows], shift[CHANNELS][Output::kRows] = {};
  float squares[Output::kRows] = {};
  GD_UNROLL
  for (int j = 0; j < CHANNELS * Output::kRows; ++j) {
    const int c = j / Output::kRows, k = j % Output::kRows;
    own[c][k] = values[c * plane + Offset(k) * pitch];
  }
  const auto accumulate = [&](int i, int k, float weight) {
    const Displacement o(i);
    const float* other = values + o.z * all_channels * plane + Offset(k + o.y) * pitch + o.x;
    GD_UNROLL
    for (int c = 0; c < CHANNELS; ++c) shift[c][k] += weight * (other[c * plane] - own[c][k]);
    squares[k] += weight * weight;
  };

  float weights[Weighed::kRows], scale[Weighed::kRows] = {}, centre[Weighed::kRows] = {};
  GD_NO_UNROLL
  for (int i = 0; i <= 2 * kCentre; ++i) {
    if (i == kCentre) continue;
    weigh(i, weights);
    GD_UNROLL
    for (int k = 0; k < Weighed::kRows; ++k) {
      scale[k] += weights[k], centre[k] = larger(centre[k], weights[k]);
      if constexpr (kOnePass) accumulate(i, k, weights[k]);
    }
  }
  GD_UNROLL
  for (int k = 0; k < Weighed::kRows; ++k) {
    centre[k] = larger(centre[k], least_centre), scale[k] = 1 / (scale[k] + centre[k]);
    if constexpr (kOnePass) squares[k] += centre[k] * centre[k];
  }

  // A pixel's weight is the mean of the normalised weights of the patches that cover it.
  if constexpr (!kOnePass) {
    GD_NO_UNROLL
    for (int i = 0; i <= 2 * kCentre; ++i) {
      if (i != kCentre) weigh(i, weights);
      GD_UNROLL
      for (int k = 0; k < Weighed::kRows; ++k)
        if (k >= strand.skip)
          sums.weights[strand.y + k][strand.x] = (i == kCentre ? centre[k] : weights[k]) * scale[k];
      __syncthreads();
      sums.shares.add_columns([&](int row, int column, float (&terms)[Shares::kTerms]) {
        GD_UNROLL
        for (int k = 0; k < Shares::kTerms; ++k) terms[k] = sums.weights[row + k][column];
      });
      __syncthreads();
      GD_UNROLL
      for (int k = 0; k < Output::kRows; ++k) {
        const float weight = sums.shares.at(out.y + k, out.x) * (1.f / (SPREAD * SPREAD));
        accumulate(i, k, weight);
        if (KEEP_WEIGHTS && y + k < h && x < w)
          weights_out[(Offset(i) * h + y + k) * w + x] = weight;
      }
    }
  }

  GD_UNROLL
  for (int k = 0; k < Output::kRows; ++k) {
    if (y + k >= h || x >= w) continue;
    const float last = kOnePass ? scale[k] : 1;
    squares_out[Offset(y + k) * w + x] = squares[k] * last * last;
    GD_UNROLL
    for (int c = 0; c < CHANNELS; ++c)
      mean[(Offset(first_channel + c) * h + y + k) * w + x] = own[c][k] + shift[c][k] * last;
  }
}
