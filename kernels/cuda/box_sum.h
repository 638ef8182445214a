// Sums over a sliding square, by a whole block in two steps with a barrier between. Lanes are
// neighbouring columns throughout, so loads are coalesced and shared memory has no conflicts.
#pragma once
#include "../common/weights.h"
#include "device.h"

// A thread's share of an H x W area: kRows pixels of one column.
template <int H, int W>
struct Strand {
  static constexpr int kRows = ceil_div(H, THREADS / W);
  int x, y, skip;  // the last strand moves up to fit, and its first `skip` rows are another's

  GD_FN Strand() : x(threadIdx.x % W) {
    const int nominal = threadIdx.x / W * kRows;
    y = smaller(nominal, H - kRows), skip = nominal - y;
  }
  GD_FN bool idle() const { return skip >= kRows; }
};

// The sums of N x N terms, for Side x Side results; weighted by gaussian_tap() if asked.
template <int N, int Side, bool kGaussian = false>
struct BoxSum {
  static constexpr int kWidth = Side + N - 1;
  using Columns = Strand<Side, kWidth>;
  static constexpr int kTerms = Columns::kRows + N - 1;

  float columns[Side][kWidth];

  template <int K = 0>
  GD_FN static float tap(int k) {
    if constexpr (!kGaussian || K == N) {
      return 1;
    } else {
      constexpr float kTap = gaussian_tap(K, N);
      return k == K ? kTap : tap<K + 1>(k);
    }
  }

  // Step one. fill(y, x, terms) gives kTerms terms down a column; each serves N sums.
  template <class Fill>
  GD_FN void add_columns(Fill fill) {
    const Columns own;
    if (own.idle()) return;
    float terms[kTerms];
    fill(own.y, own.x, terms);
    GD_UNROLL
    for (int i = 0; i < Columns::kRows; ++i) {
      float sum = terms[i] * tap(0);
      GD_UNROLL
      for (int k = 1; k < N; ++k) sum += terms[i + k] * tap(k);
      if (i >= own.skip) columns[own.y + i][own.x] = sum;
    }
  }

  // Step two. Each column sum serves N threads.
  GD_FN float at(int y, int x) const {
    float sum = columns[y][x] * tap(0);
    if constexpr (N > 13) {  // unrolled, the loads of all a thread's sums would spill
      GD_NO_UNROLL
      for (int k = 1; k < N; ++k) sum += columns[y][x + k] * tap(k);
    } else {
      GD_UNROLL
      for (int k = 1; k < N; ++k) sum += columns[y][x + k] * tap(k);
    }
    return sum;
  }
};
