// Sums over a sliding square, one axis at a time. A thread makes a run of neighbouring sums along a
// row or a column, in registers, so each term is loaded about twice however wide the square is.
#pragma once
#include "../common/weights.h"
#include "device.h"

// A thread's share of `Lines` rows or columns, each `Length` long: kLength places on one line.
// Neighbouring lanes have neighbouring lines.
template <int Lines, int Length>
struct Run {
  static constexpr int kLength = ceil_div(Length, THREADS / Lines);
  static constexpr int kCount = ceil_div(Length, kLength);  // on each line
  static constexpr int kOverlap = kCount * kLength - Length;
  int line, start;
  bool last;  // the last run moves back to fit, and overlaps the one before it
  bool
      idle;  // only if a whole warp can be: fewer spare threads repeat the last run, with no branch

  GD_FN Run() : line(threadIdx.x % Lines) {
    const int number = threadIdx.x / Lines;
    start = smaller(number * kLength, Length - kLength);
    last = number >= kCount - 1;
    idle = kCount * Lines + kWarp <= THREADS && number >= kCount;
  }
  GD_FN bool owns(int k) const { return k >= kOverlap || !last; }
};

// gaussian_tap(k, N), as a constant wherever k is one.
template <int N, int K = 0>
GD_FN float tap(int k) {
  if constexpr (K == N) {
    return 0;
  } else {
    constexpr float kTap = gaussian_tap(K, N);
    return k == K ? kTap : tap<N, K + 1>(k);
  }
}

// sums[k] is the sum of the N terms from k on; weighted by gaussian_tap() if asked.
//
// The terms are cut into blocks of N, so a window is the end of one block and the start of the
// next. That takes three additions for a sum. A running sum would take two, but it subtracts, and
// so the rounding error of one bright star would spoil the rest of the run.
template <int N, bool kGaussian = false, int Length>
GD_FN void slide(const float (&terms)[Length + N - 1], float (&sums)[Length]) {
  if constexpr (kGaussian) {
    GD_UNROLL
    for (int k = 0; k < Length; ++k) {
      sums[k] = terms[k] * tap<N>(0);
      GD_UNROLL
      for (int i = 1; i < N; ++i) sums[k] += terms[k + i] * tap<N>(i);
    }
  } else {
    GD_UNROLL
    for (int block = 0; block < Length; block += N) {
      float end = terms[block + N - 1], start = 0;
      GD_UNROLL
      for (int i = N - 1; i >= 0; --i) {
        if (i < N - 1) end += terms[block + i];
        if (block + i < Length) sums[block + i] = end;
      }
      GD_UNROLL
      for (int i = 1; i < N; ++i) {
        if (block + i >= Length) break;
        start = i == 1 ? terms[block + N] : start + terms[block + N + i - 1];
        sums[block + i] += start;
      }
    }
  }
}

// The same for terms that lie `Stride` apart in shared memory.
template <int N, int Stride, bool kGaussian = false, int Length>
GD_FN void slide_from(const float* first, float (&sums)[Length]) {
  float terms[Length + N - 1];
  GD_UNROLL
  for (int k = 0; k < Length + N - 1; ++k) terms[k] = first[k * Stride];
  slide<N, kGaussian>(terms, sums);
}
