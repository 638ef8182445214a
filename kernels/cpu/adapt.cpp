// Non-local means over an adaptive region. Lanes are neighbouring pixels, so one sorting network
// sorts the distances of a whole vector of them.
#include <vector>

#include "../common/weights.h"
#include "box_sum.h"
#include "exponential.h"
#include "operations.h"

namespace {

constexpr int kRun = 64;  // pixels of a row whose distances are held at once
constexpr int kSumsRow = kRun + 32;
constexpr int kAhead = 8;  // divides the number of displacements

struct Distances {
  Vec uniform, box;
};

GD_FN void order(Ints& low, Ints& high) {
  const Ints least = smaller(low, high);
  high = larger(low, high), low = least;
}

// Steps of a bitonic sort within runs of `span`, on 2^Steps values at a time. With
// kFold, the upper half is taken backwards, which makes two sorted runs a bitonic one.
template <int Steps, bool kFold>
void sorting_pass(Ints* values, int n, int span) {
  constexpr int kCount = 1 << Steps;
  const int stride = span / kCount;
  for (Ints* run = values; run < values + n; run += span)
    for (int i = 0; i < stride; ++i) {
      const auto at = [=](int k) GD_INLINE {
        return run + k * stride + (kFold && k >= kCount / 2 ? stride - 1 - i : i);
      };
      Ints v[kCount];
      GD_UNROLL
      for (int k = 0; k < kCount; ++k) v[k] = *at(k);
      GD_UNROLL
      for (int step = 0; step < Steps; ++step) {
        const int apart = kCount >> (step + 1);
        GD_UNROLL
        for (int k = 0; k < kCount; ++k)
          if (!(k & apart)) order(v[k], v[kFold && !step ? kCount - 1 - k : k | apart]);
      }
      GD_UNROLL
      for (int k = 0; k < kCount; ++k) *at(k) = v[k];
    }
}

// Sorts the Uniform distances in runs of eight, by Batcher's odd-even network.
void sort_eights(const Distances* found, int n, Ints* values) {
  static constexpr int kPairs[19][2] = {{0, 1}, {2, 3}, {4, 5}, {6, 7}, {0, 2}, {1, 3}, {4, 6},
                                        {5, 7}, {1, 2}, {5, 6}, {0, 4}, {1, 5}, {2, 6}, {3, 7},
                                        {2, 4}, {3, 5}, {1, 2}, {3, 4}, {5, 6}};
  for (int i = 0; i < n; i += 8) {
    Ints v[8];
    GD_UNROLL
    for (int k = 0; k < 8; ++k) v[k] = (Ints)found[i + k].uniform;
    GD_UNROLL
    for (int k = 0; k < 19; ++k) order(v[kPairs[k][0]], v[kPairs[k][1]]);
    GD_UNROLL
    for (int k = 0; k < 8; ++k) values[i + k] = v[k];
  }
}

// Each lane by itself, from sorted runs of eight. n is a power of two. Floats that are not negative
// sort as their bits do.
void merge(Ints* values, int n) {
  for (int run = 16; run <= n; run *= 2)
    for (int span = run; span > 1; span /= 8)
      with_constant<1, 2, 3>(std::min(__builtin_ctz(span), 3), [&](auto steps) {
        (span == run ? sorting_pass<steps, true> : sorting_pass<steps, false>)(values, n, span);
      });
}

// Sums down the columns of the squared differences of the pixels at `here` and those `apart` from
// them: a row for the Uniform kernel, then one for the Box kernel at each |dx|.
template <class Channels, class Size>
GD_FN void sum_columns(const float* here, std::ptrdiff_t apart, std::ptrdiff_t plane,
                       Channels channels, Size patch, const float* steps, float* __restrict sums) {
  const auto squares = [=](Vec sum, int dy) GD_INLINE {
    for (int c = 0; c < channels; ++c) {
      const float* const p = here + c * plane + dy * kPitch;
      const Vec d = load(p) - load(p + apart);
      sum += d * d;
    }
    return sum;
  };
  const Vec nothing = -Vec{};  // adding -0 is free
  Vec nested[kLargestPatch / 2 + 1], sum = squares(nothing, 0), weighted = nothing;
  for (int k = 1; k <= patch / 2; ++k) nested[k] = sum = squares(squares(sum, k), -k);
  store(sums, sum);
  for (int k = patch / 2; k > 0; --k) store(sums + k * kSumsRow, weighted += nested[k] * steps[k]);
}

template <class Size>
GD_FN Distances sum_across(const float* sums, Size patch, float uniform_weight) {
  const float* const at = sums + patch / 2;
  Vec flat = load(at), peaked = load(at + kSumsRow);
  for (int k = 1; k <= patch / 2; ++k) {
    flat += load(at - k) + load(at + k);
    peaked += load(at + k * kSumsRow - k) + load(at + k * kSumsRow + k);
  }
  return {flat * uniform_weight, peaked};
}

// Fills found[vector][displacement] for `width` pixels at `here`. The columns are summed a few
// displacements ahead, since a load that straddles two recent stores waits for both.
template <class Channels, class Size>
GD_APART void measure(const float* here, std::ptrdiff_t plane, Channels channels, Size patch,
                      int width, const std::ptrdiff_t* offsets, int n, const float* steps,
                      float* __restrict sums, Distances* __restrict found) {
  const int each = (patch / 2 + 1) * kSumsRow;
  const float uniform_weight = .5f / (channels * patch * patch);
  for (int i = 0; i < n; i += kAhead) {
    for (int x = 0; x < width + patch - 1; x += kLanes)
      for (int k = 0; k < kAhead; ++k)
        sum_columns(here + x - patch / 2, offsets[i + k], plane, channels, patch, steps,
                    sums + k * each + x);
    for (int x = 0; x < width; x += kLanes)
      for (int k = 0; k < kAhead; ++k)
        found[x / kLanes * n + i + k] = sum_across(sums + k * each + x, patch, uniform_weight);
  }
}

// The largest distance within the region.
GD_APART Vec region_bound(const Ints* sorted, int n, const float* limits) {
  Vec sum = {}, squares = {}, bound = (Vec)sorted[0];
  Ints open = splat(-1);
  for (int i = 1; i < n && less_bits(open, Ints{}); ++i) {
    const Vec d = (Vec)sorted[i] - (Vec)sorted[0];
    sum += d, squares += d * d;
    open &= ~variance_exceeds(sum, squares, i + 1, limits[i]);
    bound = open ? (Vec)sorted[i] : bound;
  }
  return bound;
}

// Turns distances into weights, which are 0 outside the region. Returns the region's size.
GD_APART Vec weigh(Distances* found, int n, Vec bound, float slope) {
  const auto power = [=](Vec distance)
                         GD_INLINE { return Power(distance * slope + kExponentOfOne); };
  Ints members = {};
  Power uniform = power(found->uniform), box = power(found->box);
  for (Distances* at = found; at < found + n; ++at) {
    const Ints inside = at->uniform <= bound;
    const Distances weights{uniform.value(uniform.bend()), box.value(box.bend())};
    uniform = power(at[1].uniform), box = power(at[1].box);
    *at = {(Vec)((Ints)weights.uniform & inside), (Vec)((Ints)weights.box & inside)};
    members -= inside;
  }
  return __builtin_convertvector(members, Vec);
}

// A weighted mean of differences from the pixel itself, which weighs as much as its best neighbour.
struct Mean {
  Vec shift = {}, total = {}, centre = splat(kLeastCentre);

