// The weight of non-local means, plain and generalized.
#pragma once
#include "portable.h"

constexpr float kLog2E = 1.4426950409f;

// Base-2 logarithm of exp(-max(mean - 1, 0) / (decay^2 / 2)), where `mean` is the mean over a patch
// of squared difference over its variance, and equals sum * scale.
struct WeightRule {
  float slope, offset;

  GD_FN WeightRule(float scale, float decay)
      : slope(-2 * kLog2E / (decay * decay) * scale), offset(2 * kLog2E / (decay * decay)) {}

  template <class T>
  GD_FN T log2_weight(T sum) const {
    return smaller(sum * slope + offset, T{});
  }
};

// Two estimates with the same weights differ by nothing, with no variance: keeps that from 0 / 0.
constexpr float kLeastVariance = 1e-6f;
