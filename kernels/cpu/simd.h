// Vector types as wide as the instruction set that this file is being built for.
#pragma once
#include <cstddef>
#include <cstdint>
#include <cstring>
#include <type_traits>
#if defined(__AVX2__)
#include <immintrin.h>
#elif defined(__SSE2__)
#include <emmintrin.h>
#endif

#include "../common/portable.h"

#if defined(__AVX512F__)
constexpr int kLanes = 16;
#elif defined(__AVX2__)
constexpr int kLanes = 8;
#else
constexpr int kLanes = 4;
#endif

#ifdef GD_COMPACT  // a build with no copies of loops for particular sizes
constexpr bool kCompact = true;
#else
constexpr bool kCompact = false;
#endif

template <class T, int N>
struct VectorOf {
  typedef T type __attribute__((vector_size(N * sizeof(T))));
};
template <int N>
using Floats = typename VectorOf<float, N>::type;
using Vec = Floats<kLanes>;
using Ints = VectorOf<int32_t, kLanes>::type;

// Inner loops are written as lambdas, which must melt into their callers.
#define GD_INLINE __attribute__((always_inline))

// No instruction is moved across this.
GD_FN void keep_order() { asm volatile(""); }

// A tile's rows are too short for the processor to see the next one coming. Any address will do.
GD_FN void prefetch(const void* address) { __builtin_prefetch(address); }

template <class V = Vec, class T>
GD_FN V load(const T* from) {
  typedef V Unaligned __attribute__((aligned(4)));
  return *reinterpret_cast<const Unaligned*>(from);
}

// Half a vector from each place.
GD_FN Vec load_halves(const float* lower, const float* upper) {
#if defined(__AVX512F__)
  return _mm512_insertf32x8(_mm512_castps256_ps512(_mm256_loadu_ps(lower)), _mm256_loadu_ps(upper),
                            1);
#else
  Vec both;
  std::memcpy(&both, lower, sizeof both / 2);
  std::memcpy(reinterpret_cast<char*>(&both) + sizeof both / 2, upper, sizeof both / 2);
  return both;
#endif
}

template <class V, class T>
GD_FN void store(T* to, V value) {
  typedef V Unaligned __attribute__((aligned(4)));
  *reinterpret_cast<Unaligned*>(to) = value;
}

template <class V>
GD_FN void add_to(float* to, V value) {
  store(to, load<V>(to) + value);
}

GD_FN Vec splat(float value) { return value - Vec{}; }
GD_FN Ints splat(int32_t value) { return value - Ints{}; }

GD_FN Ints lane_numbers() {
  static constexpr int32_t kNumbers[16] = {0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15};
  return load<Ints>(kNumbers);
}

GD_FN constexpr int whole_vectors(int n) { return ceil_div(n, kLanes) * kLanes; }

GD_FN float lane_sum(Vec v) {
  Floats<4> part[kLanes / 4];
  std::memcpy(part, &v, sizeof v);
  for (int i = 1; i < kLanes / 4; ++i) part[0] += part[i];
  return (part[0][0] + part[0][2]) + (part[0][1] + part[0][3]);
}

template <class V>
GD_FN auto lane_max(V v) {
  typename VectorOf<std::decay_t<decltype(v[0])>, 4>::type part[kLanes / 4];
  std::memcpy(part, &v, sizeof v);
  for (int i = 1; i < kLanes / 4; ++i) part[0] = larger(part[0], part[i]);
  part[0] = larger(part[0], __builtin_shufflevector(part[0], part[0], 2, 3, 0, 1));
  return larger(part[0][0], part[0][1]);
}

// Bit i says whether a[i] < b[i].
GD_FN uint64_t less_bits(Ints a, Ints b) {
#if defined(__AVX512F__)
  return _mm512_cmplt_epi32_mask((__m512i)a, (__m512i)b);
#elif defined(__AVX2__)
  return _mm256_movemask_ps((__m256)(a < b));
#elif defined(__SSE2__)
  return _mm_movemask_ps((__m128)(a < b));
#else
  const Ints bits = (a < b) & Ints{1, 2, 4, 8};
  return bits[0] | bits[1] | bits[2] | bits[3];
#endif
}

#if defined(__AVX2__) && !defined(__AVX512F__)
// For each mask of eight bits, the lanes that it names, packed to the front.
inline constexpr struct Packings {
  uint8_t lanes[256][8] = {};
  constexpr Packings() {
    for (int mask = 0; mask < 256; ++mask)
      for (int lane = 0, n = 0; lane < 8; ++lane)
        if (mask >> lane & 1) lanes[mask][n++] = lane;
  }
} kPackings;
#endif

// Stores the lanes that are under `bound` side by side, and counts them. May write a whole vector.
GD_FN int store_less(int32_t* to, Ints values, Ints bound) {
  const unsigned bits = less_bits(values, bound);
#if defined(__AVX512F__)
  store(to, (Ints)_mm512_maskz_compress_epi32(bits, (__m512i)values));
  return __builtin_popcount(bits);
#elif defined(__AVX2__)
  const __m256i order =
      _mm256_cvtepu8_epi32(_mm_loadl_epi64((const __m128i*)kPackings.lanes[bits]));
  store(to, (Ints)_mm256_permutevar8x32_epi32((__m256i)values, order));
  return __builtin_popcount(bits);
#else
  int n = 0;
  for (int i = 0; bits && i < kLanes; ++i) to[n] = values[i], n += bits >> i & 1;
  return n;
#endif
}

