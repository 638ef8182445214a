// Non-local means. Lanes are every other pixel of a row.
//
// Displacements o and -o share their weights: w(p, p - o) = w(p - o, p). Patchwise
// weights need the normaliser of every patch that covers a pixel, so that form makes two passes.
#include <optional>

#include "sharer.h"
#include "weigher.h"

namespace {

// A tile of a few slices. Only a volume has more than one.
struct Block {
  Rect area;
  int slices;

  bool has(int z) const { return z >= 0 && z < slices; }

  // The pixels of slice z whose weights serve the block, for a batch or for its opposite.
  Rect needed(int z, Batch o) const {
    if (!has(z + o.z)) return area;
    const int last = o.x + o.count - 1;
    if (!has(z)) return {area.y - o.y, area.x - last, area.h, area.w + o.count - 1};
    return {area.y - std::max(o.y, 0), area.x - std::max(last, 0), area.h + std::abs(o.y),
            area.w + std::max(last, 0) - std::min(o.x, 0)};
  }

  // Calls f(batch) for the displacements that come after (0, 0, 0) and join slice z to the block.
  template <class F>
  void for_batches(int z, Window window, F f) const {
    const int r = window.radius;
    for (int dz = 0; dz <= window.depth_radius; ++dz)
      for (int dy = dz ? -r : 0; dy <= r && (has(z) || has(z + dz)); ++dy)
        for (int dx = dz || dy ? -r : 1, count; dx <= r; dx += count) {
          count = ceil_div(r + 1 - dx, ceil_div(r + 1 - dx, kBatch));
          f(Batch{dz, dy, dx, count});
        }
  }
};

// Gathers the raw weights. It goes down a band at a time, so that the sums stay in cache.
template <int kWhat>
void gather_raw(const Weigher& weigher, Window window, Block block, const Sums& sums) {
  const Sheet sheet(kBand);
  const Rect area = block.area;
  const int left = area.x & ~1;
  const auto served = [&](int z, int y) {
    return block.has(z) && y >= area.y && y < area.y + area.h;
  };
  for (int z = -window.depth_radius; z < block.slices; ++z)
    for (int band = 0; band < area.h + window.radius; band += kBand)
      block.for_batches(z, window, [&](Batch o) {
        const Rect r = block.needed(z, o);
        if (band >= r.h) return;
        const int x = left - r.x, w = area.x + area.w - left;
        weigher.begin(z, o, r.y + band, r.x, r.w, sheet.row(0));
        for (int k = 0; k < std::min(kBand, r.h - band); ++k) {
          const int y = r.y + band + k;
          float* const row = sheet.row(k);
          weigher.finish(o.count, r.w, row);
          if (served(z, y)) sums.add_stored<kWhat, 1, false>(z, {y, left, 1, w}, o, {row, x});
          if (served(z + o.z, y + o.y))
            sums.add_stored<kWhat, -1, true>(z + o.z, {y + o.y, left, 1, w}, o, {row, x - o.x});
        }
      });
}

// Makes `total` the normaliser over the patch's area, and `top` the centre's raw weight. Sums that
// are `complete` are normalised.
void normalise(const Sums& sums, Block block, Weighting rule, bool complete) {
  const float per_patch = 1.f / (rule.spread * rule.spread);
  const Rect area = block.area;
  for (int z = 0; z < block.slices; ++z)
    for (const int x : {area.x, area.x + 1})
      for_vectors({area.y, column(x), area.h, halved(area.w)}, [&](int y, int j) {
        float *const top = sums.top.row(z, y) + j, *const total = sums.total.row(z, y) + j;
        const Vec centre = larger(load(top), splat(rule.least_centre));
        const Vec scale = per_patch / (load(total) + centre);
        store(top, centre), store(total, scale);
        if (!complete) return;
        for (int c = z * sums.channels; c < (z + 1) * sums.channels; ++c)
          store(sums.shift.row(c, y) + j, load(sums.shift.row(c, y) + j) * scale);
        if (!sums.keeps_squares) return;
        float* const squares = sums.squares.row(z, y) + j;
        store(squares, (load(squares) + centre * centre) * scale * scale);
      });
}

// Weighs again, and shares. It goes down a batch at a time, with the last few rows in a ring.
void gather_shared(const Weigher& weigher, Window window, Block block, const Sharer& sharer) {
  const int half = sharer.spread / 2, terms = sharer.spread + kBand - 1;
  const int kept = ceil_div(terms, kBand) * kBand;
  const Sheet ring(kept);
  float* raw[kMostTerms];
  for (int z = -window.depth_radius; z < block.slices; ++z)
    block.for_batches(z, window, [&](Batch o) {
      const Rect r = block.needed(z, o);
      for (int band = 0, made = 0; band < r.h - 2 * half; band += kBand) {
        for (; made < std::min(band + terms, r.h); made += kBand)
          weigher.weigh(z, o, r.y + made, r.x, r.w, ring.row(made % kept));
        for (int k = 0; k < terms; ++k) raw[k] = ring.row((band + k) % kept);
        const int y = r.y + band + half, x = -half - r.x;
        if (block.has(z)) sharer.add<1>(z, y, o, raw, x);
        if (block.has(z + o.z)) sharer.add<-1>(z + o.z, y + o.y, o, raw, x - o.x);
      }
    });
  for (int z = 0; sharer.sums.keeps_squares && z < block.slices; ++z)
    for (int y = 0; y < sharer.rect.h; y += kBand) {
      for (int k = 0; k < terms; ++k) raw[k] = sharer.sums.top.row(z, y - half + k);
      sharer.add<1>(z, y, {0, 0, 0, 1}, raw, -half);
    }
}

}  // namespace

