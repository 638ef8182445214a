// A vector from each of a few rows, computed in step. One row alone is a long chain of dependent
// operations, and a processor does not look far enough ahead to overlap two of them by itself.
#pragma once
#include "simd.h"

constexpr int kBand = 4;

struct Band {
  Vec rows[kBand];

  template <class F>
  GD_FN static Band of(F f) {
    return {{f(0), f(1), f(2), f(3)}};
  }
  GD_FN static Band at(const float* from, std::ptrdiff_t pitch) {
    return of([=](int k) GD_INLINE { return load(from + k * pitch); });
  }
  GD_FN void write(float* to, std::ptrdiff_t pitch) const {
    GD_UNROLL
    for (int k = 0; k < kBand; ++k) store(to + k * pitch, rows[k]);
  }
};

GD_FN Vec row_of(const Band& band, int k) { return band.rows[k]; }
GD_FN Vec row_of(float value, int) { return splat(value); }

#define GD_BY_ROW(name, expression)                       \
  template <class Other>                                  \
  GD_FN Band name(const Band& left, const Other& right) { \
    return Band::of([&](int k) GD_INLINE {                \
      const Vec a = left.rows[k], b = row_of(right, k);   \
      return expression;                                  \
    });                                                   \
  }
GD_BY_ROW(operator+, a + b)
GD_BY_ROW(operator-, a - b)
GD_BY_ROW(operator*, a* b)
GD_BY_ROW(at_least, larger(a, b))
GD_BY_ROW(at_most, smaller(a, b))
GD_BY_ROW(scaled_by_low_bits, scaled_by_low_bits(a, b))
#undef GD_BY_ROW
