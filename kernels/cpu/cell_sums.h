// What becomes of a cell's distances, a few vectors at a time while they are still in registers.
#pragma once
#include "../common/keys.h"
#include "tile.h"

constexpr int kMostCells = 16;  // along a patch

// Keeps a new map, and adds earlier ones to it.
struct Addition {
  float* kept = nullptr;  // null if it is not needed again
  int count = 0;
  const float* maps[kMostCells];

  template <int N>
  GD_FN void apply(int at, Vec (&sum)[N]) const {
    if (float* const to = kept) {
      GD_UNROLL
      for (int k = 0; k < N; ++k) store(to + at + k * kLanes, sum[k]);
    }
    GD_NO_UNROLL
    for (int m = 0; m < count; ++m) {
      const float* const from = maps[m] + at;
      GD_UNROLL
      for (int k = 0; k < N; ++k) sum[k] += load(from + k * kLanes);
    }
  }
};

struct CellSums {
  Addition left;            // the cells that make a strip with this one
  Addition above;           // and the strips that make a patch with that
  int32_t* keys = nullptr;  // null if no reference ends here
  const int32_t* places;
  KeyCode code;

  // `at` is the first vector's place in the map.
  template <int N>
  GD_FN void put(int at, Vec (&distances)[N]) const {
    left.apply(at, distances);
    above.apply(at, distances);
    if (int32_t* const to = keys) {
      const int32_t* const from = places + at;
      const KeyCode own = code;
      GD_UNROLL
      for (int k = 0; k < N; ++k)
        store(to + at + k * kLanes, own.key((Ints)distances[k], load<Ints>(from + k * kLanes)));
    }
  }
};

// Each ring holds the maps of the last `whole` cells or strips, and of a part one.
class Rings {
 public:
  Rings(int count, int whole, bool has_part, int map_size)
      : whole_(whole),
        has_part_(has_part),
        stride_(map_size + 16),
        maps_(std::size_t(count) * (whole + has_part) * stride_, false) {}

  Addition keeping_part(int ring) const { return {slot(ring, whole_)}; }

  // For the map of this turn. Unless it `completes` a strip or a patch, nothing is added to it.
  GD_FN Addition at(int ring, int turn, bool completes, bool is_needed_again = true) const {
    Addition found;
    const int own = turn % whole_;
    if (whole_ > 1 && is_needed_again) found.kept = slot(ring, own);
    if (!completes) return found;
    for (int age = 1; age < whole_; ++age)
      found.maps[found.count++] = slot(ring, own >= age ? own - age : own - age + whole_);
    if (has_part_) found.maps[found.count++] = slot(ring, whole_);
    return found;
  }

 private:
  float* slot(int ring, int k) const {
    return maps_ + (std::size_t(ring) * (whole_ + has_part_) + k) * stride_;
  }

  const int whole_, has_part_, stride_;
  const Buffer<float> maps_;
};
