// The K smallest keys seen so far, sorted, in registers.
#pragma once
#include "../common/keys.h"
#include "device.h"

template <int K>
struct Nearest {
  int keys[K];

  GD_FN Nearest() {
    GD_UNROLL
    for (int k = 0; k < K; ++k) keys[k] = kNoKey;
  }

  // Says whether the key was kept.
  GD_FN bool offer(int key) {
    if (key >= keys[K - 1]) return false;
    GD_UNROLL
    for (int k = K - 1; k > 0; --k) keys[k] = larger(keys[k - 1], smaller(keys[k], key));
    keys[0] = smaller(keys[0], key);
    return true;
  }

  GD_FN void write(int* to) const {
    GD_UNROLL
    for (int k = 0; k < K; ++k) to[k] = keys[k];
  }
};
