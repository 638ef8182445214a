// Non-local means. Lanes are neighbouring pixels.
//
// Displacements o and -o in the plane share their weights: w(p, p - o) = w(p - o, p). Patchwise
// weights need the normaliser of every patch that covers a pixel, so that form makes two passes.
#include <optional>

#include "weigher.h"

namespace {

constexpr int kBatch = 7;  // displacements that share each load and store of the sums
constexpr int kApart = kBand * kPitch + 16;  // from one's band of weights to the next one's

enum Gather { kTotal = 1, kShift = 2, kSquares = 4 };

// Calls f(o, n) for runs of n displacements from o rightwards: those after (0, 0, 0) in the plane,
// and all those out of it.
template <class F>
void for_runs(Window window, int most, F f) {
  const int r = window.radius;
  for (int dz = -window.depth_radius; dz <= window.depth_radius; ++dz)
    for (int dy = dz ? -r : 0; dy <= r; ++dy)
      for (int dx = dz || dy ? -r : 1; dx <= r; dx += most)
        f(Displacement{dz, dy, dx}, std::min(most, r + 1 - dx));
}

// The pixels whose weights for o serve `area`, for o and for its opposite.
Rect both_ways(Rect area, Displacement o) {
  return o.z ? area
             : Rect{area.y - o.y, area.x - std::max(o.x, 0), area.h + o.y, area.w + std::abs(o.x)};
}

// What a tile's pixels have gathered so far. The shift is the weighted sum of differences from the
// pixel itself, and `top` the largest weight.
struct Sums {
  const Tile &value, shift, squares, total, top;
  const int channels, first;  // the middle slice's first plane in `value`

  // Adds the weights of n displacements, from o in steps of kSign. `weights` is the first one's for
  // the pixel (r.y, 0). Going left, each is also one pixel further left than the one before.
  template <int kWhat, int kSign>
  void add(Displacement o, int n, const float* weights, Rect r) const {
    with_size<1, kBatch>(n, [&](auto count) {
      add_channel<kWhat, kSign>(o, count, weights, r, 0);
      if constexpr (kWhat & kShift)
        for (int c = 1; c < channels; ++c) add_channel<kShift, kSign>(o, count, weights, r, c);
    });
  }

