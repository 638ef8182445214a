// A caller's pixels: their types, which of them are missing, and saturated sums.
#pragma once
#include "portable.h"

#ifdef __CUDACC__
#define GD_RINT rint
#else
#define GD_RINT(x) (sizeof(x) == 4 ? __builtin_rintf(x) : __builtin_rint(x))
#endif

template <class To, class From>
GD_FN To with_bits_of(From value) {
  union {
    From from;
    To to;
  } both{value};
  return both.to;
}

GD_FN float not_a_number() { return with_bits_of<float>(0x7fc00000); }

template <class T>
GD_FN T clamped(T value, T low, T high) {
  const T raised = value < low ? low : value;
  return raised > high ? high : raised;
}

// IEEE's float16, which not every compiler has.
struct Half {
  unsigned short bits;

  GD_FN operator float() const {
    const int rest = bits & 0x7fff;
    const float size = rest < 0x400     ? rest * 0x1p-24f
                       : rest >= 0x7c00 ? not_a_number()  // or infinity: both are missing data
                                        : with_bits_of<float>((rest << 13) + (112 << 23));
    return bits >> 15 ? -size : size;
  }

  // The nearest, with ties to even. `value` must be in range.
  GD_FN static Half nearest(double value) {
    const unsigned long long all = with_bits_of<unsigned long long>(value), rest = all << 1 >> 1;
    const double subnormal = with_bits_of<double>(rest) * 0x1p24;
    const unsigned long long rounded = rest + ((1ull << 41) - 1) + (rest >> 42 & 1);
    const int size =
        subnormal < 0x400 ? int(GD_RINT(subnormal)) : int(rounded >> 42) - (1008 << 10);
    return {(unsigned short)(all >> 63 << 15 | size)};
  }
};

template <class T>
struct PixelType {                                                 // integers
  static constexpr bool kFloat = false, kNarrow = sizeof(T) <= 2;  // narrow: float32 holds it
  static constexpr T kLowest = T(-1) > 0 ? 0 : T(1ull << (8 * sizeof(T) - 1)), kHighest = ~kLowest;
};
template <>
struct PixelType<Half> {
  static constexpr bool kFloat = true, kNarrow = true;
  static constexpr float kHighest = 65504, kLowest = -kHighest;
};
template <>
struct PixelType<float> {
  static constexpr bool kFloat = true, kNarrow = true;
  static constexpr float kHighest = 0x1.fffffep127f, kLowest = -kHighest;
};
template <>
struct PixelType<double> {
  static constexpr bool kFloat = true, kNarrow = false;
  static constexpr double kHighest = 0x1.fffffffffffffp1023, kLowest = -kHighest;
};

// The pixel type with this number; PIXEL_TYPES in gpudenoise/_backends/pixels.py has their order.
template <int Number>
GD_FN auto pixel_of_type() {
  if constexpr (Number == 0) return (unsigned char)0;
  if constexpr (Number == 1) return (signed char)0;
  if constexpr (Number == 2) return (unsigned short)0;
  if constexpr (Number == 3) return short(0);
  if constexpr (Number == 4) return 0u;
  if constexpr (Number == 5) return 0;
  if constexpr (Number == 6) return 0ull;
  if constexpr (Number == 7) return 0ll;
  if constexpr (Number == 8) return Half{};
  if constexpr (Number == 9) return 0.f;
  if constexpr (Number == 10) return 0.;
}

// Tells missing pixels: NaN, infinity and, if one is given, the value `nodata`.
template <class T>
struct Missing {
  T nodata;
  bool has_nodata;

  GD_FN Missing(long long bits, bool given) : nodata(with_bits_of<T>(bits)), has_nodata(given) {}

  GD_FN bool possible() const { return PixelType<T>::kFloat || has_nodata; }
  GD_FN bool is_nodata(T pixel) const { return has_nodata & (pixel == nodata); }
  GD_FN bool operator()(T pixel) const {
    if constexpr (PixelType<T>::kFloat)
      return !((pixel >= PixelType<T>::kLowest) & (pixel <= PixelType<T>::kHighest)) |
             is_nodata(pixel);
    return is_nodata(pixel);
  }
};

// pixel + change, rounded to the pixel's type and held within its range.
template <class T, class Real>
GD_FN T saturated_sum(T pixel, Real change) {
  using Type = PixelType<T>;
  if constexpr (Type::kFloat) {
    const Real sum = clamped<Real>(change + Real(pixel), Type::kLowest, Type::kHighest);
    if constexpr (sizeof(T) == 2) {
      return Half::nearest(sum);
    } else {
      return T(sum);
    }
  } else if constexpr (sizeof(T) < 8) {
    const Real sum = clamped<Real>(change + Real(pixel), Type::kLowest, Type::kHighest);
    return T(Real(GD_RINT(sum)));
  } else {  // a double cannot hold the pixel
    const long long steps = GD_RINT(clamped<double>(change, -0x1p62, 0x1p62));
    const T wrapped = T((unsigned long long)pixel + (unsigned long long)steps);
    if (steps > 0 && wrapped < pixel) return Type::kHighest;
    if (steps < 0 && wrapped > pixel) return Type::kLowest;
    return wrapped;
  }
}
