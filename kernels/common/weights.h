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

  GD_FN float log2_weight(float sum) const { return smaller(sum * slope + offset, 0.f); }
};

// Two estimates with the same weights differ by nothing, with no variance: keeps that from 0 / 0.
constexpr float kLeastVariance = 1e-6f;

constexpr float kLeastCentre = 1e-6f;  // see LEAST_CENTRE in gpudenoise/_backends/protocol.py

// Tap k of a Gaussian across a patch, whose standard deviation is a quarter of patch - 1. It is
// exp(-x) as a series that a compiler can sum, for an x of up to 2.
GD_FN constexpr float raw_tap(int k, int patch) {
  const float u = 2.f * k / (patch - 1) - 1;
  float sum = 1;
  GD_UNROLL
  for (int n = 14; n > 0; --n) sum = 1 + sum * 2 * u * u / n;
  return 1 / sum;
}
GD_FN constexpr float gaussian_tap(int k, int patch) {  // with a mean of 1
  float sum = 0;
  GD_UNROLL_ON_GPU
  for (int i = 0; i < patch; ++i) sum += raw_tap(i, patch);
  return raw_tap(k, patch) * patch / sum;
}

// The Box kernel's weight for a pixel `ring` steps from the centre of a patch with `half` rings.
GD_FN float box_weight(int ring, int half) {
  float weight = 0;
  for (int k = larger(ring, 1); k <= half; ++k) weight += 1.f / ((2 * k + 1) * (2 * k + 1) * half);
  return weight;
}

// Whether n values, with this sum and sum of squares, have a sample variance over `limit`.
template <class T>
GD_FN auto variance_exceeds(T sum, T squares, int n, float limit) {
  return squares - sum * sum * (1.f / n) > limit * (n - 1);
}
