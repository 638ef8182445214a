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
  template <int kWhat, int kSign, class Count, class Weights>
  __attribute__((noinline)) void add(int z, int c, Rect r, Batch o, Count count,
                                     Weights weights) const {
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
        for_batch(count, [&](int i) GD_INLINE {
          const Pair w = weights(i, y * kSheetRow + j);
          // Totals alone are gathered over a margin, where `value` may have no neighbours.
          const Pair there = kWhat & kShift ? other.pair(kSign * i, at) : nothing;
          moved[i % 2] = kAtEnd ? moved[i % 2] + w * there : moved[i % 2] - w * (own - there);
          sum = sum + w, square = square + w * w, most = larger(most, w);
          keep_order();
        });
        if (kAtEnd) moved[1] = moved[1] - sum * own;
        if (kWhat & kShift) (moved[0] + moved[1]).add_to(shifts + at);
        if (kWhat & kSquares) square.add_to(square_sums + at);
        if (kWhat & kTotal) sum.add_to(totals + at), most.write(tops + at);
      }
  }

  // The same for the channels from c on, of weights in a sheet. With kSlant, each displacement's
  // are one pixel further left than those of the one before.
  template <int kWhat, int kSign, bool kSlant>
  void add_stored(int z, int c, Rect r, Batch o, Around weights) const {
    const auto stored = [=](int i, std::ptrdiff_t at)
                            GD_INLINE { return weights.pair(-kSlant * i, at + i * kRow); };
    with_size<kBatch - 1, kBatch>(o.count, [&](auto n) {
      if (c == 0) add<kWhat, kSign>(z, c++, r, o, n, stored);
      for (; kWhat & kShift && c < channels; ++c) add<kShift, kSign>(z, c, r, o, n, stored);
    });
  }
};
