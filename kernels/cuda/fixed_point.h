// Sums in 64-bit fixed point. Integer addition is associative, so atomics give the same bytes in
// any order. Terms are of the noise's size (about 1), which leaves 33 bits above and 30 below.
#pragma once
#include "device.h"

using Fixed = unsigned long long;
constexpr int kFixedBits = 30;
constexpr float kFixedOne = 1 << kFixedBits;

GD_FN void add_fixed(Fixed* sum, float term) {
  atomicAdd(sum, Fixed(__float2ll_rn(term * kFixedOne)));
}
GD_FN float from_fixed(Fixed sum) { return float((long long)sum) * (1 / kFixedOne); }
