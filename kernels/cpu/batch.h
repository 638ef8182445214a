// Non-local means takes a few displacements at a time, so that they share their loads and stores.
#pragma once
#include "box_sum.h"

constexpr int kBatch = 11;  // more share more, but a band of their weights outgrows the L1 cache

// `count` displacements, from (z, y, x) rightwards.
struct Batch {
  int z, y, x, count;
};

// A split row for each displacement of a batch, kRow apart, makes one row of a sheet.
constexpr int kSheetRow = kBatch * kRow + 16;

class Sheet {
 public:
  explicit Sheet(int rows) : memory_(rows * kSheetRow + 2 * kOdd) {}
  float* row(int y) const { return memory_ + kOdd + y * kSheetRow; }

 private:
  const Buffer<float> memory_;
};

// Calls f(i) for each i under count. Unrolled, so that i is a constant, it is a fifth faster and
// takes five times as long to compile. Otherwise two go together, so that i's parity is a constant.
template <bool kUnrolled, class F>
GD_FN void for_batch(int count, F f) {
  if constexpr (kUnrolled && !kCompact) {
    GD_UNROLL
    for (std::ptrdiff_t i = 0; i < kBatch; ++i) {
      if (i >= count) break;
      f(i);
    }
  } else {
    GD_NO_UNROLL
    for (std::ptrdiff_t pair = 0; 2 * pair < count; ++pair) {
      f(2 * pair);
      if (2 * pair + 1 < count) f(2 * pair + 1);
    }
  }
}

// Fills a band of a sheet with sums down, from terms(parity).start(). Its term(own, i, k) is that
// of row k and displacement i, where `own` comes from row k of the tile, and is loaded once for the
// batch.
template <class Box, class Terms>
GD_APART void sum_down(Box box, Around own, int count, int width, float* out, Terms terms) {
  for (int parity = 0; parity < 2; ++parity) {
    auto others = terms(parity);
    const float* from = own[parity];
    for (float *to = out + parity * kOdd, *end = to + halved(width); to < end;
         to += kLanes, from += kLanes, others.advance()) {
      Vec held[kMostTerms];
      for (int k = 0; k < box.size + kBand - 1; ++k) held[k] = load(from + k * kRow);
      // The band outgrows the L1 cache, so its next lines are fetched for the stores. A line takes
      // several turns to fill, and each turn asks for those of some of the rows.
      constexpr int kLine = 16, kRowsAsked = kBand * kLanes / kLine;
      const float* const ahead =
          to + kLine + ((to - out) & (kLine - 1)) * kBand / kLine * kSheetRow;
      for_batch<Box::kIsUnrolled>(count, [&](std::ptrdiff_t i) GD_INLINE {
        for (int k = 0; k < kRowsAsked; ++k)
          __builtin_prefetch(ahead + k * kSheetRow + i * kRow, 1);
        box.down([&](int k) GD_INLINE { return others.term(held[k], i, k); }, others.start())
            .write(to + i * kRow, kSheetRow);
      });
    }
  }
}
