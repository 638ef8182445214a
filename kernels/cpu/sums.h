// What the pixels of a tile gather in non-local means.
#pragma once
#include "batch.h"

enum Gather { kTotal = 1, kShift = 2, kSquares = 4 };

// The shift is the weighted sum of differences from the pixel itself, and `top` the largest weight.
struct Sums {
  const SplitTile& value;
  const int first, channels;  // the first slice's first plane in `value`, and the planes of each
  const bool keeps_squares;
  const SplitTile shift, squares, total, top;

  Sums(const SplitTile& value, int first, int slices, int channels, int h, int margin,
       bool keeps_squares)
      : value(value),
        first(first),
        channels(channels),
        keeps_squares(keeps_squares),
        shift(slices * channels, h, 0),
        squares(keeps_squares ? slices : 0, h, 0),
        total(slices, h, margin),
        top(slices, h, margin) {}

  // Adds to one channel of a few rows of slice z, which start at an even pixel. weights(i, at) is
  // the Pair of displacement i, `at` being a row of a sheet and an entry in it. With a kSign of -1
  // they are the weights of the opposite displacements.
  template <int kWhat, int kSign, class Weights>
  GD_APART void add(int z, int c, Rect r, Batch o, Weights weights) const {
    // Where the weights are summed anyway, the pixel is taken off once for the batch.
    constexpr bool kAtEnd = kWhat & kTotal;
    const int plane = first + z * channels + c;
    const std::ptrdiff_t corner = r.y * kRow + r.x / 2;
    const float* const values = value.row(plane, 0);
    const Around other(value.row(plane + kSign * o.z * channels, kSign * o.y), kSign * o.x);
    float* const shifts = shift.row(z * channels + c, 0);
    float* const square_sums = kWhat & kSquares ? squares.row(z, 0) : nullptr;
    float *const totals = total.row(z, 0), *const tops = top.row(z, 0);
    for (int y = 0; y < r.h; ++y)
      for (std::ptrdiff_t j = 0; j < halved(r.w); j += kLanes) {
        const std::ptrdiff_t at = corner + y * kRow + j;
        const Pair nothing{-Vec{}, -Vec{}};  // adding -0 is free
        const Pair own = kWhat & kShift ? Pair::at(values + at) : nothing;
        Pair moved[2] = {nothing, nothing};  // by turns, so that no multiply-add waits for the last
        Pair square = nothing, sum = nothing;
        Pair most = kWhat & kTotal ? Pair::at(tops + at) : nothing;
        for_batch<Weights::kIsUnrolled>(o.count, [&](std::ptrdiff_t i) GD_INLINE {
          const Pair w = weights(i, y * kSheetRow + j);
          // Totals alone are gathered over a margin, where `value` may have no neighbours.
          const Pair there = kWhat & kShift ? other.pair(kSign * i, at) : nothing;
          moved[i & 1] = kAtEnd ? moved[i & 1] + w * there : moved[i & 1] - w * (own - there);
          sum = sum + w, square = square + w * w, most = larger(most, w);
          keep_order();
        });
        if (kAtEnd) moved[1] = moved[1] - sum * own;
        if (kWhat & kShift) (moved[0] + moved[1]).add_to(shifts + at);
        if (kWhat & kSquares) square.add_to(square_sums + at);
        if (kWhat & kTotal) sum.add_to(totals + at), most.write(tops + at);
      }
  }

  // The same for every channel, of weights in a sheet. With kSlant, each displacement's are one
  // pixel further left than those of the one before.
  template <int kWhat, int kSign, bool kSlant>
  GD_FN void add_stored(int z, Rect r, Batch o, Around weights) const {
    const Stored<kSlant> stored{weights};
    add<kWhat, kSign>(z, 0, r, o, stored);
    if constexpr (kWhat & kShift)
      for (int c = 1; c < channels; ++c) add<kShift, kSign>(z, c, r, o, stored);
  }

 private:
  template <bool kSlant>
  struct Stored {
    static constexpr bool kIsUnrolled = true;
    Around weights;
    GD_FN Pair operator()(std::ptrdiff_t i, std::ptrdiff_t at) const {
      return weights.pair(-kSlant * i, at + i * kRow);
    }
  };
};
