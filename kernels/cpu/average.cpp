// Non-local means. Lanes are every other pixel of a row.
//
// Displacements o and -o share their weights: w(p, p - o) = w(p - o, p). Patchwise
// weights need the normaliser of every patch that covers a pixel, so that form makes two passes.
#include <optional>

#include "sums.h"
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
void gather_raw(Weigher& weigher, Window window, Block block, const Sums& sums) {
  const Sheet sheet(kBand);
  const Rect area = block.area;
  const int left = area.x & ~1;
  const auto serves = [&](int z, int y) {
    return block.has(z) && y >= area.y && y < area.y + area.h;
  };
  for (int z = -window.depth_radius; z < block.slices; ++z)
    for (int band = 0; band < area.h + window.radius; band += kBand)
      block.for_batches(z, window, [&](Batch o) {
        const Rect r = block.needed(z, o);
        if (band >= r.h) return;
        weigher.weigh(z, o, r.y + band, r.x, r.w, sheet.row(0));
        for (int k = 0; k < std::min(kBand, r.h - band); ++k) {
          const int y = r.y + band + k;
          float* const weights = sheet.row(k);
          if (serves(z, y))
            sums.add_stored<kWhat, 1, false>({z, y, left, area.x + area.w - left}, 0, o,
                                             {weights, left - r.x});
          if (serves(z + o.z, y + o.y))
            sums.add_stored<kWhat, -1, true>({z + o.z, y + o.y, left, area.x + area.w - left}, 0, o,
                                             {weights, left - r.x - o.x});
        }
      });
}

// A pixel's weight is the mean of the normalised weights of the patches that cover it.
struct Sharer {
  const Sums& sums;
  const int spread, radius;
  const Rect rect;
  const bool keeps_squares;
  const Stack<float> weights_out;
  const Sheet columns{kBand}, shared{1};

  template <int kSign>
  struct Products {
    float* rows[kMostTerms];
    std::ptrdiff_t here, next;

    GD_FN void advance() { here += kLanes, next += kLanes; }
    GD_FN Vec term(Vec scale, int i, int k) const {
      return scale *
             load(rows[k] + (kSign < 0 && i & 1 ? next : here) + i * kRow - (kSign < 0) * (i / 2));
    }
  };

  // Adds to the band from row y. `raw` holds the rows of the patches that cover it, the first of
  // which is at pixel x.
  template <int kSign>
  void add(int z, int y, Batch o, float* const* raw, int x) const {
    if (y + kBand <= 0 || y >= rect.h) return;
    const int half = spread / 2;
    with_box(spread, [&](auto box) {
      sum_down(box, {sums.total.row(z, y - half), -half}, o.count, rect.w + spread - 1,
               columns.row(0), [=](int parity) GD_INLINE {
                 Products<kSign> products;
                 for (int k = 0; k < box.size + kBand - 1; ++k) products.rows[k] = raw[k];
                 products.here = column(x + parity), products.next = column(x + parity - 1);
                 return products;
               });
      for (int k = std::max(-y, 0); k < std::min(kBand, rect.h - y); ++k) {
        float* const weights = shared.row(0);
        const Line line{z, y + k, 0, rect.w};
        const auto fresh = [=, from = columns.row(k)](int i, std::ptrdiff_t j) GD_INLINE {
          return box.template across<1>(from + i * kRow + j, -Vec{});
        };
        const auto kept = [=](int i, std::ptrdiff_t j) GD_INLINE {
          const Pair w = fresh(i, j);
          w.write(weights + i * kRow + j);
          return w;
        };
        if (sums.channels == 1 && !keeps_squares) {
          sums.add<kShift, kSign>(line, 0, o, fresh);
          continue;
        }
        keeps_squares ? sums.add<kShift | kSquares, kSign>(line, 0, o, kept)
                      : sums.add<kShift, kSign>(line, 0, o, kept);
        sums.add_stored<kShift, kSign, false>(line, 1, o, {weights, 0});
        for (int i = 0; weights_out.data && i < o.count; ++i) {
          const int index = (radius + kSign * o.y) * (2 * radius + 1) + radius + kSign * (o.x + i);
          write_joined(weights + i * kRow, rect.w, weights_out.row(index, rect.y + y + k) + rect.x);
        }
      }
    });
  }
};

void gather_shared(Weigher& weigher, Window window, Block block, const Sharer& sharer) {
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
  for (int z = 0; sharer.keeps_squares && z < block.slices; ++z)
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
  Weigher weigher(guide, variance, pair_variance, rule, rect, slices);
  std::optional<SplitTile> other;
  if (values.data != guide.data || values.count != guide.count)
    other.emplace(values.count, h, rule.window.radius).copy(values, rect);
  const bool keeps_squares = squares_out.data || weights_out.data;
  const Sums sums{other ? *other : weigher.guide(),
                  {slices * C, h, 0},
                  {keeps_squares ? slices : 0, h, 0},
                  {slices, h, half},
                  {slices, h, half},
                  C,
                  rule.window.depth() / 2 * C};
  (!one_pass          ? gather_raw<kTotal>
   : squares_out.data ? gather_raw<kTotal | kShift | kSquares>
                      : gather_raw<kTotal | kShift>)(weigher, rule.window, block, sums);

  // From here on `total` is the normaliser over the patch's area, and `top` the centre's raw
  // weight.
  const float per_patch = 1.f / (rule.spread * rule.spread);
  for (int z = 0; z < slices; ++z)
    for (int parity = 0; parity < 2; ++parity)
      for_vectors(
          {-half, column(parity - half), block.area.h, halved(block.area.w)}, [&](int y, int j) {
            const Vec centre = larger(load(sums.top.row(z, y) + j), splat(rule.least_centre));
            const Vec scale = per_patch / (load(sums.total.row(z, y) + j) + centre);
            store(sums.top.row(z, y) + j, centre), store(sums.total.row(z, y) + j, scale);
            if (!one_pass) return;
            if (keeps_squares)
              store(sums.squares.row(z, y) + j,
                    (load(sums.squares.row(z, y) + j) + centre * centre) * scale * scale);
            for (int c = z * C; c < (z + 1) * C; ++c)
              store(sums.shift.row(c, y) + j, load(sums.shift.row(c, y) + j) * scale);
          });

  if (!one_pass)
    gather_shared(weigher, rule.window, block,
                  {sums, rule.spread, rule.window.radius, rect, keeps_squares, weights_out});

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
