// Fills the holes of one plane; see holes.h.
#include <algorithm>
#include <vector>

#include "../common/holes.h"
#include "pixel_operations.h"

namespace {

// Sums of known pixels, and their weights. The way back down turns the sums into means.
struct Level {
  int h, w;
  std::vector<float> sums, weights;

  Level(int rows, int columns)
      : h(rows), w(columns), sums(Offset(rows) * columns), weights(sums.size()) {}

  template <class F>
  void each_pixel(F f) const {
    for (int y = 0; y < h; ++y)
      for (int x = 0; x < w; ++x) f(y, x, Offset(y) * w + x);
  }
};

void pull_and_push(Level& fine, int halvings) {
  Level coarse(halvings ? ceil_div(fine.h, 2) : 0, ceil_div(fine.w, 2));
  coarse.each_pixel([&](int y, int x, Offset i) {
    coarse.sums[i] = pulled({fine.sums.data(), fine.h, fine.w}, y, x);
    coarse.weights[i] = pulled({fine.weights.data(), fine.h, fine.w}, y, x);
  });
  if (halvings) pull_and_push(coarse, halvings - 1);
  const Mirrored means{coarse.sums.data(), coarse.h, coarse.w};
  fine.each_pixel([&](int y, int x, Offset i) {
    fine.sums[i] = pushed(fine.sums[i], fine.weights[i], means, halvings > 0, y, x);
  });
}

}  // namespace

void fill(const float* plane, int h, int w, float* out) {
  Level level(h, w);
  level.each_pixel([&](int, int, Offset i) {
    level.sums[i] = is_hole(plane[i]) ? 0 : plane[i];
    level.weights[i] = !is_hole(plane[i]);
  });
  pull_and_push(level, kHalvings);
  for (int pass = 0; pass < kSmoothings; ++pass) {
    if (pass) std::copy_n(out, level.sums.size(), level.sums.data());
    level.each_pixel([&](int y, int x, Offset i) {
      out[i] = is_hole(plane[i]) ? smoothed({level.sums.data(), h, w}, y, x) : plane[i];
    });
  }
}
