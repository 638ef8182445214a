// The K smallest keys seen so far, sorted, in registers.
//
// Keys are taken in by sorting networks. Inserting them one by one would be less work for a single
// thread, but a warp would run the insertion whenever any of its 32 lanes needed it.
#pragma once
#include "../common/keys.h"
#include "device.h"

constexpr int kBatch = 8;  // keys that are taken in at once

GD_FN void put_in_order(int& a, int& b) {
  const int low = smaller(a, b);
  b = larger(a, b);
  a = low;
}

// The 19 comparisons of Batcher's odd-even merge sort.
GD_FN void sort_batch(int (&keys)[kBatch]) {
  const int pairs[19][2] = {{0, 1}, {2, 3}, {4, 5}, {6, 7}, {0, 2}, {1, 3}, {4, 6},
                            {5, 7}, {1, 2}, {5, 6}, {0, 4}, {1, 5}, {2, 6}, {3, 7},
                            {2, 4}, {3, 5}, {1, 2}, {3, 4}, {5, 6}};
  GD_UNROLL
  for (int i = 0; i < 19; ++i) put_in_order(keys[pairs[i][0]], keys[pairs[i][1]]);
}

template <int K>  // a power of two
struct Nearest {
  int keys[K];

  GD_FN Nearest() {
    GD_UNROLL
    for (int k = 0; k < K; ++k) keys[k] = kNoKey;
  }

  // `batch` must be sorted. Laid backwards against the largest keys, it leaves the K smallest of
  // both as a sequence that rises and then falls.
  GD_FN void take(const int (&batch)[kBatch]) {
    GD_UNROLL
    for (int k = 0; k < smaller(K, kBatch); ++k)
      keys[K - 1 - k] = smaller(keys[K - 1 - k], batch[k]);
    bitonic_merge<K / 2>();
  }

  GD_FN void write(int* to) const {
    GD_UNROLL
    for (int k = 0; k < K; ++k) to[k] = keys[k];
  }

  template <int Apart>
  GD_FN void bitonic_merge() {
    if constexpr (Apart > 0) {
      GD_UNROLL
      for (int k = 0; k < K; ++k)
        if (!(k & Apart)) put_in_order(keys[k], keys[k | Apart]);
      bitonic_merge<Apart / 2>();
    }
  }
};
