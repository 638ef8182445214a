// What the pixels of a tile gather in non-local means.
#pragma once
#include "batch.h"

enum Gather { kTotal = 1, kShift = 2, kSquares = 4 };

// The shift is the weighted sum of differences from the pixel itself, and `top` the largest weight.
struct Sums {
  const SplitTile &value, shift, squares, total, top;
  const int channels, first;  // the first slice's first plane in `value`

  // Adds weights(i, j), the Pair of displacement i and entry j, to one channel of a line. With a
  // kSign of -1 they are those of the opposite displacements.
  template <int kWhat, int kSign, class Weights>
  __attribute__((noinline)) void add(Line line, int c, Batch o, Weights weights) const {
    const auto [z, y, x, width] = line;
    const int plane = first + z * channels + c, count = o.count;
    const float* const own = value.row(plane, y) + x / 2;
    Around other(value.row(plane + kSign * o.z * channels, y + kSign * o.y), x + kSign * o.x);
    float *const shifts = shift.row(z * channels + c, y) + x / 2, *const square_sums =
                                                                      squares.row(z, y) + x / 2;
    float *const totals = total.row(z, y) + x / 2, *const tops = top.row(z, y) + x / 2;
    for (std::ptrdiff_t j = 0; j < halved(width); j += kLanes, other += kLanes) {
      const Pair here = Pair::at(own + j);
      Pair moved = Pair::at(shifts + j),
           square = kWhat & kSquares ? Pair::at(square_sums + j) : Pair{};
      Pair sum = Pair::at(totals + j), most = Pair::at(tops + j);
      for_batch(count, [&](int i) GD_INLINE {
        const Pair w = weights(i, j), there = other.pair(kSign * i);
        moved = moved - w * (here - there);
        sum = sum + w, square = square + w * w, most = larger(most, w);
      });
      if (kWhat & kShift) moved.write(shifts + j);
      if (kWhat & kSquares) square.write(square_sums + j);
      if (kWhat & kTotal) sum.write(totals + j), most.write(tops + j);
    }
  }

  // The same for the channels from c on, of the weights in a row of a sheet. With kSlant, each
  // displacement's are one pixel further left than those of the one before.
  template <int kWhat, int kSign, bool kSlant>
  void add_stored(Line line, int c, Batch o, Around weights) const {
    const auto stored = [=](int i, std::ptrdiff_t j) GD_INLINE {
      return Pair{load(weights[-kSlant * i] + i * kRow + j),
                  load(weights[1 - kSlant * i] + i * kRow + j)};
    };
    if (c == 0) add<kWhat, kSign>(line, c++, o, stored);
    for (; kWhat & kShift && c < channels; ++c) add<kShift, kSign>(line, c, o, stored);
  }
};
