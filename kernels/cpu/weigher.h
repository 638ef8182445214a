// The raw weights of non-local means, a band of rows and a batch of displacements at a time.
#pragma once
#include <cmath>

#include "../common/weights.h"
#include "batch.h"
#include "exponential.h"
#include "operations.h"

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
        guide_(guide.count, rect.h, rule.reach()),
        variance_(variance.count, rect.h, rule.reach()),
        pairs_(pair_variance.data ? kBatch : 0, kMostTerms, 0) {
    guide_.copy(guide, rect, gain());
    variance_.copy(variance, rect);
    for (int k = 0; gaussian_ && k < window_.patch; ++k) taps_[k] = gaussian_tap(k, window_.patch);
  }

  // The guide is held times a gain, which makes a sum of squares the exponent of its weight.
  const SplitTile& guide() const { return guide_; }
  float gain() const { return std::sqrt(-rule_.slope * kOctave); }

  // Fills a band of a sheet with the weights of `width` pixels from (y, x) in a slice.
  void weigh(int slice, Batch o, int y, int x, int width, float* out) const {
    begin(slice, o, y, x, width, out);
    for (int k = 0; k < kBand; ++k) finish(o.count, width, out + k * kSheetRow);
  }

  // The same in two steps, so that each row can be used while it is in the L1 cache.
  GD_APART void begin(int slice, Batch o, int y, int x, int width, float* out) const {
    const int before = (window_.patch - 1) / 2;
    const int first = slice + window_.depth_radius + 1 - window_.patch_depth() % 2;
    const Rect corners{y - before, x - before, window_.patch + kBand - 1,
                       width + window_.patch - 1};
    const bool gray = terms_ == 1 && !has_map_ && !gaussian_ && !pair_variance_.data;
    gray ? sum_gray(first, o, corners, out) : sum_any(first, o, corners, out);
  }
  GD_APART void finish(int count, int width, float* row) const {
    const auto across = [&](auto box) { to_weights(box, count, width, row); };
    gaussian_ ? across(tapered()) : with_usual_box(window_.patch, across);
    if (least_weight_ > 0) drop_under(least_weight_, count, width, row);
  }

 private:
  TaperedBox tapered() const { return {window_.patch, taps_}; }

  // An exponent is a constant less the squares. Each column of a patch starts from its share of
  // that, which makes the first product a multiply-add and so costs nothing.
  Vec column_start() const {
    return splat((kExponentOfOne + rule_.offset * kOctave) / window_.patch);
  }

  // Sums across, in place. Three Pairs are under way at once: from its loads to its weight each
  // takes some forty cycles, and a processor does not look far enough ahead to fill them by itself.
  template <class Box>
  GD_APART static void to_weights(Box box, int count, int width, float* row) {
    int places[kBatch + 2];  // of a batch's Pairs, and then of the next two
    for (int i = 0; i < count + 2; ++i)
      places[i] = i < count ? i * kRow : places[i - count] + kLanes;
    const auto exponents = [&](const float* at, std::ptrdiff_t i)
                               GD_INLINE { return box.across(at + places[i]); };
    Pair next = exponents(row, 0);
    Power even(next.even), odd(next.odd);
    next = exponents(row, 1);
    for (float* at = row; at < row + halved(width); at += kLanes)
      for_batch<Box::kIsUnrolled>(count, [&](std::ptrdiff_t i) GD_INLINE {
        const Power first = even, second = odd;
        const Pair bends{first.bend(), second.bend()};
        keep_order();
        even = Power(next.even), odd = Power(next.odd);
        next = exponents(at, i + 2);
        keep_order();
        Pair{first.value(bends.even), second.value(bends.odd)}.write(at + i * kRow);
        keep_order();
      });
  }

  static void drop_under(float least, int count, int width, float* row) {
    for_vectors({0, 0, 2 * count, halved(width)}, [=](int half, int j) {
      const Vec weight = load(row + half * kOdd + j);
      store(row + half * kOdd + j, weight >= least ? weight : Vec{});
    });
  }

  struct Differences {
    Around other;
    Vec first;

    GD_FN Vec start() const { return first; }
    GD_FN void advance() { other.here += kLanes, other.next += kLanes; }
    GD_FN Vec term(Vec own, std::ptrdiff_t i, int k) const {
      const Vec d = own - load(other[i] + k * kRow);
      return -d * d;
    }
  };

  void sum_gray(int slice, Batch o, Rect r, float* out) const {
    float* const other = guide_.row(slice + o.z, r.y + o.y);
    const Vec start = column_start();
    with_usual_box(window_.patch, [&](auto box) {
      sum_down(box, {guide_.row(slice, r.y), r.x}, o.count, r.w, out, [=](int parity) GD_INLINE {
        return Differences{{other, r.x + o.x + parity}, start};
      });
    });
  }

  // With several channels or slices, variances or taps.
  void sum_any(int slice, Batch o, Rect r, float* out) const {
    const int channels = channels_, slices = terms_ / channels_;
    const std::ptrdiff_t plane = guide_.plane;
    const float* const taps = taps_;
    for (int i = 0; pair_variance_.data && i < o.count; ++i)
      pairs_.copy(pair_variance_.slice(o.y * (2 * window_.radius + 1) + o.x + i - 1, 1),
                  {rect_.y + r.y, rect_.x + r.x, r.h, r.w}, 1, i);

    const auto run = [&](auto box, auto count, auto depth, auto divided) {
      constexpr bool kTapered = std::is_same_v<decltype(box), TaperedBox>;
      for (int i = 0; i < o.count; ++i)
        for (int parity = 0; parity < 2; ++parity) {
          const int own = column(r.x + parity), other = column(r.x + o.x + i + parity);
          const float* const a = guide_.row(slice * channels, r.y) + own;
          const float* const b = guide_.row((slice + o.z) * channels, r.y + o.y) + other;
          const float* const u =
              has_map_ ? variance_.row(slice, r.y) + own : pairs_.row(i, 0) + parity * kOdd;
          const float* const v = variance_.row(slice + o.z, r.y + o.y) + other;
          sum_line(box, column_start(), halved(r.w), out + i * kRow + parity * kOdd,
                   [=](std::ptrdiff_t at) GD_INLINE {
                     Vec term = -Vec{};
                     for (int z = 0; z < depth; ++z) {
                       Vec sum = -Vec{};
                       for (int c = z * count; c < (z + 1) * count; ++c) {
                         const Vec d = load(a + c * plane + at) - load(b + c * plane + at);
                         sum += d * d;
                       }
                       if (kTapered && depth > 1) sum *= taps[z];
                       term += divided(sum, u + z * plane + at, v + z * plane + at);
                     }
                     return -term;
                   });
        }
    };
    using At = const float*;
    const auto plain = [](Vec sum, At, At) GD_INLINE { return sum; };
    const auto mapped = [](Vec sum, At u, At v) GD_INLINE { return sum / (load(u) + load(v)); };
    const auto paired = [](Vec sum, At u, At) GD_INLINE { return sum / load(u); };
    const Constant<1> one;
    if (gaussian_) return run(tapered(), channels, slices, plain);
    if (pair_variance_.data) return run(Box<int>{window_.patch}, channels, one, paired);
    const int patch = window_.patch;
    if (has_map_ && terms_ == 1)
      return with_box<3, 5, 7>(patch, [&](auto box) { run(box, one, one, mapped); });
    if (has_map_) return with_box<3>(patch, [&](auto box) { run(box, channels, slices, mapped); });
    if (terms_ == 3)
      return with_box<3, 4, 5, 6>(patch, [&](auto box) { run(box, Constant<3>{}, one, plain); });
    with_box<1, 3, 5>(patch, [&](auto box) { run(box, terms_, one, plain); });
  }

  template <class Box, class Term>
  GD_APART static void sum_line(Box box, Vec start, int entries, float* out, Term term) {
    for (std::ptrdiff_t j = 0; j < entries; j += kLanes)
      box.down([&](int k) GD_INLINE { return term(j + k * kRow); }, start)
          .write(out + j, kSheetRow);
  }

  const Window window_;
  const Rect rect_;
  const int channels_, terms_;
  const bool has_map_, gaussian_;
  const float least_weight_;
  const Planes pair_variance_;
  const WeightRule rule_;
  const SplitTile guide_, variance_, pairs_;
  float taps_[kLargestPatch];
};
