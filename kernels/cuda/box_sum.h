// Sums over a sliding square, by a whole block in two steps with a barrier between. Lanes are
// neighbouring columns throughout, so loads are coalesced and shared memory has no conflicts.
#pragma once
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

// The sums of N x N terms, for Side x Side results.
template <int N, int Side>
struct BoxSum {
  static constexpr int kWidth = Side + N - 1;
  using Columns = Strand<Side, kWidth>;
  static constexpr int kTerms = Columns::kRows + N - 1;

  float columns[Side][kWidth];

  // Step one. fill(y, x, terms) gives kTerms terms down a column; each serves N sums.
  template <class Fill>
  GD_FN void add_columns(Fill fill) {
    const Columns own;
    if (own.idle()) return;
    float terms[kTerms];
    fill(own.y, own.x, terms);
    GD_UNROLL
    for (int i = 0; i < Columns::kRows; ++i) {
      float sum = terms[i];
      GD_UNROLL
      for (int k = 1; k < N; ++k) sum += terms[i + k];
      if (i >= own.skip) columns[own.y + i][own.x] = sum;
    }
  }

  // Step two. Each column sum serves N threads.
  GD_FN float at(int y, int x) const {
    float sum = columns[y][x];
    if constexpr (N > 13) {  // unrolled, the loads of all a thread's sums would spill
      GD_NO_UNROLL
      for (int k = 1; k < N; k += 2) sum += columns[y][x + k] + columns[y][x + k + 1];
    } else {
      GD_UNROLL
      for (int k = 1; k < N; ++k) sum += columns[y][x + k];
    }
    return sum;
  }
};
