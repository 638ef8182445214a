// Powers of two in eight instructions.
//
// An exponent is given as the bits of a float, read as an int32: kOctave more doubles the power.
// The bits are those of a negative float, so the lowest int32 is -0, and a conversion that
// saturates makes any lower exponent a power of 0. They follow the power by straight lines, which a
// polynomial of their mantissa then bends.
#pragma once
#include "simd.h"

constexpr float kOctave = 1 << 23;
constexpr float kExponentOfOne =
    (127 - 256 - 0.9763473278) * kOctave;  // less the polynomial's gain

GD_FN Ints saturated_below(Vec x) {
#if defined(__AVX512F__)
  return (Ints)_mm512_maskz_cvttps_epi32(0xffff, x);
#elif defined(__AVX2__)
  return (Ints)_mm256_cvttps_epi32(x);
#elif defined(__SSE2__)
  return (Ints)_mm_cvttps_epi32(x);
#else
  return __builtin_convertvector(larger(x, splat(-256 * kOctave)), Ints);
#endif
}

// 2^min((exponent - kExponentOfOne) / kOctave, 0), to a relative error of 1e-5. It comes in steps,
// so that a loop can work on the next exponent while it waits for this one.
struct Power {
  static constexpr int32_t kMinusOne = int32_t(0xbf800000);
  Ints bits;

  GD_FN explicit Power(Vec exponent)
      : bits(saturated_below(smaller(exponent, splat(kExponentOfOne)))) {}

  GD_FN Vec bend() const {
    const Vec m = (Vec)(bits | kMinusOne);
    return (m * m * 0.025942853f + 0.31839960f) * m - 0.62312848f;
  }
  GD_FN Vec value(Vec bend) const { return bend * (Vec)bits - (Vec)(bits & kMinusOne); }
};
