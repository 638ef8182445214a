// Filling holes by pulling the known pixels up a pyramid and pushing their means back down, a pixel
// at a time. gpudenoise/_backends/numpy/fill.py is the same over whole arrays.
#pragma once
#include "strided.h"

constexpr int kHalvings = 4, kSmoothings = 2;  // as in gpudenoise/_backends/pixels.py

// One plane, mirrored beyond its edges.
struct Mirrored {
  const float* pixels;
  int h, w;

  GD_FN float operator()(int y, int x) const {
    return pixels[Offset(mirror(y, h)) * w + mirror(x, w)];
  }
};

GD_FN bool is_hole(float pixel) { return pixel != pixel; }

// Pixel (y, x) of the next level up.
GD_FN float pulled(Mirrored fine, int y, int x) {
  const float left = fine(2 * y, 2 * x) + fine(2 * y + 1, 2 * x);
  const float right = fine(2 * y, 2 * x + 1) + fine(2 * y + 1, 2 * x + 1);
  return (left + right) * .5f;
}

// The mean of a pixel's known part. If it has none, the level above is interpolated.
GD_FN float pushed(float sum, float weight, Mirrored coarse, bool has_coarse, int y, int x) {
  if (weight > 0 || !has_coarse) return sum / larger(weight, 1e-6f);
  const int far_y = y / 2 + (y % 2 ? 1 : -1), far_x = x / 2 + (x % 2 ? 1 : -1);
  const float near = 3 * coarse(y / 2, x / 2) + coarse(y / 2, far_x);
  const float far = 3 * coarse(far_y, x / 2) + coarse(far_y, far_x);
  return (3 * near + far) * (1.f / 16);
}

GD_FN float smoothed(Mirrored plane, int y, int x) {
  return (plane(y, x + 1) + plane(y, x - 1) + plane(y + 1, x) + plane(y - 1, x)) * .25f;
}
