// Block matching.
//
// References lie `step` apart, which cuts a patch into whole cells of step x step pixels, and part
// cells along two sides if step does not divide it. A cell's map of distances is computed once for
// all the references that cover it. It is added to the cells on its left, to make a strip, and to
// the strips above, to make keys. The maps of all the slices that are searched lie end to end.
#include <limits>

#include "distances.h"
#include "operations.h"
#include "select.h"

namespace {

constexpr int kMostCells = 16;     // along a patch
constexpr int kMostSearches = 16;  // slices

// Maps to add to a new one, which then takes the place of `oldest`.
struct Earlier {
  const float* maps[kMostCells];
  float* oldest;

  template <class Count>
  GD_FN Vec added(Count n, int i, Vec newest) const {
    Vec sum = newest;
    for (int k = 0; k < n; ++k) sum += load(maps[k] + i);
    if (n) store(oldest + i, newest);
    return sum;
  }
};

// A ring holds the last whole - 1 maps, and then a part one.
class Rings {
 public:
  Rings(int count, int whole, bool has_part, int map_size)
      : whole_(whole),
        kept_(std::max(whole - 1, 1)),
        length_(kept_ + has_part),
        stride_(map_size + 16),
        maps_(std::size_t(count) * length_ * stride_, whole > 1 || has_part) {}

  float* part(int ring) const { return slot(ring, kept_); }

  GD_FN Earlier earlier(int ring, int turn) const {
    Earlier found;
    int at = kept_ > 1 ? turn % kept_ : 0;
    found.oldest = slot(ring, at), found.maps[whole_ - 1] = part(ring);
    for (int k = 0; k < whole_ - 1; ++k, at = at + 1 == kept_ ? 0 : at + 1)
      found.maps[k] = slot(ring, at);
    return found;
  }

 private:
  float* slot(int ring, int k) const { return maps_ + (std::size_t(ring) * length_ + k) * stride_; }

  const int whole_, kept_, length_, stride_;
  const Buffer<float> maps_;
};

// The searches of one layer's references, in the slices that exist.
struct Searches {
  struct One {
    int number, start;  // among those of `across`, and in the map
    MapLayout layout;
  } all[kMostSearches];
  int count = 0, map_size = 0;