// Compilers keep `a > b ? a : b` on floats as a compare and a blend; these are one instruction.
#if defined(__AVX512F__)
GD_FN Vec larger(Vec a, Vec b) { return _mm512_maskz_max_ps(0xffff, a, b); }
GD_FN Vec smaller(Vec a, Vec b) { return _mm512_maskz_min_ps(0xffff, a, b); }
#elif defined(__AVX2__)
GD_FN Vec larger(Vec a, Vec b) { return _mm256_max_ps(a, b); }
GD_FN Vec smaller(Vec a, Vec b) { return _mm256_min_ps(a, b); }
#elif defined(__SSE2__)
GD_FN Vec larger(Vec a, Vec b) { return _mm_max_ps(a, b); }
GD_FN Vec smaller(Vec a, Vec b) { return _mm_min_ps(a, b); }
#endif

// ln(x) for a normal x > 0, to 1e-6: the series of atanh on a mantissa within 0.71 to 1.42.
GD_FN Vec logarithm(Vec x) {
  const Ints exponent = ((Ints)x - 0x3f3504f3) >> 23;
  const Vec m = (Vec)((Ints)x - exponent * (1 << 23)), t = (m - 1.f) / (m + 1.f), u = t * t;
  return __builtin_convertvector(exponent, Vec) * 0.69314718f +
         t * (2.f + u * (0.66655f + u * 0.41215f));
}

GD_FN Vec quotient(Vec a, Vec b) { return a / b; }
GD_FN float exponential(float x) { return __builtin_expf(x); }
GD_FN float inverse_sqrt(float x) { return 1 / __builtin_sqrtf(x); }
GD_FN Vec inverse_sqrt(Vec x) {
#if defined(__AVX512F__)
  x = _mm512_maskz_sqrt_ps(0xffff, x);
#elif defined(__AVX2__)
  x = _mm256_sqrt_ps(x);
#elif defined(__SSE2__)
  x = _mm_sqrt_ps(x);
#else
  for (int i = 0; i < kLanes; ++i) x[i] = __builtin_sqrtf(x[i]);
#endif
  return 1.f / x;
}

GD_FN void transpose(Floats<4>* r) {
  const auto a = __builtin_shufflevector(r[0], r[1], 0, 4, 1, 5);
  const auto b = __builtin_shufflevector(r[0], r[1], 2, 6, 3, 7);
  const auto c = __builtin_shufflevector(r[2], r[3], 0, 4, 1, 5);
  const auto d = __builtin_shufflevector(r[2], r[3], 2, 6, 3, 7);
  r[0] = __builtin_shufflevector(a, c, 0, 1, 4, 5);
  r[1] = __builtin_shufflevector(a, c, 2, 3, 6, 7);
  r[2] = __builtin_shufflevector(b, d, 0, 1, 4, 5);
  r[3] = __builtin_shufflevector(b, d, 2, 3, 6, 7);
}

#if defined(__AVX2__)
GD_FN void transpose(Floats<8>* r) {
  Floats<8> s[8], t[8];
  GD_UNROLL
  for (int i = 0; i < 8; i += 2) {
    s[i] = __builtin_shufflevector(r[i], r[i + 1], 0, 8, 1, 9, 4, 12, 5, 13);
    s[i + 1] = __builtin_shufflevector(r[i], r[i + 1], 2, 10, 3, 11, 6, 14, 7, 15);
  }
  GD_UNROLL
  for (int i = 0; i < 4; ++i) {
    const int from = i / 2 * 4 + i % 2;
    t[2 * i] = __builtin_shufflevector(s[from], s[from + 2], 0, 1, 8, 9, 4, 5, 12, 13);
    t[2 * i + 1] = __builtin_shufflevector(s[from], s[from + 2], 2, 3, 10, 11, 6, 7, 14, 15);
  }
  GD_UNROLL
  for (int i = 0; i < 4; ++i) {
    r[i] = __builtin_shufflevector(t[i], t[i + 4], 0, 1, 2, 3, 8, 9, 10, 11);
    r[i + 4] = __builtin_shufflevector(t[i], t[i + 4], 4, 5, 6, 7, 12, 13, 14, 15);
  }
}
#endif

template <int N>
using Constant = std::integral_constant<int, N>;

// Calls f(Constant<n>) if n is among the listed sizes, so that its loops unroll. Says whether it
// was.
template <int... Sizes, class F>
GD_FN bool with_constant(int n, F&& f) {
  return ((n == Sizes && (f(Constant<Sizes>{}), true)) || ...);
}

// The same, with f(n) for any other size; and for every size in a compact build.
template <int... Sizes, class F>
GD_FN void with_size(int n, F&& f) {
  if constexpr (!kCompact)
    if (with_constant<Sizes...>(n, f)) return;
  f(n);
}

// Tiny weights would otherwise cost x86 a hundred cycles each. The GPU flushes them too.
struct FlushDenormals {
#if defined(__SSE2__)
  unsigned saved = _mm_getcsr();
  FlushDenormals() { _mm_setcsr(saved | 0x8040); }
  ~FlushDenormals() { _mm_setcsr(saved); }
#else
  FlushDenormals() {}
#endif
};
