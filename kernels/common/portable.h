// What lets one text build as CUDA device code and as host C++. No standard header is allowed in
// kernels/common, since NVRTC has none.
#pragma once

#ifdef __CUDACC__
#define GD_FN __device__ __forceinline__
#define GD_UNROLL _Pragma("unroll")
#define GD_NO_UNROLL _Pragma("unroll 1")
#define GD_UNROLL_ALL GD_UNROLL
#define GD_UNROLL_ON_GPU GD_UNROLL
#define GD_SQRT sqrtf
#else
#define GD_FN inline __attribute__((always_inline))
#define GD_UNROLL _Pragma("GCC unroll 32")
#define GD_NO_UNROLL _Pragma("GCC unroll 1")
#define GD_UNROLL_ALL  // only a GPU needs every index of a long array to be a constant
#define GD_UNROLL_ON_GPU GD_NO_UNROLL  // a CPU makes the loop one vector operation
#define GD_SQRT __builtin_sqrtf
// For what is called seldom, or does much: a copy in each caller would only lengthen the build.
#define GD_APART __attribute__((noinline))
#endif

// The larger and the smaller of two scalars or, lane by lane, of two vectors.
template <class T>
GD_FN constexpr T larger(T a, T b) {
  return a > b ? a : b;
}
template <class T>
GD_FN constexpr T smaller(T a, T b) {
  return a < b ? a : b;
}
#ifdef __CUDACC__  // one instruction each, where a comparison and a choice are two
GD_FN float larger(float a, float b) { return fmaxf(a, b); }
GD_FN float smaller(float a, float b) { return fminf(a, b); }
#endif

GD_FN constexpr int ceil_div(int a, int b) { return (a + b - 1) / b; }

// Index i of an axis of length n that is mirrored without end: ... 2 1 | 0 1 2 ... (NumPy's
// "reflect").
GD_FN int mirror(int i, int n) {
  if (i >= 0 && i < n) return i;
  if (n == 1) return 0;
  i = (i < 0 ? -i : i) % (2 * n - 2);
  return i < n ? i : 2 * n - 2 - i;
}
