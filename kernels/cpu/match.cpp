// Block matching. Lanes are horizontal displacements, so no sum crosses lanes.
//
// References lie `step` apart, which cuts a patch into whole cells of step x step pixels, and part
// cells along two sides if step does not divide it. A cell's distances, a "map" over all
// displacements, are computed once for all the references that cover it. While still in registers
// they are added to the cells on their left, to make a strip, and to the strips above, to make
// keys.
#include <limits>

#include "operations.h"
#include "select.h"

namespace {

constexpr int kRowsAtOnce = 8;  // vertical displacements that share loads, and hide the latency
constexpr int kMostCells = 16;  // along a patch

// A map is `rows` x `pitch`, of which `side` x `side` are displacements.
struct Layout {
  int radius, side, rows, pitch, size;

  explicit Layout(int r)
      : radius(r),
        side(2 * r + 1),
        rows(ceil_div(side, kRowsAtOnce) * kRowsAtOnce),
        pitch(whole_vectors(side)),
        size(rows * pitch) {}

  // Maps are stored in the order in which they are computed.
  int index(int row, int column) const {
    return (row / kRowsAtOnce * pitch + column / kLanes * kLanes) * kRowsAtOnce +
           row % kRowsAtOnce * kLanes + column % kLanes;
  }
};

// Calls sink(index, sum) for each vector of the map of the rows x columns pixels at `cell`.
template <class Rows, class Columns, class Sink>
__attribute__((noinline)) void cell_map(const float* cell, const Tile& tile, int channels,
                                        Rows rows, Columns columns, Layout map, Sink sink) {
  constexpr int kHeld = Rows{} ? (Rows{} <= 4 ? int(Rows{}) : Rows{} / 2) : 1;  // rows in registers
  const std::ptrdiff_t pitch = kPitch, plane = tile.plane;
  const int width = columns;
  for (int i = 0, index = 0; i < map.rows; i += kRowsAtOnce)
    for (int j = 0; j < map.pitch; j += kLanes, index += kRowsAtOnce * kLanes) {
      const std::ptrdiff_t apart = (i - map.radius) * pitch + j - map.radius;
      Vec sum[kRowsAtOnce] = {};
      for (int c = 0; c < channels; ++c)
        for (int top = 0; top < rows; top += kHeld) {
          GD_NO_UNROLL
          for (int x = 0; x < width; ++x) {
            const float* own = cell + c * plane + top * pitch + x;
            Vec held[kHeld];
            GD_UNROLL
            for (int y = 0; y < kHeld; ++y) held[y] = splat(own[y * pitch]);
            const float* other = own + apart;
            GD_UNROLL
            for (int v = 0; v < kRowsAtOnce + kHeld - 1; ++v, other += pitch) {
              const Vec pixels = load(other);
              GD_UNROLL
              for (int y = 0; y < kHeld; ++y)
                if (v >= y && v - y < kRowsAtOnce)
                  sum[v - y] += (held[y] - pixels) * (held[y] - pixels);
            }
          }
        }
      GD_UNROLL
      for (int k = 0; k < kRowsAtOnce; ++k) sink(index + k * kLanes, sum[k]);
    }
}

// Maps to add to a new one, which then takes the place of `oldest`.
template <int Most = kMostCells>
struct Earlier {
  const float* maps[Most];
  float* oldest;

  // A copy that is no larger than it need be.
  GD_FN Earlier first(int) const { return *this; }
  template <int N>
  GD_FN auto first(Constant<N>) const {
    Earlier<std::max(N, 1)> few{{}, oldest};
    for (int k = 0; k < N; ++k) few.maps[k] = maps[k];
    return few;
  }

