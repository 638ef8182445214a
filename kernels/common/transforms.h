// The 1-D transforms of BM3D, in place on a short array of scalars or vectors. Every row has norm
// 1, so white noise keeps its variance, and element 0 of the result is the scaled mean.
#pragma once
#include "portable.h"

constexpr float kSqrtHalf = 0.70710678119f;

// cos(i pi / 32). Callers are unrolled, so this folds to a constant.
GD_FN float cosine(int i) {
  const float quarter[17] = {1.f,          .9951847267f, .9807852804f, .9569403357f, .9238795325f,
                             .8819212643f, .8314696123f, .7730104534f, .7071067812f, .6343932842f,
                             .5555702330f, .4713967368f, .3826834324f, .2902846773f, .1950903220f,
                             .0980171403f, 0.f};
  i %= 64;
  if (i > 32) i = 64 - i;
  return i > 16 ? -quarter[32 - i] : quarter[i];
}

// DCT-II of 2, 4, 8 or 16 points: the even outputs are a DCT of half the length.
struct Dct {
  template <int N>
  GD_FN static float scale() {  // sqrt(2 / N)
    return N == 2 ? 1 : N == 4 ? kSqrtHalf : N == 8 ? .5f : .5f * kSqrtHalf;
  }

  template <class T, int N>
  GD_FN static void forward(T (&x)[N], float gain = scale<N>()) {
    if constexpr (N == 1) {
      x[0] *= gain * kSqrtHalf;
    } else {
      T even[N / 2], odd[N / 2];
      GD_UNROLL
      for (int i = 0; i < N / 2; ++i) even[i] = x[i] + x[N - 1 - i], odd[i] = x[i] - x[N - 1 - i];
      forward(even, gain);
      GD_UNROLL
      for (int k = 0; k < N / 2; ++k) {
        T sum = odd[0] * (gain * cosine((2 * k + 1) * 16 / N));
        GD_UNROLL
        for (int i = 1; i < N / 2; ++i)
          sum += odd[i] * (gain * cosine((2 * k + 1) * (2 * i + 1) * 16 / N));
        x[2 * k] = even[k], x[2 * k + 1] = sum;
      }
    }
  }

  template <class T, int N>
  GD_FN static void inverse(T (&x)[N], float gain = scale<N>()) {
    if constexpr (N == 1) {
      x[0] *= gain * kSqrtHalf;
    } else {
      T even[N / 2], odd[N / 2];
      GD_UNROLL
      for (int k = 0; k < N / 2; ++k) even[k] = x[2 * k], odd[k] = x[2 * k + 1];
      inverse(even, gain);
      GD_UNROLL
      for (int i = 0; i < N / 2; ++i) {
        T sum = odd[0] * (gain * cosine((2 * i + 1) * 16 / N));
        GD_UNROLL
        for (int k = 1; k < N / 2; ++k)
          sum += odd[k] * (gain * cosine((2 * k + 1) * (2 * i + 1) * 16 / N));
        x[i] = even[i] + sum, x[N - 1 - i] = even[i] - sum;
      }
    }
  }
};

// The periodic bior1.5 wavelet of 4 or 8 points: Haar with one lifting step. On 4 points the step
// wraps onto itself and cancels.
struct Bior {
  static constexpr float kLift = 22.f / 128;
  static constexpr float kNorm1 = 0.3343507036f;  // 1 / sqrt(8 + 32 lift^2)
  static constexpr float kNorm2 = 0.4858533533f;  // 1 / sqrt(4 + 8 lift^2)

  template <class T>
  GD_FN static void forward(T (&x)[4]) {
    const T a = x[0] + x[1], b = x[2] + x[3], c = x[0] - x[1], d = x[2] - x[3];
    x[0] = (a + b) * .5f, x[1] = (a - b) * .5f, x[2] = c * kSqrtHalf, x[3] = d * kSqrtHalf;
  }

  template <class T>
  GD_FN static void inverse(T (&x)[4]) {
    const T a = (x[0] + x[1]) * .5f, b = (x[0] - x[1]) * .5f;
    const T c = x[2] * kSqrtHalf, d = x[3] * kSqrtHalf;
    x[0] = a + c, x[1] = a - c, x[2] = b + d, x[3] = b - d;
  }

  template <class T>
  GD_FN static void forward(T (&x)[8]) {
    T s[4], d[4];
    GD_UNROLL
    for (int i = 0; i < 4; ++i) s[i] = x[2 * i] + x[2 * i + 1], d[i] = x[2 * i] - x[2 * i + 1];
    const T u = d[1] - d[3], v = d[2] - d[0];
    s[0] += u * kLift, s[1] += v * kLift, s[2] -= u * kLift, s[3] -= v * kLift;
    const T a = s[0] + s[1], b = s[2] + s[3];
    x[0] = (a + b) * (.5f * kSqrtHalf), x[1] = (a - b) * kNorm1;
    x[2] = (s[0] - s[1]) * kNorm2, x[3] = (s[2] - s[3]) * kNorm2;
    GD_UNROLL
    for (int i = 0; i < 4; ++i) x[4 + i] = d[i] * kSqrtHalf;
  }

  template <class T>
  GD_FN static void inverse(T (&x)[8]) {
    T d[4];
    GD_UNROLL
    for (int i = 0; i < 4; ++i) d[i] = x[4 + i] * kSqrtHalf;
    const T mean = x[0] * (.5f * kSqrtHalf), coarse = x[1] * (.125f / kNorm1);
    const T a = mean + coarse, b = mean - coarse;
    const T e = x[2] * (.25f / kNorm2), f = x[3] * (.25f / kNorm2);
    const T u = (d[1] - d[3]) * kLift, v = (d[2] - d[0]) * kLift;
    const T s[4] = {a + e - u, a - e - v, b + f + u, b - f + v};
    GD_UNROLL
    for (int i = 0; i < 4; ++i) x[2 * i] = s[i] + d[i], x[2 * i + 1] = s[i] - d[i];
  }
};

// One level of Haar butterflies, S apart. Unlike the transforms above these are not scaled, which
// saves a third of their arithmetic.
template <int S, class T, int K>
GD_FN void butterflies(T (&x)[K]) {
  GD_UNROLL
  for (int i = 0; i < K; i += 2 * S) {
    const T a = x[i], b = x[i + S];
    x[i] = a + b, x[i + S] = a - b;
  }
}

// Haar transform of the first n of K elements; n is a power of two, and the rest must be 0.
template <int S = 1, class T, int K>
GD_FN void haar_forward(T (&x)[K], int n) {
  if constexpr (S < K) {
    if (S < n) butterflies<S>(x);
    haar_forward<2 * S>(x, n);
  }
}

// The squared norm of row k of that transform.
GD_FN int haar_norm(int k, int n) { return k ? 2 * (k & -k) : n; }

// Its transpose, which is its inverse once each element has been divided by haar_norm().
template <int S = 1, class T, int K>
GD_FN void haar_transposed(T (&x)[K], int n) {
  if constexpr (S < K) {
    haar_transposed<2 * S>(x, n);
    if (S < n) butterflies<S>(x);
  }
}
