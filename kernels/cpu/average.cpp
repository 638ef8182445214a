// Non-local means. Lanes are neighbouring pixels. Displacements come in pairs o and -o, which share
// one field of weights: w(p, p - o) = w(p - o, p).
#include <array>

#include "../common/weights.h"
#include "box_sum.h"
#include "operations.h"

namespace {

// The weights for one displacement, indexed like the tile.
struct Side {
  int dz, dy, dx;
  const float* weights;
};
using Pair = std::array<Side, 2>;

// Computes the raw weights of the pixels in `area`, one pair of displacements at a time.
class Weigher {
 public:
  Weigher(Planes guide, Planes variance, Planes pair_variance, Weighting rule, Rect rect, Rect area)
      : window_(rule.window),
        rect_(rect),
        area_(area),
        channels_(guide.count / window_.slices()),
        terms_(channels_ * (2 * window_.depth_half + 1)),
        has_map_(variance.data),
        pair_variance_(pair_variance),
        rule_(
            (has_map_ || pair_variance.data ? 1.f : .5f) / (terms_ * window_.patch * window_.patch),
            rule.decay),
        guide_(guide, rect, margin()),
        variance_(pair_variance.data ? 1 : variance.count, rect.h, rect.w, margin()),
        fields_(window_.depth_radius ? 2 : 1, rect.h, rect.w, margin()),
        box_(window_.patch, area.w + window_.radius) {
    if (has_map_) variance_.copy(variance, rect);
  }

  std::ptrdiff_t pitch() const { return fields_.pitch; }

  template <class F>
  void for_pairs(F&& visit) {
    const int r = window_.radius;
    int index = 0;
    for (int dz = 0; dz <= window_.depth_radius; ++dz)
      for (int dy = dz ? -r : 0; dy <= r; ++dy)
        for (int dx = dz || dy ? -r : 1; dx <= r; ++dx) {
          if (pair_variance_.data) variance_.copy(pair_variance_.slice(index++, 1), rect_);
          const float* opposite;
          if (dz == 0) {
            const Rect both{area_.y - dy, area_.x - std::max(dx, 0), area_.h + dy,
                            area_.w + std::abs(dx)};
            weigh(0, dy, dx, both, 0);
            opposite = fields_.at(0, -dy, -dx);
          } else {
            weigh(dz, dy, dx, area_, 0);
            weigh(-dz, -dy, -dx, area_, 1);
            opposite = fields_.at(1, 0, 0);
          }
          visit(Pair{Side{dz, dy, dx, fields_.at(0, 0, 0)}, Side{-dz, -dy, -dx, opposite}});
        }
  }

 private:
  int margin() const { return window_.radius + window_.patch / 2 - area_.y; }

  void weigh(int dz, int dy, int dx, Rect where, int field) {
    const std::ptrdiff_t in_plane = dy * guide_.pitch + dx;
    const std::ptrdiff_t apart = dz * channels_ * guide_.plane + in_plane;
    const std::ptrdiff_t variance_apart = dz * variance_.plane + in_plane;
    const auto terms = [&](int y, int x, int n, float* row) GD_INLINE {
      for (int c = 0; c < terms_; ++c) {
        const float* g = guide_.at(window_.depth_radius * channels_ + c, y, x);
        const auto add = [=](auto term) GD_INLINE {
          for (int i = 0; i < n; i += kLanes) {
            const Vec d = load(g + i) - load(g + apart + i);
            store(row + i, c ? load(row + i) + term(d * d, i) : term(d * d, i));
          }
        };
        if (has_map_) {
          const float* v = variance_.at(window_.depth_radius + c / channels_, y, x);
          add([=](Vec square, int i) {
            return square / (load(v + i) + load(v + variance_apart + i));
          });
        } else if (pair_variance_.data) {
          const float* v = variance_.at(0, y, x);
          add([=](Vec square, int i) { return square / load(v + i); });
        } else {
          add([](Vec square, int) { return square; });
        }
      }
    };
    box_(window_.patch, where, terms, [&](int y, auto sums) GD_INLINE {
      float* out = fields_.at(field, y, where.x);
      const WeightRule rule = rule_;
      for (int i = 0; i < where.w; i += kLanes)
        store(out + i, exp2_negative(rule.log2_weight(sums(i))));
    });
  }

  const Window window_;
  const Rect rect_, area_;
  const int channels_, terms_;
  const bool has_map_;
  const Planes pair_variance_;
  const WeightRule rule_;
  Tile guide_, variance_, fields_;
  BoxSum box_;
};

}  // namespace

