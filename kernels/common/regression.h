// One round of LIChI on a group of k patches of n pixels, one to a row.
//
// With C the pilot's patches less their mean patch, each patch of the current image Z is replaced
// by a combination of them all: T Z, where T = 1/k + C A^-1 C' and A = C'C + ridge I. The kernels
// work with what that removes, which is of the noise's size however bright the picture:
//
//   Z - T Z = D - V (C'D - ridge I),  with V = C A^-1, and D = Z - pilot less its mean patch.
//
// gpudenoise/_backends/numpy/regress.py has the same constants.
#pragma once
#include "portable.h"

constexpr float kRidgeFloor = 2e-6f;  // times the trace of C'C: under this, float32 cannot invert A

struct Ridge {
  float value;
  float taken;  // the share of what was removed that the next image loses too

  // `deviation` is that of the noisy patches minus the current ones, in sigmas.
  GD_FN Ridge(float deviation, float variance, float target, int pixels, float trace) {
    const float left = larger(1 - deviation, target + 1e-3f);
    value = pixels * left * left * variance + kRidgeFloor * trace, taken = 1 - target / left;
  }

  // 1 over the squared norm of a row of T, where `leverage` is v.(c - ridge v) for that row.
  GD_FN float weight(float leverage, int size) const {
    return 1 / (1.f / size + larger(leverage, 0.f));
  }
};
