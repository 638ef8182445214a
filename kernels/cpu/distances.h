// The distances from one cell of pixels to all those in a square around it: a "map". Lanes are
// displacements, so no sum crosses lanes.
#pragma once
#include "cell_sums.h"

constexpr int kRowsAtOnce = 8;  // vertical displacements that share loads, and hide the latency

// A map is `rows` x `pitch`, of which `side` x `side` are displacements. If they would fill no more
// than half of each vector, it is folded: a vector then holds two rows, kRowsAtOnce / 2 apart.
struct MapLayout {
  int radius, side, rows, pitch, size;
  bool folded;

  explicit MapLayout(int r = 0) : radius(r), side(2 * r + 1) {
    folded = kLanes == 16 && side <= 8;
    rows = ceil_div(side, kRowsAtOnce) * kRowsAtOnce, pitch = folded ? 8 : whole_vectors(side);
    size = rows * pitch;
  }

  // Maps are stored in the order in which they are computed.
  int index(int row, int column) const {
    if (folded) return row % 4 * kLanes + row / 4 * 8 + column;
    return (row / kRowsAtOnce * pitch + column / kLanes * kLanes) * kRowsAtOnce +
           row % kRowsAtOnce * kLanes + column % kLanes;
  }
};

// Some planes of a Tile whose pitch is kPitch.
struct Cell {
  int planes, rows, columns;
  std::ptrdiff_t plane;
};

// Adds the squared differences of kHeld rows, which stay in registers, to the sums.
template <int kHeld, bool kFolded>
GD_FN void add_rows(const float* own, const float* other, int columns, Vec (&sum)[kRowsAtOnce]) {
  constexpr int kVectors = kFolded ? kRowsAtOnce / 2 : kRowsAtOnce;
  GD_NO_UNROLL
  for (int x = 0; x < columns; ++x) {
    Vec held[kHeld];
    GD_UNROLL
    for (int y = 0; y < kHeld; ++y) held[y] = splat(own[y * kPitch + x]);
    GD_UNROLL
    for (int v = 0; v < kVectors + kHeld - 1; ++v) {
      const float* row = other + v * kPitch + x;
      const Vec pixels = kFolded ? load_halves(row, row + kVectors * kPitch) : load(row);
      GD_UNROLL
      for (int y = 0; y < kHeld; ++y)
        if (v >= y && v - y < kVectors)  // a folded map has two sums for each vector
          sum[v - y + (kFolded ? y % 2 * kVectors : 0)] += (held[y] - pixels) * (held[y] - pixels);
      keep_order();  // or the loads are all done first, and the sums spill
    }
  }
}

// `centre` is where the cell lies with no displacement, and `at` where its map starts.
template <bool kFolded>
GD_APART void measure_cell(const float* own, const float* centre, Cell cell, MapLayout layout,
                           const CellSums& sums, int at) {
  for (int i = 0; i < layout.rows; i += kRowsAtOnce)
    for (int j = 0; j < layout.pitch; j += kLanes, at += kRowsAtOnce * kLanes) {
      const float* const other = centre + (i - layout.radius) * kPitch + j - layout.radius;
      Vec sum[kRowsAtOnce] = {};
      for (int c = 0; c < cell.planes; ++c)
        for (int top = 0, held; top < cell.rows; top += held) {
          const int left = cell.rows - top;
          held = left == 5 || left == 6 ? 3 : std::min(left, 4);
          const std::ptrdiff_t start = c * cell.plane + top * kPitch;
          with_constant<4, 3, 2, 1>(held, [&](auto n) GD_INLINE {
            add_rows<n, kFolded>(own + start, other + start, cell.columns, sum);
          });
        }
      if constexpr (kFolded) {
        Vec joined[] = {sum[0] + sum[4], sum[1] + sum[5], sum[2] + sum[6], sum[3] + sum[7]};
        sums.put(at, joined);
      } else {
        sums.put(at, sum);
      }
    }
}

inline void measure_cell(const float* own, const float* centre, Cell cell, MapLayout layout,
                         const CellSums& sums, int at) {
  if constexpr (kLanes == 16)
    if (layout.folded) return measure_cell<true>(own, centre, cell, layout, sums, at);
  measure_cell<false>(own, centre, cell, layout, sums, at);
}
