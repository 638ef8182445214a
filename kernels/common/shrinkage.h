// Shrinkage along a group, for noise of variance 1.
//
// What comes out is the part that was removed, not the part that was kept. It is of the noise's
// size however bright the picture, so rounding never grows with the signal, and it fits the GPU's
// fixed-point sums.
//
// The includer supplies quotient().
#pragma once
#include "transforms.h"

// x holds one 2-D coefficient of the group's n patches, and `pilot` the same of the pilot. Leaves
// the removed part in x, and returns the sum of squared gains. `strength` is the squared threshold,
// or the Wiener filter's noise power, and `mean_strength` the same for the mean of the n patches.
// `spared` is 1 where x is the patches' mean and 0 elsewhere: the group's mean is never shrunk, so
// adding a constant to the image changes nothing.
template <bool kWiener, class T, int K>
GD_FN T shrink_along_group(T (&x)[K], T (&pilot)[K], int n, T strength, T mean_strength, T spared) {
  haar_forward(x, n);
  if constexpr (kWiener) haar_forward(pilot, n);
  const T zero = T{}, one = zero + 1.f;
  T energy[2] = {};  // two chains of additions
  GD_UNROLL
  for (int k = 0; k < K; ++k) {
    const float norm = haar_norm(k, n);
    const T limit = (k ? strength : mean_strength) * norm;
    if constexpr (kWiener) {
      const T power = pilot[k] * pilot[k];
      T gain = quotient(power, power + limit);
      if (k == 0) gain = larger(gain, spared);
      energy[k % 2] += gain * gain;
      x[k] *= 1 / norm - gain * (1 / norm);
    } else {
      const auto kept = x[k] * x[k] > (k ? limit : limit * (one - spared) - spared);
      energy[k % 2] += kept ? one : zero;
      x[k] = kept ? zero : x[k] * (1 / norm);
    }
  }
  haar_transposed(x, n);
  return energy[0] + energy[1];
}