  template <class Count>
  GD_FN Vec added(Count n, int i, Vec newest) const {
    Vec sum = newest;
    for (int k = 0; k < n; ++k) sum += load(maps[k] + i);
    if (n) store(oldest + i, newest);
    return sum;
  }
};

// Pixels outside the image are infinitely far from everything.
void mark_outside(const Tile& tile, Planes guide, Rect rect, int radius) {
  for (int c = 0; c < guide.count; ++c)
    for (int y = -radius; y < rect.h + radius; ++y) {
      const auto outside = [&](int from, int to) {
        for (int x = from; x < to; ++x) *tile.at(c, y, x) = std::numeric_limits<float>::infinity();
      };
      const bool row_outside = rect.y + y < 0 || rect.y + y >= guide.h;
      outside(-radius, row_outside ? rect.w + radius : -rect.x);
      outside(guide.w - rect.x, rect.w + radius);
    }
}

}  // namespace

void match(Planes guide, int patch, int step, int radius, Rect refs, Stack<int32_t> keys) {
  const int whole = patch / step, part = patch % step, others = whole - 1 + (part > 0);
  const Layout map(radius);
  const KeyCode code(radius);
  const Rect rect{refs.y * step, refs.x * step, (refs.h - 1) * step + patch,
                  (refs.w - 1) * step + patch};
  const Tile tile(guide, rect, radius + kRowsAtOnce, kPitch);
  mark_outside(tile, guide, rect, radius);

  const Buffer<int32_t> places(map.size);
  std::fill_n(&places[0], map.size, kNoKey);
  for (int y = 0; y < map.side; ++y)
    for (int x = 0; x < map.side; ++x) places[map.index(y, x)] = code.place(y - radius, x - radius);

  // A ring holds the last whole - 1 maps, and then a part one. There is a ring of cells for whole
  // rows and one for part rows, and a ring of strips for each column of references.
  const int stride = map.size + 16, kept = std::max(whole - 1, 1);
  const Buffer<float> rings(std::size_t(refs.w + 3) * (kept + (part > 0)) * stride);
  const auto slot = [&](int ring, int k) {
    return rings + (std::size_t(ring) * (kept + (part > 0)) + k) * stride;
  };
  const auto earlier = [&](int ring, int turn) {
    Earlier<> found;
    int at = kept > 1 ? turn % kept : 0;
    found.oldest = slot(ring, at), found.maps[whole - 1] = slot(ring, kept);
    for (int k = 0; k < whole - 1; ++k, at = at + 1 == kept ? 0 : at + 1)
      found.maps[k] = slot(ring, at);
    return found;
  };
  const auto part_cell = [&](int row, int column, int rows, int ring) {
    cell_map(tile.at(0, row * step, column * step), tile, guide.count, rows, part, map,
             [to = slot(ring, kept)](int i, Vec sum) GD_INLINE { store(to + i, sum); });
  };

  const Selector selector(map.size, keys.w);
  for (int row = 0; row < refs.h + whole - 1; ++row)
    for (int column = 0; column < refs.w + whole - 1; ++column) {
      // This cell is the last whole one of reference (i, j). The first few only fill the rings.
      const int i = row - whole + 1, j = column - whole + 1, strips = 3 + std::max(j, -1);
      if (part) part_cell(row, column + 1, step, 0);
      if (part && i >= 0) {
        part_cell(row + 1, column + 1, part, 1);
        cell_map(tile.at(0, (row + 1) * step, column * step), tile, guide.count, part, step, map,
                 [=, left = earlier(1, column), to = slot(strips, kept)](int k, Vec sum)
                     GD_INLINE { store(to + k, left.added(others, k, sum)); });
      }
      int32_t* const all = selector.keys();
      const auto finish = [&](auto side, auto n) {
        cell_map(tile.at(0, row * step, column * step), tile, guide.count, side, side, map,
                 [=, left = earlier(0, column).first(n), above = earlier(strips, row).first(n),
                  place = &places[0]](int k, Vec sum) GD_INLINE {
                   const Vec distance = above.added(n, k, left.added(n, k, sum));
                   store(all + k, code.key((Ints)distance, load<Ints>(place + k)));
                 });
      };
      with_size<2, 3, 4>(
          step, [&](auto side) { with_size<0, 1, 3>(others, [&](auto n) { finish(side, n); }); });
      if (i < 0 || j < 0) continue;
      all[map.index(radius, radius)] = code.place(0, 0);
      selector.select(keys.row(refs.y + i, refs.x + j));
    }
}
