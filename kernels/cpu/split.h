// Rows that hold their even pixels and their odd pixels apart. Two neighbouring pixels then lie in
// the same lane of two vectors, so sums along a row can share their terms with no shuffle.
#pragma once
#include <utility>

#include "tile.h"

// From a row's even half to its odd half: an odd number of cache lines. It is a constant so that
// offsets need no registers, and tight so that the prefetcher finds little but pixels.
constexpr int kOdd = 11 * 16;
constexpr int kRow = 2 * kOdd;  // and so the most pixels in a row, margins included

GD_FN constexpr int column(int x) { return (x & 1) * kOdd + (x >> 1); }

// The entries of each half that cover `width` pixels.
GD_FN constexpr int halved(int width) { return (width + 1) / 2; }

// Neighbouring pixels: lane by lane, `odd` holds those just right of `even`.
struct Pair {
  Vec even, odd;

  GD_FN static Pair at(const float* from) { return {load(from), load(from + kOdd)}; }
  GD_FN void add_to(float* to) const { ::add_to(to, even), ::add_to(to + kOdd, odd); }
  GD_FN void write(float* to) const { store(to, even), store(to + kOdd, odd); }
};

GD_FN Pair operator+(const Pair& a, const Pair& b) { return {a.even + b.even, a.odd + b.odd}; }
GD_FN Pair operator-(const Pair& a, const Pair& b) { return {a.even - b.even, a.odd - b.odd}; }
GD_FN Pair operator*(const Pair& a, const Pair& b) { return {a.even * b.even, a.odd * b.odd}; }
GD_FN Pair larger(const Pair& a, const Pair& b) {
  return {larger(a.even, b.even), larger(a.odd, b.odd)};
}

template <int... I>
GD_FN Pair unzipped(Vec a, Vec b, std::integer_sequence<int, I...>) {
  return {__builtin_shufflevector(a, b, (2 * I)...), __builtin_shufflevector(a, b, (2 * I + 1)...)};
}
GD_FN Pair unzipped(Vec a, Vec b) {
  return unzipped(a, b, std::make_integer_sequence<int, kLanes>{});
}

template <int... I>
GD_FN Pair zipped(Vec a, Vec b, std::integer_sequence<int, I...>) {
  return {__builtin_shufflevector(a, b, (I / 2 + I % 2 * kLanes)...),
          __builtin_shufflevector(a, b, (kLanes / 2 + I / 2 + I % 2 * kLanes)...)};
}
GD_FN Pair zipped(Vec a, Vec b) { return zipped(a, b, std::make_integer_sequence<int, kLanes>{}); }

// Where the pixels around x are, for the price of two registers.
struct Around {
  float *here, *next;

  GD_FN Around(float* row, int x) : here(row + column(x)), next(row + column(x + 1)) {}
  GD_FN float* operator[](std::ptrdiff_t dx) const { return (dx & 1 ? next : here) + (dx >> 1); }
  GD_FN Pair pair(std::ptrdiff_t dx, std::ptrdiff_t at) const {
    return {load((*this)[dx] + at), load((*this)[dx + 1] + at)};
  }
};

// Planes of split rows with a margin all round, indexed from the inner corner. The left margin lies
// at the end of the half before. Loops may read a few rows and vectors more, and get zeros or
// pixels.
class SplitTile {
 public:
  GD_APART SplitTile(int count, int h, int margin)
      : plane((h + 2 * (margin + kSpareRows)) * kRow + 16),
        margin_(margin),
        memory_(count * plane) {}

  float* row(int c, int y) const { return memory_ + c * plane + (y + margin_ + kSpareRows) * kRow; }

  // Copies `rect` and its margin times `factor`, mirrored where that leaves the image.
  GD_APART void copy(Planes from, Rect rect, float factor = 1, int first_plane = 0) const {
    const int end = rect.w + margin_, inner_end = std::min(end, from.w - rect.x);
    for (int c = 0; c < from.count; ++c)
      for (int y = -margin_; y < rect.h + margin_; ++y) {
        const float* const source = from.row(c, mirror(rect.y + y, from.h));
        float* const to = row(first_plane + c, y);
        int x = -margin_;
        const auto singly_to = [&](int last) GD_INLINE {
          for (; x < last; ++x) to[column(x)] = source[mirror(rect.x + x, from.w)] * factor;
        };
        singly_to(std::min((std::max(x, -rect.x) + 1) & ~1, end));
        for (; x + 2 * kLanes <= inner_end; x += 2 * kLanes)
          unzipped(load(source + rect.x + x) * factor, load(source + rect.x + x + kLanes) * factor)
              .write(to + x / 2);
        singly_to(end);
      }
  }

  const std::ptrdiff_t plane;

 private:
  static constexpr int kSpareRows = 4;
  const int margin_;
  const Buffer<float> memory_;
};

// Calls f(x, pixels) for each vector of the first `width` pixels of a split row, in plain order.
template <class F>
GD_FN void for_joined(const float* row, int width, F f) {
  for (int x = 0; x < width; x += 2 * kLanes) {
    const Pair pixels = zipped(load(row + x / 2), load(row + kOdd + x / 2));
    f(x, pixels.even);
    if (x + kLanes < width) f(x + kLanes, pixels.odd);
  }
}

GD_APART inline void write_joined(const float* row, int width, float* to) {
  for_joined(row, width, [=](int x, Vec v) GD_INLINE { store_first(to + x, v, width - x); });
}