int widest_average(int reach) { return (kRow - 2 * (reach + 1)) / 16 * 16; }

void average(Planes values, Planes guide, Planes variance, Planes pair_variance, Weighting rule,
             int slices, Rect rect, Stack<float> mean, Stack<float> squares_out,
             Stack<float> weights_out) {
  if (rect.w > widest_average(rule.reach())) throw std::invalid_argument("the tile is too wide");
  const int C = mean.count / slices, half = rule.spread / 2, h = rect.h, w = rect.w;
  const Block block{grown({0, 0, h, w}, half), slices};
  const bool one_pass = rule.spread == 1 && !weights_out.data;
  const Weigher weigher(guide, variance, pair_variance, rule, rect, slices);
  std::optional<SplitTile> other;
  if (values.data != guide.data || values.count != guide.count)
    other.emplace(values.count, h, rule.window.radius).copy(values, rect);
  const Sums sums(other ? *other : weigher.guide(), rule.window.depth() / 2 * C, slices, C, h, half,
                  squares_out.data || weights_out.data);
  (!one_pass          ? gather_raw<kTotal>
   : squares_out.data ? gather_raw<kTotal | kShift | kSquares>
                      : gather_raw<kTotal | kShift>)(weigher, rule.window, block, sums);

  normalise(sums, block, rule, one_pass);
  if (!one_pass)
    gather_shared(weigher, rule.window, block,
                  {sums, rule.spread, rule.window.radius, rect, weights_out});

  const float unit = other ? 1 : 1 / weigher.gain();
  for (int y = 0; y < h; ++y) {
    for (int c = 0; c < mean.count; ++c) {
      const float* from = values.row(sums.first + c, rect.y + y) + rect.x;
      float* to = mean.row(c, rect.y + y) + rect.x;
      for_joined(sums.shift.row(c, y), w, [=](int x, Vec shift) GD_INLINE {
        store_first(to + x, load_first(from + x, w - x) + shift * unit, w - x);
      });
    }
    for (int z = 0; z < squares_out.count; ++z)
      write_joined(sums.squares.row(z, y), w, squares_out.row(z, rect.y + y) + rect.x);
  }
}
