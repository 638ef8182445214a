// Shrinkage along a group, for noise of variance 1.
//
// What comes out is the part that was removed, not the part that was kept. It is of the noise's
// size however bright the picture, so rounding never grows with the signal, and it fits the GPU's
// fixed-point sums.
#pragma once
#include "transforms.h"

// x holds one 2-D coefficient of the group's n patches, and `pilot` the same of the pilot. Leaves
// the removed part in x, and returns the sum of squared gains. `strength` is the squared threshold,
// or the Wiener filter's noise power. `spared` is 1 where x is the patches' mean and 0 elsewhere:
// the group's mean is never shrunk, so adding a constant to the image changes nothing.
template <bool kWiener, class T, int K>
GD_FN T shrink_along_group(T (&x)[K], T (&pilot)[K], int n, float strength, T spared) {
  haar_forward(x, n);
  if constexpr (kWiener) haar_forward(pilot, n);
  const T zero = T{}, one = zero + 1.f;
  T energy = zero;
  GD_UNROLL
  for (int k = 0; k < K; ++k) {
    T gain;
    if constexpr (kWiener) {
      const T power = pilot[k] * pilot[k];
      gain = power / (power + strength);
    } else {
      gain = x[k] * x[k] > strength ? one : zero;
    }
    if (k == 0) gain = larger(gain, spared);
    energy += gain * gain;
    x[k] -= x[k] * gain;
  }
  haar_inverse(x, n);
  return energy;
}
