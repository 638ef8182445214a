// Block matching. Lanes are horizontal displacements, so no sum crosses lanes.
//
// References lie `step` apart, which cuts a patch into whole cells of step x step pixels, and part
// cells along two sides if step does not divide it. A cell's distances, a "map" over all
// displacements, are computed once for all the references that cover it.
#include <limits>

#include "operations.h"
#include "select.h"

namespace {

constexpr int kRowsAtOnce = 4;  // vertical displacements that share their loads

struct Layout {
  int radius, side, pitch, size;  // a map is `side` rows of `pitch`

  explicit Layout(int r)
      : radius(r), side(2 * r + 1), pitch(whole_vectors(side)), size(side * pitch) {}
};

// The map of the rows x columns pixels at `cell`. Writes up to kRowsAtOnce - 1 rows too many.
template <class Rows, class Columns>
void cell_map(const float* cell, const Tile& tile, int channels, Rows rows, Columns columns,
              Layout map, float* out) {
  const std::ptrdiff_t pitch = tile.pitch, plane = tile.plane;
  for (int i = 0; i < map.side; i += kRowsAtOnce)
    for (int j = 0; j < map.pitch; j += kLanes) {
      Vec sum[kRowsAtOnce] = {};
      const float* own = cell;
      for (int c = 0; c < channels; ++c, own += plane) {
        const float* other = own + (i - map.radius) * pitch + j - map.radius;
        for (int x = 0; x < columns; ++x) {
          Vec ring[kRowsAtOnce];
          GD_UNROLL
          for (int k = 1; k < kRowsAtOnce; ++k) ring[k] = load(other + (k - 1) * pitch + x);
          for (int y = 0; y < rows; ++y) {
            GD_UNROLL
            for (int k = 0; k < kRowsAtOnce; ++k) {
              ring[k] = k + 1 < kRowsAtOnce ? ring[k + 1] : load(other + (y + k) * pitch + x);
              const Vec d = ring[k] - own[y * pitch + x];
              sum[k] += d * d;
            }
          }
        }
      }
      GD_UNROLL
      for (int k = 0; k < kRowsAtOnce; ++k) store(out + (i + k) * map.pitch + j, sum[k]);
    }
}

// Calls sink(i, sum) for each vector of the sum of n maps.
template <class Sink>
GD_FN void add_maps(const float* const* maps, int n, int size, Sink sink) {
  with_size<1, 2, 3, 4>(n, [&](auto count) GD_INLINE {
    const float* from[16];
    for (int k = 0; k < count; ++k) from[k] = maps[k];
    for (int i = 0; i < size; i += kLanes) {
      Vec sum = load(from[0] + i);
      for (int k = 1; k < count; ++k) sum += load(from[k] + i);
      sink(i, sum);
    }
  });
}

}  // namespace

void match(Planes guide, int patch, int step, int radius, Rect refs, Stack<int32_t> keys) {
  const int whole = patch / step, part = patch % step;
  const Layout map(radius);
  const KeyCode code(radius);

  // Pixels outside the image are infinitely far from everything.
  const Rect rect{refs.y * step, refs.x * step, (refs.h - 1) * step + patch,
                  (refs.w - 1) * step + patch};
  const Tile tile(guide, rect, radius + kRowsAtOnce);
  for (int c = 0; c < guide.count; ++c)
    for (int y = -radius; y < rect.h + radius; ++y) {
      const auto outside = [&](int from, int to) {
        for (int x = from; x < to; ++x) *tile.at(c, y, x) = std::numeric_limits<float>::infinity();
      };
      const bool row_outside = rect.y + y < 0 || rect.y + y >= guide.h;
      outside(-radius, row_outside ? rect.w + radius : -rect.x);
      outside(guide.w - rect.x, rect.w + radius);
    }

  // Each displacement's low key bits; for spare lanes, kNoKey.
  const Buffer<int32_t> places(map.size);
  for (int i = 0; i < map.size; ++i)
    places[i] = i % map.pitch < map.side
                    ? code.place(i / map.pitch - radius, i % map.pitch - radius)
                    : kNoKey;

  // A "strip" is one row of a patch's cells. Both cells and strips are kept in rings.
  const std::ptrdiff_t stride = map.size + kRowsAtOnce * map.pitch;
  const Buffer<float> cells((whole + 1) * stride), strips((whole * refs.w + 1) * stride);
  const auto strip_at = [&](int row, int j) {
    return strips + (row % whole * refs.w + j) * stride;
  };
  float* const part_strip = strips + whole * refs.w * stride;
  const Buffer<float> part_cells(part ? (whole + 1) * stride : 0);

  const auto compute_cell = [&](int row, int column, int rows, int columns, float* out) {
    const float* cell = tile.at(0, row * step, column * step);
    const auto square = [&](auto n) { cell_map(cell, tile, guide.count, n, n, map, out); };
    if (rows != columns || !with_constant<1, 2, 3, 4>(rows, square))
      cell_map(cell, tile, guide.count, rows, columns, map, out);
  };
  // To be called for j = 0, 1, 2 ... in turn.
  const auto compute_strip = [&](int row, int j, int rows, float* ring, float* out) {
    const float* maps[16];
    for (int k = 0; k < whole; ++k) {
      float* cell = ring + (j + k) % whole * stride;
      if (j == 0 || k == whole - 1) compute_cell(row, j + k, rows, step, cell);
      maps[k] = cell;
    }
    if (part) {
      compute_cell(row, j + whole, rows, part, ring + whole * stride);
      maps[whole] = ring + whole * stride;
    }
    add_maps(maps, whole + (part > 0), map.size, [=](int i, Vec sum) { store(out + i, sum); });
  };

  const Selector selector(map.size, keys.w);
  for (int i = std::min(1 - whole, 0); i < refs.h; ++i)
    for (int j = 0; j < refs.w; ++j) {
      if (whole) compute_strip(i + whole - 1, j, step, cells, strip_at(i + whole - 1, j));
      if (i < 0) continue;
      const float* maps[16];
      for (int k = 0; k < whole; ++k) maps[k] = strip_at(i + k, j);
      if (part) compute_strip(i + whole, j, part, part_cells, part_strip), maps[whole] = part_strip;

      int32_t* const all = selector.keys();
      const int32_t* const place = places;
      add_maps(maps, whole + (part > 0), map.size, [=](int k, Vec sum) GD_INLINE {
        const Ints low = load<Ints>(place + k);
        store(all + k, larger(code.key((Ints)sum, low & 0xffff), low));
      });
      all[radius * map.pitch + radius] = code.place(0, 0);
      selector.select(keys.row(refs.y + i, refs.x + j));
    }
}
