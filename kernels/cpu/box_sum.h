// Sums over a sliding square: down a band of rows, and then across a split row. Neighbouring sums
// share their middle terms, but none is a running sum, which would carry the rounding error of one
// bright pixel along the whole row.
#pragma once
#include "split.h"

constexpr int kBand = 4;  // rows that are summed at once
constexpr int kLargestPatch = 21;
constexpr int kMostTerms = kLargestPatch + kBand - 1;

struct Band {
  Vec rows[kBand];

  template <class F>
  GD_FN static Band of(F f) {
    return {{f(0), f(1), f(2), f(3)}};
  }
  GD_FN void write(float* to, std::ptrdiff_t pitch) const {
    GD_UNROLL
    for (int k = 0; k < kBand; ++k) store(to + k * pitch, rows[k]);
  }
};

// The sizes for which a whole batch of displacements is unrolled too.
template <class Size>
constexpr bool kIsCommon = std::is_same_v<Size, Constant<3>> || std::is_same_v<Size, Constant<5>> ||
                           std::is_same_v<Size, Constant<7>>;

template <class Size>
struct Box {
  static constexpr bool kIsUnrolled = kIsCommon<Size>;
  Size size;

  // Sum k is of `start`, and term(k) to term(k + size - 1). Terms that are products become
  // multiply-adds. Adding -0 costs nothing.
  template <class Term>
  GD_FN Band down(Term term, Vec start = -Vec{}) const {
    if (size == 1) return Band::of([&](int k) GD_INLINE { return start + term(k); });
    if (size == 2) return Band::of([&](int k) GD_INLINE { return start + term(k) + term(k + 1); });
    Vec middle = start;
    for (int k = 3; k < size; ++k) middle += term(k);
    const Vec third = term(2), upper = (middle + third) + term(1);
    const Vec past = term(size), lower = (middle + past) + term(size + 1);
    return {{upper + term(0), upper + past, lower + third, lower + term(size + 2)}};
  }

  // The sums from an even pixel on, and from the odd one after it.
  GD_FN Pair across(const float* even) const {
    Vec middle = -Vec{};
    for (int x = 1; x < size; ++x) middle += load(even + column(x));
    return {middle + load(even), middle + load(even + column(size))};
  }
};

// The same, with the terms weighted along each axis by `taps`, whose mean is 1.
struct TaperedBox {
  static constexpr bool kIsUnrolled = false;
  int size;
  const float* taps;

  template <class Term>
  GD_FN Band down(Term term, Vec start) const {
    Band window = {{Vec{}, term(0), term(1), term(2)}}, sums = {{start, start, start, start}};
    for (int k = 0; k < size; ++k) {
      window = {{window.rows[1], window.rows[2], window.rows[3], term(k + kBand - 1)}};
      sums = Band::of([&](int y) GD_INLINE { return sums.rows[y] + window.rows[y] * taps[k]; });
    }
    return sums;
  }

  GD_FN Pair across(const float* even) const {
    Pair sums = {};
    for (int x = 0; x < size; ++x) {
      sums.even += taps[x] * load(even + column(x));
      sums.odd += taps[x] * load(even + column(x + 1));
    }
    return sums;
  }
};

// Calls f(box), unrolled for these sizes.
template <int... Sizes, class F>
GD_FN void with_box(int size, F f) {
  with_size<Sizes...>(size, [&](auto n) { f(Box<decltype(n)>{n}); });
}

// For those in common use. scikit-image's patches are the even ones.
template <class F>
GD_FN void with_usual_box(int size, F f) {
  with_box<3, 4, 5, 6, 7, 11, 13>(size, f);
}