  Searches(const Across& across, int z, int radius) {
    for (int number = 0; number < across.count; ++number) {
      const int dz = across.first + number;
      if (!across.holds(z + dz)) continue;
      all[count] = {number, map_size, MapLayout(dz ? across.radius : radius)};
      map_size += all[count++].layout.size;
    }
  }
};

// Copies what a search reads. Pixels outside the image are infinitely far from everything.
void copy_window(Planes from, Rect rect, const MapLayout& layout, const Tile& tile, int plane) {
  const float far = std::numeric_limits<float>::infinity();
  const int left = -layout.radius, right = rect.w + layout.pitch - layout.radius;
  const int first = std::clamp(-rect.x, left, right),
            end = std::clamp(from.w - rect.x, first, right);
  for (int c = 0; c < from.count; ++c)
    for (int y = -layout.radius; y < rect.h + layout.rows - layout.radius; ++y) {
      float* const to = tile.at(plane + c, y, 0);
      const bool is_inside = rect.y + y >= 0 && rect.y + y < from.h;
      if (is_inside) std::copy_n(from.row(c, rect.y + y) + rect.x + first, end - first, to + first);
      std::fill(to + left, to + (is_inside ? first : end), far);
      std::fill(to + end, to + right, far);
    }
}

// The references of one layer that share their motion.
void match_block(Planes guide, const Search& search, int layer, Rect refs, const Searches& searches,
                 const int32_t* places, const Selector& selector, Stack<int32_t> keys) {
  const Across& across = search.across;
  const int patch = search.patch, step = search.step, size = searches.map_size;
  const int whole = patch / step, part = patch % step, others = whole - 1 + (part > 0);
  const int channels = guide.count / across.slices, planes = across.depth * channels;
  const KeyCode code(search.radius, across.count);

  // The tile holds the references' own planes, and then those of each search in another slice.
  const Rect rect{refs.y * step, refs.x * step, (refs.h - 1) * step + patch,
                  (refs.w - 1) * step + patch};
  const Tile tile(Tile::kUnset, (searches.count + 1) * planes, rect.h, rect.w,
                  search.radius + kRowsAtOnce, kPitch);
  const int z = across.slice_of(layer);
  int first_plane[kMostSearches], itself = -1;
  copy_window(guide.slice(z * channels, planes), rect, MapLayout(search.radius), tile, 0);
  for (int s = 0; s < searches.count; ++s) {
    const auto& [number, start, layout] = searches.all[s];
    const Corner to = across.to_centre(layer, refs.y, refs.x, number);
    first_plane[s] = to.z ? (s + 1) * planes : 0;
    if (to.z)
      copy_window(guide.slice((z + to.z) * channels, planes),
                  {rect.y + to.y, rect.x + to.x, rect.h, rect.w}, layout, tile, first_plane[s]);
    else
      itself = start + layout.index(layout.radius, layout.radius);
  }

  const auto fill_maps = [&](int row, int column, int rows, int columns, float* map) {
    for (int s = 0; s < searches.count; ++s)
      fill_map(
          tile.at(0, row * step, column * step), tile.at(first_plane[s], row * step, column * step),
          {planes, rows, columns, tile.plane}, searches.all[s].layout, map + searches.all[s].start);
  };

  // There is a ring of cells for whole rows and one for part rows, and a ring of strips for each
  // column of references.
  const Rings rings(refs.w + 3, whole, part > 0, size);
  const Buffer<float> newest(size, false);
  for (int row = 0; row < refs.h + whole - 1; ++row)
    for (int column = 0; column < refs.w + whole - 1; ++column) {
      // This cell is the last whole one of reference (i, j). The first few only fill the rings.
      const int i = row - whole + 1, j = column - whole + 1, strips = 3 + std::max(j, -1);
      if (part) fill_maps(row, column + 1, step, part, rings.part(0));
      if (part && i >= 0) {
        fill_maps(row + 1, column + 1, part, part, rings.part(1));
        fill_maps(row + 1, column, part, step, newest);
        const Earlier left = rings.earlier(1, column);
        for (int k = 0; k < size; k += kLanes)
          store(rings.part(strips) + k, left.added(others, k, load(newest + k)));
      }
      fill_maps(row, column, step, step, newest);
      int32_t* const all = selector.keys();
      with_size<0, 1>(others, [&](auto n) GD_INLINE {
        const Earlier left = rings.earlier(0, column), above = rings.earlier(strips, row);
        const float* const map = newest;
        for (int k = 0; k < size; k += kLanes) {
          const Vec distance = above.added(n, k, left.added(n, k, load(map + k)));
          store(all + k, code.key((Ints)distance, load<Ints>(places + k)));
        }
      });
      if (i < 0 || j < 0) continue;
      if (itself >= 0) all[itself] = places[itself];
      selector.select(keys.row(layer * across.rows + refs.y + i, refs.x + j));
    }
}

void match_layer(Planes guide, const Search& search, int layer, Rect refs, Stack<int32_t> keys) {
  const Across& across = search.across;
  const Searches searches(across, across.slice_of(layer), search.radius);
  const KeyCode code(search.radius, across.count);
  const Buffer<int32_t> places(searches.map_size, false);
  std::fill_n(&places[0], searches.map_size, kNoKey);
  for (int s = 0; s < searches.count; ++s) {
    const auto& [number, start, layout] = searches.all[s];
    for (int y = 0; y < layout.side; ++y)
      for (int x = 0; x < layout.side; ++x)
        places[start + layout.index(y, x)] =
            code.place(y - layout.radius, x - layout.radius, number);
  }

  const Selector selector(searches.map_size, keys.w);
  const int down = across.block ? across.block : refs.h, along = across.block ? down : refs.w;
  for (int y = 0; y < refs.h; y += down)
    for (int x = 0; x < refs.w; x += along) {
      const Rect block{refs.y + y, refs.x + x, std::min(down, refs.h - y),
                       std::min(along, refs.w - x)};
      match_block(guide, search, layer, block, searches, places, selector, keys);
    }
}

}  // namespace

void match(Planes guide, Search search, Span layers, Rect refs, Stack<int32_t> keys) {
  if (search.across.count > kMostSearches || search.across.radius > search.radius)
    throw std::invalid_argument("no kernel for this search");
  for (int layer = layers.first; layer < layers.end; ++layer)
    match_layer(guide, search, layer, refs, keys);
}