  template <int kWhat, int kSign, class Count>
  __attribute__((noinline)) void add_channel(Displacement o, Count n, const float* weights, Rect r,
                                             int c) const {
    const std::ptrdiff_t apart = o.z * channels * value.plane + o.y * kPitch + o.x;
    for (int y = r.y; y < r.y + r.h; ++y, weights += kPitch) {
      const float* const v = value.at(first + c, y, 0);
      float *const shifts = shift.at(c, y, 0), *const square_sums = squares.at(0, y, 0);
      float *const totals = total.at(0, y, 0), *const tops = top.at(0, y, 0);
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

// Gathers the raw weights of `area`. It goes down a band at a time, so they never leave the L1
// cache.
template <int kWhat>
void gather_raw(Weigher& weigher, Window window, Rect area, const Sums& sums) {
  const Buffer<float> memory((kBatch + 1) * kApart);
  float* const weights = memory + kPitch / 32 * 16;
  const int bottom = area.y + area.h;
  for (int y = area.y - ceil_div(window.radius, kBand) * kBand; y < bottom; y += kBand)
    for_runs(window, kBatch, [&](Displacement o, int n) {
      const int top = std::max(y, both_ways(area, o).y), end = std::min(y + kBand, bottom);
      if (top >= end) return;
      for (int i = 0; i < n; ++i) {
        const Rect needed = both_ways(area, {o.z, o.y, o.x + i});
        weigher.weigh({o.z, o.y, o.x + i}, {top, needed.x, end - top, needed.w},
                      weights + i * kApart);
      }
      if (y >= area.y) sums.add<kWhat, 1>(o, n, weights, {y, area.x, end - y, area.w});
      const int rows = std::min(end + o.y, bottom) - top - o.y;
      if (!o.z) sums.add<kWhat, -1>(-o, n, weights - o.x, {top + o.y, area.x, rows, area.w});
    });
}

}  // namespace

void average(Planes values, Planes guide, Planes variance, Planes pair_variance, Weighting rule,
             Rect rect, Stack<float> mean, Stack<float> squares_out, Stack<float> weights_out) {
  const int C = mean.count, r = rule.window.radius, half = rule.spread / 2, h = rect.h, w = rect.w;
  const Rect inner{0, 0, h, w}, area = grown(inner, half);
  const bool one_pass = rule.spread == 1 && !weights_out.data;
  Weigher weigher(guide, variance, pair_variance, rule, rect);
  std::optional<Tile> other;
  if (values.data != guide.data || values.count != guide.count)
    other.emplace(values, rect, r, kPitch);
  const Sums sums{other ? *other : weigher.guide(), {C, h, w, 0, kPitch},    {1, h, w, 0, kPitch},
                  {1, h, w, half, kPitch},          {1, h, w, half, kPitch}, C,
                  rule.window.depth() / 2 * C};
  (!one_pass          ? gather_raw<kTotal>
   : squares_out.data ? gather_raw<kTotal | kShift | kSquares>
                      : gather_raw<kTotal | kShift>)(weigher, rule.window, area, sums);

  // From here on `total` is the normaliser over the patch's area, and `top` the centre's raw
  // weight.
  const float per_patch = 1.f / (rule.spread * rule.spread);
  for_vectors(area, [&](int y, int x) {
    const Vec centre = larger(load(sums.top.at(0, y, x)), splat(rule.least_centre));
    store(sums.top.at(0, y, x), centre);
    store(sums.total.at(0, y, x), per_patch / (load(sums.total.at(0, y, x)) + centre));
  });

  // A pixel's weight is the mean of the normalised weights of the patches that cover it.
  const BoxSum box;
  const auto share = [&](const float* raw, Displacement o, auto keeps_squares) {
    const float *const scale = sums.total.at(0, 0, 0), *const value =
                                                           sums.value.at(sums.first, 0, 0);
    float *const shift = sums.shift.at(0, 0, 0), *const squares = sums.squares.at(0, 0, 0);
    const std::ptrdiff_t plane = sums.value.plane, apart = o.z * C * plane + o.y * kPitch + o.x;
    const std::ptrdiff_t shift_plane = sums.shift.plane;
    const int index = (o.y + r) * (2 * r + 1) + o.x + r;
    box(
        rule.spread, inner,
        [=](int y, int x, int n, Vec* terms) GD_INLINE {
          const float *a = raw + y * kPitch + x, *b = scale + y * kPitch + x;
          for (int k = 0; k < n; ++k) terms[k] = load(a + k * kPitch) * load(b + k * kPitch);
        },
        [=](int y, int x, Band weight) GD_INLINE {
          const std::ptrdiff_t at = y * kPitch + x;
          const float* v = value + at;
          float* to = shift + at;
          for (int c = 0; c < C; ++c, v += plane, to += shift_plane)
            (Band::at(to, kPitch) - weight * (Band::at(v, kPitch) - Band::at(v + apart, kPitch)))
                .write(to, kPitch);
          if (!keeps_squares) return;
          (Band::at(squares + at, kPitch) + weight * weight).write(squares + at, kPitch);
          for (int k = 0; weights_out.data && k < std::min(kBand, h - y); ++k)
            store_first(weights_out.row(index, rect.y + y + k) + rect.x + x, weight.rows[k], w - x);
        });
  };
  if (one_pass) {
    for_vectors(inner, [&](int y, int x) {
      const Vec scale = load(sums.total.at(0, y, x));
      store(sums.squares.at(0, y, x), load(sums.squares.at(0, y, x)) * scale * scale);
      for (int c = 0; c < C; ++c)
        store(sums.shift.at(c, y, x), load(sums.shift.at(c, y, x)) * scale);
    });
  } else {
    const Tile field(1, h, w, r + half, kPitch);
    const auto add = [&](const float* raw, Displacement o) {
      squares_out.data || weights_out.data ? share(raw, o, std::true_type{})
                                           : share(raw, o, std::false_type{});
    };
    for_runs(rule.window, 1, [&](Displacement o, int) {
      const Rect needed = both_ways(area, o);
      weigher.weigh(o, needed, field.at(0, needed.y, 0));
      add(field.at(0, 0, 0), o);
      if (!o.z) add(field.at(0, -o.y, -o.x), -o);
    });
  }
  if (squares_out.data || weights_out.data)
    share(sums.top.at(0, 0, 0), {0, 0, 0}, std::true_type{});

  for (int c = 0; c < C; ++c)
    for_vectors(inner, [&](int y, int x) {
      add_to(sums.shift.at(c, y, x), load(sums.value.at(sums.first + c, y, x)));
    });
  sums.shift.write(mean, rect);
  if (squares_out.data) sums.squares.write(squares_out, rect);
}
