// Sums over a sliding square. Each is added up afresh: a running sum would carry the rounding error
// of one bright pixel along the whole row.
#pragma once
#include "tile.h"

class BoxSum {
 public:
  BoxSum(int largest_size, int widest)
      : pitch_(whole_vectors(widest + largest_size) + kLanes), rows_((largest_size + 1) * pitch_) {}

  // source(y, x, n, row) writes n terms of row y, from column x on. sink(y, sums) is then called
  // for each row of `r`, where sums(i) is the vector of sums centred from column r.x + i on.
  template <class Source, class Sink>
  void operator()(int size, Rect r, Source source, Sink sink) const {
    const int pitch = pitch_;
    float* const columns = rows_;
    float* const ring = columns + pitch;
    with_size<1, 3, 5, 7>(size, [=](auto n) {
      const int half = n / 2;
      for (int i = 0, slot = 0; i < r.h + n - 1; ++i, slot = slot + 1 == n ? 0 : slot + 1) {
        source(r.y - half + i, r.x - half, r.w + n - 1, ring + slot * pitch);
        if (i < n - 1) continue;
        for (int x = 0; x < r.w + n - 1; x += kLanes) {
          Vec sum = load(ring + x);
          for (int k = 1; k < n; ++k) sum += load(ring + k * pitch + x);
          store(columns + x, sum);
        }
        sink(r.y + i - n + 1, [=](int x) GD_INLINE {
          Vec sum = load(columns + x);
          for (int k = 1; k < n; ++k) sum += load(columns + x + k);
          return sum;
        });
      }
    });
  }

 private:
  int pitch_;
  Buffer<float> rows_;
};