void average(Planes values, Planes guide, Planes variance, Planes pair_variance, Weighting rule,
             Rect rect, Stack<float> mean, Stack<float> squares_out, Stack<float> weights_out) {
  const int C = mean.count, r = rule.window.radius, half = rule.spread / 2;
  const int first = rule.window.slices() / 2 * C;  // the middle slice's first plane
  const Rect inner{0, 0, rect.h, rect.w}, area = grown(inner, half);
  const bool one_pass = rule.spread == 1 && !weights_out.data;

  Weigher weigher(guide, variance, pair_variance, rule, rect, area);
  const Tile value(values, rect, r), shift(C, rect.h, rect.w), squares(1, rect.h, rect.w);
  const Tile total(1, rect.h, rect.w, half), top(1, rect.h, rect.w, half);

  // Adds one row of a pair's weights, a and b, to the weighted differences from the pixel itself.
  const auto accumulate = [&](const Pair& pair, int y, const float* a, const float* b) GD_INLINE {
    const std::ptrdiff_t apart =
        pair[0].dz * C * value.plane + pair[0].dy * value.pitch + pair[0].dx;
    for (int c = 0; c < C; ++c) {
      const float* v = value.at(first + c, y, 0);
      float *sum = shift.at(c, y, 0), *square = squares.at(0, y, 0);
      for (int x = 0; x < rect.w; x += kLanes) {
        const Vec own = load(v + x), wa = load(a + x), wb = load(b + x);
        store(sum + x,
              load(sum + x) + wa * (load(v + x + apart) - own) + wb * (load(v + x - apart) - own));
        if (c == 0) store(square + x, load(square + x) + wa * wa + wb * wb);
      }
    }
  };

  weigher.for_pairs([&](const Pair& pair) {
    for (int y = area.y; y < area.y + area.h; ++y) {
      const float* a = pair[0].weights + y * weigher.pitch();
      const float* b = pair[1].weights + y * weigher.pitch();
      float *sum = total.at(0, y, 0), *most = top.at(0, y, 0);
      for (int x = area.x; x < area.x + area.w; x += kLanes) {
        const Vec wa = load(a + x), wb = load(b + x);
        add_to(sum + x, wa + wb);
        store(most + x, larger(load(most + x), larger(wa, wb)));
      }
      if (one_pass) accumulate(pair, y, a, b);
    }
  });

  // From here on `total` is the normaliser and `top` the centre's raw weight.
  for_vectors(area, [&](int y, int x) {
    const Vec centre = larger(load(top.at(0, y, x)), splat(rule.least_centre));
    store(top.at(0, y, x), centre);
    store(total.at(0, y, x), 1.f / (load(total.at(0, y, x)) + centre));
  });

  // A pixel's weight is the mean of the normalised weights of the patches that cover it.
  const Tile shared[2] = {{1, rect.h, rect.w}, {1, rect.h, rect.w}};
  const BoxSum box(rule.spread, rect.w);
  const float per_patch = 1.f / (rule.spread * rule.spread);
  const auto share = [&](Side side, std::ptrdiff_t pitch, const Tile& to) {
    box(
        rule.spread, inner,
        [&](int y, int x, int n, float* row) GD_INLINE {
          const float *w = side.weights + y * pitch + x, *scale = total.at(0, y, x);
          for (int i = 0; i < n; i += kLanes) store(row + i, load(w + i) * load(scale + i));
        },
        [&](int y, auto sums) GD_INLINE {
          float* out = to.at(0, y, 0);
          for (int x = 0; x < rect.w; x += kLanes) store(out + x, sums(x) * per_patch);
        });
    if (weights_out.data)
      to.write(weights_out.slice((side.dy + r) * (2 * r + 1) + side.dx + r, 1), rect);
  };
  if (!one_pass)
    weigher.for_pairs([&](const Pair& pair) {
      for (int i = 0; i < 2; ++i) share(pair[i], weigher.pitch(), shared[i]);
      for (int y = 0; y < rect.h; ++y)
        accumulate(pair, y, shared[0].at(0, y, 0), shared[1].at(0, y, 0));
    });
  share(Side{0, 0, 0, top.at(0, 0, 0)}, top.pitch, shared[0]);

  for_vectors(inner, [&](int y, int x) {
    const Vec scale = one_pass ? load(total.at(0, y, x)) : splat(1.f);
    const Vec centre = load(shared[0].at(0, y, x));
    store(squares.at(0, y, x), load(squares.at(0, y, x)) * scale * scale + centre * centre);
    for (int c = 0; c < C; ++c)
      store(shift.at(c, y, x), load(value.at(first + c, y, x)) + load(shift.at(c, y, x)) * scale);
  });
  shift.write(mean, rect);
  squares.write(squares_out, rect);
}
