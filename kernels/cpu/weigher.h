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
  Weigher(Planes guide, Planes variance, Planes pair_variance, Weighting rule, Rect rect,
          int slices)
      : window_(rule.window),
        rect_(rect),
        channels_(guide.count / (slices + window_.depth() - 1)),
        terms_(channels_ * window_.patch_depth()),
        has_map_(variance.data),
        gaussian_(rule.gaussian),
        least_weight_(rule.least_weight),
        pair_variance_(pair_variance),
        rule_(
            (has_map_ || pair_variance.data ? 1.f : .5f) / (terms_ * window_.patch * window_.patch),
            rule.decay),
        guide_(guide, rect, rule.reach(), kPitch),
        variance_(pair_variance.data ? 1 : variance.count, rect.h, rect.w, rule.reach(), kPitch) {
    if (has_map_) variance_.copy(variance, rect);
    for (int k = 0; gaussian_ && k < window_.patch; ++k) taps_[k] = gaussian_tap(k, window_.patch);
  }

  const Tile& guide() const { return guide_; }

  // Writes the weights of a slice's pixels `where`. `out` is column 0 of the first of those rows.
  // Stores are aligned and of whole bands, so they spill over on three sides.
  void weigh(int slice, Displacement o, Rect where, float* out) {
    where.w += where.x & (kLanes - 1), where.x &= -kLanes;
    if (pair_variance_.data) {
      const int index = o.y * (2 * window_.radius + 1) + o.x - 1, half = window_.patch / 2;
      variance_.copy_rows(pair_variance_.slice(index, 1), rect_, where.y - half,
                          where.y + where.h + half);
    }
    // Copies, since a store through a float* could otherwise change any member.
    const std::ptrdiff_t plane = guide_.plane, in_plane = o.y * kPitch + o.x;
    const std::ptrdiff_t apart = o.z * channels_ * plane + in_plane, deep = o.z * plane + in_plane;
    const int first =
        slice + window_.depth_radius + 1 - window_.patch_depth() % 2;  // slice of the patch
    const float* const guide = guide_.at(first * channels_, 0, 0);
    const float* const variance = variance_.at(has_map_ ? first : 0, 0, 0);
    const int channels = channels_, slices = terms_ / channels_;
    const WeightRule rule = rule_;
    const float* const taps = taps_;

    const auto run = [&](auto count, auto depth, auto divided, auto tapered) {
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
            terms[k] += divided(tapered && depth > 1 ? sum * taps[z] : sum, v + k * kPitch);
          }
      };
      const auto sink = [=](int y, int x, Band sums) GD_INLINE {
        exp2_negative(rule.log2_weight(sums)).write(out + (y - where.y) * kPitch + x, kPitch);
      };
      if constexpr (tapered) {
        box_.weighted(window_.patch, taps, where, source, sink);
      } else {
        box_(window_.patch, where, source, sink);
      }
    };
    const auto plain = [](Vec sum, const float*) GD_INLINE { return sum; };
    const auto mapped = [=](Vec sum, const float* v)
                            GD_INLINE { return sum / (load(v) + load(v + deep)); };
    const auto paired = [](Vec sum, const float* v) GD_INLINE { return sum / load(v); };
    const Constant<1> one;
    const std::false_type flat;
    if (gaussian_) {
      run(channels, slices, plain, std::true_type{});
    } else if (pair_variance_.data) {
      run(channels, one, paired, flat);
    } else if (has_map_) {
      terms_ == 1 ? run(one, one, mapped, flat) : run(channels, slices, mapped, flat);
    } else if (!with_constant<1, 3>(terms_, [&](auto n) { run(n, one, plain, flat); })) {
      run(one, terms_, plain, flat);
    }
    if (least_weight_ > 0)
      for_vectors({0, where.x, where.h, where.w}, [=, least = least_weight_](int y, int x) {
        const Vec weight = load(out + y * kPitch + x);
        store(out + y * kPitch + x, weight >= least ? weight : Vec{});
      });
  }

 private:
  const Window window_;
  const Rect rect_;
  const int channels_, terms_;
  const bool has_map_, gaussian_;
  const float least_weight_;
  const Planes pair_variance_;
  const WeightRule rule_;
  Tile guide_, variance_;
  BoxSum box_;
  float taps_[BoxSum::kMostTerms];
};
