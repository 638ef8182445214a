// Half resolution and back, a pixel at a time. White noise keeps its variance.
#pragma once
#include "strided.h"

struct Plane {
  Strided<const float> slices;
  int z, c, h, w;

  GD_FN float at(int y, int x) const { return slices.at(z, c, mirror(y, h), mirror(x, w)); }
};

// The sum of 2x2 pixels, over 2.
GD_FN float half_sum(float top_left, float top_right, float bottom_left, float bottom_right) {
  return ((top_left + bottom_left) + (top_right + bottom_right)) * .5f;
}

// On the way back, a pixel takes 3/4 of the nearest coarse one and 1/4 of the next, each way.
// Coarse pixels are first multiplied by kDoubled.
constexpr float kDoubled = .5f / 16;
GD_FN float three_to_one(float nearest, float next) { return 3 * nearest + next; }
GD_FN int next_nearest(int i) { return i / 2 + (i % 2 ? 1 : -1); }
