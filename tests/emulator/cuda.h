// As much of CUDA C as the kernels use, for the host compiler. A kernel's text goes between this
// header and EMULATOR_EXPORT(name), unchanged.
#pragma once
#include "scheduler.h"

#define __global__
#define __launch_bounds__(...)
#define __shared__ static __attribute__((section("emulated_shared")))
#define threadIdx emulator::thread_index
#define blockIdx emulator::block_index

#define __syncthreads() emulator::barrier(__LINE__)
#define __syncwarp() emulator::exchange(__LINE__, 0xffffffffu, 0)
#define __shfl_sync(mask, value, lane) emulator::shuffle(__LINE__, mask, value, (lane) & 31)
#define __shfl_xor_sync(mask, value, bits) \
  emulator::shuffle(__LINE__, mask, value, emulator::lane() ^ (bits))
#define __shfl_down_sync(mask, value, by) \
  emulator::shuffle(__LINE__, mask, value, emulator::lane() + (by))
#define __shfl_up_sync(mask, value, by) \
  emulator::shuffle(__LINE__, mask, value, emulator::lane() - (by))
#define __ballot_sync(mask, vote) emulator::ballot(__LINE__, mask, vote)

#define exp2f __builtin_exp2f
#define fabsf __builtin_fabsf
#define logf __builtin_logf
#define sqrtf __builtin_sqrtf
#define rsqrtf(x) (1 / __builtin_sqrtf(x))
#define __ffs __builtin_ffs
#define __fdividef(a, b) (float(a) / float(b))
#define __float2ll_rn __builtin_llrintf
#define __float2int_rn(x) int(__builtin_lrintf(x))
#define __float_as_int(x) __builtin_bit_cast(int, float(x))
#define __int_as_float(x) __builtin_bit_cast(float, int(x))

// A fiber is never interrupted between barriers.
#ifdef __SANITIZE_THREAD__
#define atomicAdd(sum, term) (emulator::count_atomic(sum, sizeof *(sum)), emulated_add(sum, term))
#else
#define atomicAdd emulated_add
#endif
template <class T>
__attribute__((no_sanitize("thread"))) inline void emulated_add(T* sum, T term) {
  *sum += term;  // an int that overflows traps
}

namespace emulator {

inline int lane() { return thread_index.x % 32; }

template <class T>
T shuffle(int site, unsigned mask, T value, int from) {
  const uint32_t* all = exchange(site, mask, __builtin_bit_cast(uint32_t, value));
  return from >= 0 && from < 32 ? __builtin_bit_cast(T, all[from]) : value;
}

inline unsigned ballot(int site, unsigned mask, bool vote) {
  const uint32_t* all = exchange(site, mask, vote);
  unsigned bits = 0;
  for (int i = 0; i < 32; ++i) bits |= all[i] << i;
  return bits;
}

// Two letters for a parameter: scalar, array or const array; then NumPy's code for its type.
template <class T>
constexpr char kType = '?';
template <>
constexpr char kType<char> = 'b';
template <>
constexpr char kType<double> = 'd';
template <>
constexpr char kType<int> = 'i';
template <>
constexpr char kType<float> = 'f';
template <>
constexpr char kType<long long> = 'q';
template <>
constexpr char kType<unsigned long long> = 'Q';

template <class T>
struct Letters {
  char kind = 's', type = kType<T>;
};
template <class T>
struct Letters<T*> {
  char kind = 'a', type = kType<T>;
};
template <class T>
struct Letters<const T*> {
  char kind = 'c', type = kType<T>;
};

template <class... Parameters>
const char* signature(void (*)(Parameters...)) {
  static const char text[] = {Letters<Parameters>().kind..., Letters<Parameters>().type..., 0};
  return text;
}

template <class T>
struct Argument {
  T value;
  Argument(void**& next) : value(*static_cast<T*>(*next++)) {}
};

template <class... Parameters>
void call(void (*kernel)(Parameters...), void** values) {
  struct InOrder {  // braces evaluate left to right
    InOrder(void (*f)(Parameters...), Argument<Parameters>... all) { f(all.value...); }
  };
  InOrder{kernel, Argument<Parameters>(values)...};
}

}  // namespace emulator

extern "C" __attribute__((weak, visibility("hidden"))) char __start_emulated_shared[],
    __stop_emulated_shared[];

#define EMULATOR_EXPORT(name)                                              \
  extern "C" void entry(void** values) { emulator::call(name, values); }   \
  extern "C" const char* signature() { return emulator::signature(name); } \
  extern "C" char* shared_begin() { return __start_emulated_shared; }      \
  extern "C" char* shared_end() { return __stop_emulated_shared; }
