// Runs of a caller's pixels. All that depends on their type is here, so the rest is compiled once.
#pragma once
#include <cstring>

#include "pixel_operations.h"

constexpr int kRun = 512;  // pixels

// Where a run starts in an image, and its length.
struct Run {
  int z, c, y, x, count;

  char* start_in(const Image& image) const {
    const Offset* const strides = image.strides;
    return const_cast<char*>(image.data) + z * strides[0] + c * strides[1] + y * strides[2] +
           x * strides[3];
  }
};

// Apart from the loops that do arithmetic, so that those vectorise at any stride.
template <int kBytes>
GD_APART void copy_strided(const void* from, Offset from_step, int count, void* to,
                           Offset to_step) {
  if (from_step == kBytes && to_step == kBytes) return void(std::memcpy(to, from, count * kBytes));
#pragma GCC unroll 4
  for (Offset i = 0; i < count; ++i)
    std::memcpy((char*)to + i * to_step, (const char*)from + i * from_step, kBytes);
}

// Whether pixels of this type may be read as floats.
inline bool is_narrow(int type) {
  bool narrow = false;
  with_pixel_type(type, [&](auto pixel) { narrow = PixelType<decltype(pixel)>::kNarrow; });
  return narrow;
}

// Calls f(own, missing) with a copy of the run, if Real can hold its type.
template <class Real, class F>
GD_FN void with_run(const Image& pixels, Nodata nodata, Run run, F f) {
  with_pixel_type(pixels.type, [&](auto pixel) {
    using T = decltype(pixel);
    if constexpr (PixelType<T>::kNarrow || sizeof(Real) == 8) {
      T own[kRun];
      copy_strided<sizeof(T)>(run.start_in(pixels), pixels.strides[3], run.count, own, sizeof(T));
      f(own, Missing<T>(nodata.bits, nodata.given));
    }
  });
}

// NaN where a pixel is missing.
template <class Real>
GD_APART void read_run(const Image& pixels, Nodata nodata, Run run, Real* __restrict to) {
  with_run<Real>(pixels, nodata, run, [=](const auto* own, auto missing) {
    for (int i = 0; i < run.count; ++i) to[i] = missing(own[i]) ? not_a_number() : Real(own[i]);
  });
}

// The pixels with these amounts added; or as they are, if `to_add` is null.
template <class Real>
GD_APART void write_run(const Image& pixels, Nodata nodata, Run run, const Real* __restrict to_add,
                        const Image& out) {
  with_run<Real>(pixels, nodata, run, [=, &out](auto* __restrict own, auto missing) {
    if (to_add)
      for (int i = 0; i < run.count; ++i) own[i] = moved(own[i], to_add[i], missing);
    copy_strided<sizeof *own>(own, sizeof *own, run.count, run.start_in(out), out.strides[3]);
  });
}
