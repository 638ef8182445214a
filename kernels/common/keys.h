// A match is one int32: the leading bits of its float32 distance, then dy + radius, then
// dx + radius. One integer comparison orders by distance and breaks ties in raster order. The
// reference patch has 0 for a distance and every other at least 1, so it always comes first.
#pragma once
#include "portable.h"

constexpr int kNoKey = 0x7fffffff;

struct KeyCode {
  int radius, bits;  // bits per axis

  GD_FN constexpr explicit KeyCode(int r) : radius(r), bits(0) {
    while ((2 * r) >> bits) ++bits;
  }
  GD_FN constexpr int place(int dy, int dx) const { return (dy + radius) << bits | (dx + radius); }
  GD_FN constexpr int dy(int key) const { return (key >> bits & ((1 << bits) - 1)) - radius; }
  GD_FN constexpr int dx(int key) const { return (key & ((1 << bits) - 1)) - radius; }

  template <class I>
  GD_FN I key(I distance_bits, I place) const {
    return ((distance_bits + (1 << 2 * bits)) & -(1 << 2 * bits)) | place;
  }
};
