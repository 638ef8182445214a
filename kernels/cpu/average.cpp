// Non-local means. Lanes are neighbouring pixels.
//
// Displacements o and -o share their weights: w(p, p - o) = w(p - o, p). Patchwise
// weights need the normaliser of every patch that covers a pixel, so that form makes two passes.
#include <optional>

#include "weigher.h"

namespace {

constexpr int kBatch = 7;  // displacements that share each load and store of the sums
constexpr int kApart = kBand * kPitch + 16;  // from one's band of weights to the next one's

enum Gather { kTotal = 1, kShift = 2, kSquares = 4 };

// A tile of a few slices. Only a volume has more than one.
struct Block {
  Rect area;
  int slices;

  bool has(int z) const { return z >= 0 && z < slices; }

  // The pixels of slice z whose weights for o serve the block, for o or for its opposite.
  Rect needed(int z, Displacement o) const {
    if (!has(z + o.z)) return area;
    if (!has(z)) return {area.y - o.y, area.x - o.x, area.h, area.w};
    return {area.y - std::max(o.y, 0), area.x - std::max(o.x, 0), area.h + std::abs(o.y),
            area.w + std::abs(o.x)};
  }

  // Calls f(o, n) for the runs of n displacements, from o rightwards, that come after (0, 0, 0) and
  // join slice z to the block.
  template <class F>
  void for_runs(int z, Window window, int most, F f) const {
    const int r = window.radius;
    for (int dz = 0; dz <= window.depth_radius; ++dz)
      for (int dy = dz ? -r : 0; dy <= r && (has(z) || has(z + dz)); ++dy)
        for (int dx = dz || dy ? -r : 1; dx <= r; dx += most)
          f(Displacement{dz, dy, dx}, std::min(most, r + 1 - dx));
  }
};

// What a tile's pixels have gathered so far. The shift is the weighted sum of differences from the
// pixel itself, and `top` the largest weight.
struct Sums {
  const Tile &value, shift, squares, total, top;
  const int channels, first;  // the first slice's first plane in `value`

  // Adds the weights of n displacements, from o in steps of kSign. `weights` is the first one's for
  // the pixel (r.y, 0). Going left, each is also one pixel further left than the one before.
  template <int kWhat, int kSign>
  void add(int z, Displacement o, int n, const float* weights, Rect r) const {
    with_size<1, kBatch>(n, [&](auto count) {
      add_channel<kWhat, kSign>(z, o, count, weights, r, 0);
      if constexpr (kWhat & kShift)
        for (int c = 1; c < channels; ++c) add_channel<kShift, kSign>(z, o, count, weights, r, c);
    });
  }

  template <int kWhat, int kSign, class Count>
  __attribute__((noinline)) void add_channel(int z, Displacement o, Count n, const float* weights,
                                             Rect r, int c) const {
    const std::ptrdiff_t apart = o.z * channels * value.plane + o.y * kPitch + o.x;
    for (int y = r.y; y < r.y + r.h; ++y, weights += kPitch) {
      const float* const v = value.at(first + z * channels + c, y, 0);
      float *const shifts = shift.at(z * channels + c, y, 0), *const square_sums =
                                                                  squares.at(z, y, 0);
      float *const totals = total.at(z, y, 0), *const tops = top.at(z, y, 0);
      for (std::ptrdiff_t x = r.x & -kLanes; x < r.x + r.w; x += kLanes) {
        const Vec own = load(v + x);
        Vec moved = load(shifts + x), square = load(square_sums + x);
        Vec sum = load(totals + x), most = load(tops + x);
        for (int i = 0; i < n; ++i) {
          const Vec w = load(weights + x + i * (kApart - (kSign < 0)));
          moved -= w * (own - load(v + x + apart + kSign * i));
          square += w * w, sum += w, most = larger(most, w);
        }
        if (kWhat & kShift) store(shifts + x, moved);
        if (kWhat & kSquares) store(square_sums + x, square);
        if (kWhat & kTotal) store(totals + x, sum), store(tops + x, most);
      }
    }
  }
};

// Gathers the raw weights. It goes down a band at a time, so they never leave the L1 cache.
template <int kWhat>
void gather_raw(Weigher& weigher, Window window, Block block, const Sums& sums) {
  const Buffer<float> memory((kBatch + 1) * kApart);
  float* const weights = memory + kPitch / 32 * 16;
  const Rect area = block.area;
  const int bottom = area.y + area.h;
  for (int z = -window.depth_radius; z < block.slices; ++z)
    for (int y = area.y - ceil_div(window.radius, kBand) * kBand; y < bottom + window.depth_radius;
         y += kBand)
      block.for_runs(z, window, kBatch, [&](Displacement o, int n) {
        const Rect rows = block.needed(z, o);
        const int top = std::max(y, rows.y), end = std::min(y + kBand, rows.y + rows.h);
        if (top >= end) return;
        for (int i = 0; i < n; ++i) {
          const Rect columns = block.needed(z, {o.z, o.y, o.x + i});
          weigher.weigh(z, {o.z, o.y, o.x + i}, {top, columns.x, end - top, columns.w},
                        weights + i * kApart);
        }
        const auto served = [&](int dy) {
          const int first = std::max(top + dy, area.y);
          return Rect{first, area.x, std::min(end + dy, bottom) - first, area.w};
        };
        const Rect ahead = served(0), behind = served(o.y);
        if (block.has(z)) sums.add<kWhat, 1>(z, o, n, weights + (ahead.y - top) * kPitch, ahead);
        if (block.has(z + o.z))
          sums.add<kWhat, -1>(z + o.z, -o, n, weights + (behind.y - o.y - top) * kPitch - o.x,
                              behind);
      });
}

// A pixel's weight is the mean of the normalised weights of the patches that cover it.
struct Sharer {
  const Sums& sums;
  const int spread, radius;
  const Rect rect;
  const bool keeps_squares;
  const Stack<float> weights_out;
  const BoxSum box = {};