  GD_FN void add(Vec w, Vec d, Vec other_w, Vec other_d) {
    shift += w * d + other_w * other_d, total += w + other_w;
    centre = larger(centre, larger(w, other_w));
  }
  GD_FN Vec value() const { return shift / (total + centre); }
};

}  // namespace

void adapt(Planes planes, int patch, int radius, const float* limits, float decay, Rect rect,
           Stack<float> uniform, Stack<float> box, Stack<float> count) {
  const int side = 2 * radius + 1, n = side * side - 1, half = patch / 2;
  const Tile image(planes, rect, radius + half, kPitch);
  const int padded = 2 << (31 - __builtin_clz(n - 1));
  const Buffer<float> steps(half + 1), sums(kAhead * (half + 1) * kSumsRow);
  const Buffer<Distances> distances(kRun / kLanes * n + 1);
  const Buffer<Ints> sorted(padded);
  for (int k = 1; k <= half; ++k)
    steps[k] =
        (box_weight(k, half) - (k < half ? box_weight(k + 1, half) : 0)) / (2 * planes.count);
  std::vector<std::ptrdiff_t> offsets;
  for (int i = 0; i <= n; ++i)
    if (i != n / 2) offsets.push_back((i / side - radius) * image.pitch + i % side - radius);
  const float slope = -2 * kLog2E / (decay * decay) * kOctave;

  for (int y = 0; y < rect.h; ++y)
    for (int left = 0; left < rect.w; left += kRun) {
      const int width = std::min(kRun, rect.w - left);
      with_size<5, 7>(patch, [&](auto size) {
        with_size<1, 3>(planes.count, [&](auto channels) {
          measure(image.at(0, y, left), image.plane, channels, size, width, offsets.data(), n,
                  steps, sums, distances);
        });
      });
      for (int x = 0; x < width; x += kLanes) {
        Distances* const found = distances + x / kLanes * n;
        sort_eights(found, n, sorted);
        std::fill(sorted + n, sorted + padded, splat(0x7f800000));
        merge(sorted, padded);
        const auto put = [&](Stack<float> to, int c, Vec value) GD_INLINE {
          store_first(to.row(c, rect.y + y) + rect.x + left + x, value, width - x);
        };
        put(count, 0, weigh(found, n, region_bound(sorted, n, limits), slope));
        for (int c = 0; c < planes.count; ++c) {
          const float* const here = image.at(c, y, left + x);
          const Vec own = load(here);
          Mean flat, peaked;
          for (int i = 0; i < n; i += 2) {
            const Vec d = own - load(here + offsets[i]), e = own - load(here + offsets[i + 1]);
            flat.add(found[i].uniform, d, found[i + 1].uniform, e);
            peaked.add(found[i].box, d, found[i + 1].box, e);
          }
          put(uniform, c, own - flat.value()), put(box, c, own - peaked.value());
        }
      }
    }
}
