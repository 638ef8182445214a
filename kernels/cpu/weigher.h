// The raw weights of non-local means. Lanes are neighbouring pixels.
#pragma once
#include "../common/weights.h"
#include "box_sum.h"
#include "operations.h"

struct Displacement {
  int z, y, x;

  Displacement operator-() const { return {-z, -y, -x}; }
};

class Weigher {
 public:
  Weigher(Planes guide, Planes variance, Planes pair_variance, Weighting rule, Rect rect)
      : window_(rule.window),
        rect_(rect),
        channels_(guide.count / window_.depth()),
        terms_(channels_ * (2 * window_.depth_half + 1)),
        has_map_(variance.data),
        pair_variance_(pair_variance),
        rule_(
            (has_map_ || pair_variance.data ? 1.f : .5f) / (terms_ * window_.patch * window_.patch),
            rule.decay),
        guide_(guide, rect, rule.reach(), kPitch),
        variance_(pair_variance.data ? 1 : variance.count, rect.h, rect.w, rule.reach(), kPitch) {
    if (has_map_) variance_.copy(variance, rect);
  }

  const Tile& guide() const { return guide_; }

  // Writes the weights of the tile's pixels `where`. `out` is column 0 of the first of those rows.
  // Stores are aligned and of whole bands, so they spill over on three sides.
  void weigh(Displacement o, Rect where, float* out) {
    where.w += where.x & (kLanes - 1), where.x &= -kLanes;
    if (pair_variance_.data) {
      const int index = o.y * (2 * window_.radius + 1) + o.x - 1, half = window_.patch / 2;
      variance_.copy_rows(pair_variance_.slice(index, 1), rect_, where.y - half,
                          where.y + where.h + half);
    }
    // Copies, since a store through a float* could otherwise change any member.
    const std::ptrdiff_t plane = guide_.plane, in_plane = o.y * kPitch + o.x;
    const std::ptrdiff_t apart = o.z * channels_ * plane + in_plane, deep = o.z * plane + in_plane;
    const float* const guide = guide_.at(window_.depth_radius * channels_, 0, 0);
    const float* const variance = variance_.at(has_map_ ? window_.depth_radius : 0, 0, 0);
    const int channels = channels_, slices = terms_ / channels_;
    const WeightRule rule = rule_;

    const auto run = [&](auto count, auto depth, auto divided) {
      const auto source = [=](int y, int x, int n, Vec* terms) GD_INLINE {
        const std::ptrdiff_t at = y * kPitch + x;
        const float *g = guide + at, *v = variance + at;
        for (int k = 0; k < n; ++k) terms[k] = -Vec{};  // adding -0 costs nothing
        for (int z = 0; z < depth; ++z, v += plane, g += count * plane)
          for (int k = 0; k < n; ++k) {
            Vec sum = -Vec{};
            for (int c = 0; c < count; ++c) {
              const Vec d =
                  load(g + c * plane + k * kPitch) - load(g + apart + c * plane + k * kPitch);
              sum += d * d;
            }
            terms[k] += divided(sum, v + k * kPitch);
          }
      };
      box_(window_.patch, where, source, [=](int y, int x, Band sums) GD_INLINE {
        exp2_negative(rule.log2_weight(sums)).write(out + (y - where.y) * kPitch + x, kPitch);
      });
    };
    const auto plain = [](Vec sum, const float*) GD_INLINE { return sum; };
    const auto mapped = [=](Vec sum, const float* v)
                            GD_INLINE { return sum / (load(v) + load(v + deep)); };
    const auto paired = [](Vec sum, const float* v) GD_INLINE { return sum / load(v); };
    const Constant<1> one;
    if (pair_variance_.data) {
      run(channels, one, paired);
    } else if (has_map_) {
      terms_ == 1 ? run(one, one, mapped) : run(channels, slices, mapped);
    } else if (!with_constant<1, 3>(terms_, [&](auto n) { run(n, one, plain); })) {
      run(one, terms_, plain);
    }
  }

 private:
  const Window window_;
  const Rect rect_;
  const int channels_, terms_;
  const bool has_map_;
  const Planes pair_variance_;
  const WeightRule rule_;
  Tile guide_, variance_;
  BoxSum box_;
};
