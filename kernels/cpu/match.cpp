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

constexpr int kMostSearches = 16;  // slices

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
  const int whole = patch / step, part = patch % step;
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

  CellSums sums{{}, {}, nullptr, places, code};
  const auto measure = [&](int row, int column, int rows, int columns) {
    const int y = row * step, x = column * step;
    for (int s = 0; s < searches.count; ++s) {
      const auto& [number, start, layout] = searches.all[s];
      measure_cell(tile.at(0, y, x), tile.at(first_plane[s], y, x),
                   {planes, rows, columns, tile.plane}, layout, sums, start);
    }
  };
  const auto takes = [&](int i, int j) {
    return i >= 0 && j >= 0 && search.stagger.takes(across, layer, refs.y + i, refs.x + j);
  };

  // There is a ring of cells for whole rows and one for part rows, and a ring of strips for each
  // column of references.
  const Rings cells(2, whole, part > 0, size), strips(refs.w, whole, part > 0, size);
  const Addition none{};
  for (int row = 0; row < refs.h + whole - 1; ++row)
    for (int column = 0; column < refs.w + whole - 1; ++column) {
      // This cell is the last whole one of reference (i, j). The first few only fill the rings.
      const int i = row - whole + 1, j = column - whole + 1;
      const bool is_taken = takes(i, j);
      if (part) {
        sums.above = none, sums.keys = nullptr;
        sums.left = cells.keeping_part(0);
        if (j >= 0) measure(row, column + 1, step, part);
        sums.left = cells.keeping_part(1);
        if (i >= 0 && j >= 0) measure(row + 1, column + 1, part, part);
        sums.left = cells.at(1, column, j >= 0);
        sums.above = j >= 0 ? strips.keeping_part(j) : none;
        if (i >= 0) measure(row + 1, column, part, step);
      }
      sums.left = cells.at(0, column, j >= 0);
      sums.above = j >= 0 ? strips.at(j, row, is_taken, whole > 2 || takes(row, j)) : none;
      sums.keys = is_taken ? selector.keys() : nullptr;
      measure(row, column, step, step);
      if (i < 0 || j < 0) continue;

      int32_t* const nearest = keys.row(layer * across.rows + refs.y + i, refs.x + j);
      prefetch(nearest + 2 * keys.w);
      if (itself >= 0) selector.keys()[itself] = places[itself];
      is_taken ? selector.select(nearest) : void(std::fill_n(nearest, keys.w, kNoKey));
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
