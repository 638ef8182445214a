// Sums over a sliding square. Each is added up afresh: a running sum would carry the rounding error
// of one bright pixel along the whole row.
#pragma once
#include "band.h"
#include "tile.h"

class BoxSum {
 public:
  static constexpr int kMostTerms = 21 + kBand - 1;

  // source(y, x, n, terms) gives the n vectors of terms from (y, x) down. sink(y, x, sums) gets
  // each Band of the sums over `r`. Both are given up to kBand - 1 rows too many.
  template <class Source, class Sink>
  void operator()(int size, Rect r, Source source, Sink sink) const {
    with_size<1, 3, 4, 5, 6, 7, 11, 13>(size, [&](auto n) { run(n, r, source, sink); });
  }

  // The same, with the terms weighted by n `taps` along each axis.
  template <class Source, class Sink>
  void weighted(int n, const float* taps, Rect r, Source source, Sink sink) const {
    for (int y = 0; y < r.h; y += kBand) {
      for (int x = 0; x < r.w + n - 1; x += kLanes) {
        Vec t[kMostTerms];
        source(r.y + y - n / 2, r.x + x - n / 2, n + kBand - 1, t);
        Band sums = {};
        for (int i = 0; i < n; ++i)
          sums = sums + Band::of([&](int k) GD_INLINE { return t[i + k]; }) * taps[i];
        sums.write(columns_ + x, kPitch);
      }
      for (int x = 0; x < r.w; x += kLanes) {
        Band sums = {};
        for (int i = 0; i < n; ++i) sums = sums + Band::at(columns_ + x + i, kPitch) * taps[i];
        sink(r.y + y, r.x + x, sums);
      }
    }
  }

 private:
  template <class Size, class Source, class Sink>
  __attribute__((noinline)) void run(Size n, Rect r, Source source, Sink sink) const {
    constexpr int pitch = kPitch;
    const int half = (n - 1) / 2;
    float* const columns = columns_;
    for (int y = 0; y < r.h; y += kBand) {
      for (int x = 0; x < r.w + n - 1; x += kLanes) {
        Vec t[kMostTerms];
        source(r.y + y - half, r.x + x - half, n + kBand - 1, t);
        for (int k = 0; n < 3 && k < kBand; ++k)
          store(columns + k * pitch + x, n == 1 ? t[k] : t[k] + t[k + 1]);
        if (n < 3) continue;
        Vec upper = t[1] + t[2], lower = t[n] + t[n + 1];
        if (n > 3) {
          Vec middle = t[3];
          for (int k = 4; k < n; ++k) middle += t[k];
          upper += middle, lower += middle;
        }
        store(columns + x, upper + t[0]);
        store(columns + pitch + x, upper + t[n]);
        store(columns + 2 * pitch + x, lower + t[2]);
        store(columns + 3 * pitch + x, lower + t[n + 2]);
      }
      for (int x = 0; x < r.w; x += kLanes) {
        Band sums = Band::at(columns + x, pitch);
        for (int i = 1; i < n; ++i) sums = sums + Band::at(columns + x + i, pitch);
        sink(r.y + y, r.x + x, sums);
      }
    }
  }

  Buffer<float> columns_{kBand * kPitch};
};