  void add(int z, Displacement o, const float* raw) const {
    with_size<1>(sums.channels, [&](auto channels) {
      keeps_squares ? add(z, o, raw, channels, std::true_type{})
                    : add(z, o, raw, channels, std::false_type{});
    });
  }

  template <class Channels, class Flag>
  void add(int z, Displacement o, const float* raw, Channels C, Flag keeps) const {
    const float *const scale = sums.total.at(z, 0, 0), *const value =
                                                           sums.value.at(sums.first + z * C, 0, 0);
    float *const shift = sums.shift.at(z * C, 0, 0), *const squares = sums.squares.at(z, 0, 0);
    const std::ptrdiff_t plane = sums.value.plane, apart = o.z * C * plane + o.y * kPitch + o.x;
    const std::ptrdiff_t shift_plane = sums.shift.plane;
    const int index = (o.y + radius) * (2 * radius + 1) + o.x + radius;
    box(
        spread, {0, 0, rect.h, rect.w},
        [=](int y, int x, int n, Vec* terms) GD_INLINE {
          const float *a = raw + y * kPitch + x, *b = scale + y * kPitch + x;
          for (int k = 0; k < n; ++k) terms[k] = load(a + k * kPitch) * load(b + k * kPitch);
        },
        [=, out = weights_out, r = rect](int y, int x, Band weight) GD_INLINE {
          const std::ptrdiff_t at = y * kPitch + x;
          const float* v = value + at;
          float* to = shift + at;
          for (int c = 0; c < C; ++c, v += plane, to += shift_plane)
            (Band::at(to, kPitch) - weight * (Band::at(v, kPitch) - Band::at(v + apart, kPitch)))
                .write(to, kPitch);
          if (!keeps) return;
          (Band::at(squares + at, kPitch) + weight * weight).write(squares + at, kPitch);
          for (int k = 0; out.data && k < std::min(kBand, r.h - y); ++k)
            store_first(out.row(index, r.y + y + k) + r.x + x, weight.rows[k], r.w - x);
        });
  }
};

}  // namespace

void average(Planes values, Planes guide, Planes variance, Planes pair_variance, Weighting rule,
             int slices, Rect rect, Stack<float> mean, Stack<float> squares_out,
             Stack<float> weights_out) {
  const int C = mean.count / slices, r = rule.window.radius, half = rule.spread / 2, h = rect.h,
            w = rect.w;
  const Rect inner{0, 0, h, w};
  const Block block{grown(inner, half), slices};
  const bool one_pass = rule.spread == 1 && !weights_out.data;
  Weigher weigher(guide, variance, pair_variance, rule, rect, slices);
  std::optional<Tile> other;
  if (values.data != guide.data || values.count != guide.count)
    other.emplace(values, rect, r, kPitch);
  const Sums sums{other ? *other : weigher.guide(), {slices * C, h, w, 0, kPitch},
                  {slices, h, w, 0, kPitch},        {slices, h, w, half, kPitch},
                  {slices, h, w, half, kPitch},     C,
                  rule.window.depth() / 2 * C};
  (!one_pass          ? gather_raw<kTotal>
   : squares_out.data ? gather_raw<kTotal | kShift | kSquares>
                      : gather_raw<kTotal | kShift>)(weigher, rule.window, block, sums);

  // From here on `total` is the normaliser over the patch's area, and `top` the centre's raw
  // weight.
  const float per_patch = 1.f / (rule.spread * rule.spread);
  for (int z = 0; z < slices; ++z)
    for_vectors(block.area, [&](int y, int x) {
      const Vec centre = larger(load(sums.top.at(z, y, x)), splat(rule.least_centre));
      const Vec scale = per_patch / (load(sums.total.at(z, y, x)) + centre);
      store(sums.top.at(z, y, x), centre), store(sums.total.at(z, y, x), scale);
      if (!one_pass) return;
      store(sums.squares.at(z, y, x), load(sums.squares.at(z, y, x)) * scale * scale);
      for (int c = z * C; c < (z + 1) * C; ++c)
        store(sums.shift.at(c, y, x), load(sums.shift.at(c, y, x)) * scale);
    });

  const Sharer sharer{sums,       rule.spread, r, rect, squares_out.data || weights_out.data,
                      weights_out};
  const Tile field(!one_pass, h, w, r + half, kPitch);
  for (int z = -rule.window.depth_radius; !one_pass && z < slices; ++z)
    block.for_runs(z, rule.window, 1, [&](Displacement o, int) {
      const Rect needed = block.needed(z, o);
      weigher.weigh(z, o, needed, field.at(0, needed.y, 0));
      if (block.has(z)) sharer.add(z, o, field.at(0, 0, 0));
      if (block.has(z + o.z)) sharer.add(z + o.z, -o, field.at(0, -o.y, -o.x));
    });
  for (int z = 0; sharer.keeps_squares && z < slices; ++z)
    sharer.add(z, {0, 0, 0}, sums.top.at(z, 0, 0));

  for (int c = 0; c < mean.count; ++c)
    for_vectors(inner, [&](int y, int x) {
      add_to(sums.shift.at(c, y, x), load(sums.value.at(sums.first + c, y, x)));
    });
  sums.shift.write(mean, rect);
  if (squares_out.data) sums.squares.write(squares_out, rect);
}
