// A match is one int32: the leading bits of its float32 distance, and then its place in the search,
// which is its slice, dy + radius and dx + radius. One integer comparison orders by distance and
// breaks ties in raster order. The reference patch has 0 for a distance and every other at least 1,
// so it always comes first.
#pragma once
#include "portable.h"

constexpr int kNoKey = 0x7fffffff;

GD_FN constexpr int bits_for(int largest) {
  int bits = 0;
  while (largest >> bits) ++bits;
  return bits;
}

struct KeyCode {
  int radius, bits, place_bits;  // `bits` for each of dy and dx

  GD_FN constexpr explicit KeyCode(int r, int slices = 1)
      : radius(r), bits(bits_for(2 * r)), place_bits(2 * bits + bits_for(slices - 1)) {}

  // `slice` counts those that are searched, from 0.
  GD_FN constexpr int place(int dy, int dx, int slice = 0) const {
    return (slice << bits | (dy + radius)) << bits | (dx + radius);
  }
  GD_FN constexpr int slice(int key) const { return (key & ((1 << place_bits) - 1)) >> 2 * bits; }
  GD_FN constexpr int dy(int key) const { return (key >> bits & ((1 << bits) - 1)) - radius; }
  GD_FN constexpr int dx(int key) const { return (key & ((1 << bits) - 1)) - radius; }

  template <class I>
  GD_FN I key(I distance_bits, I place) const {
    return ((distance_bits + (1 << place_bits)) & -(1 << place_bits)) | place;
  }
};
