// Non-local means over an adaptive region. Lanes are neighbouring pixels, so one sorting network
// sorts the distances of a whole vector of them.
#include <vector>

#include "../common/weights.h"
#include "exponential.h"
#include "operations.h"

namespace {

constexpr int kRun = 64;  // pixels of a row whose distances are held at once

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

// Each lane by itself. n is a power of two. Floats that are not negative sort as their bits do.
void sort(Ints* values, int n) {
  for (int run = 2; run <= n; run *= 2)
    for (int span = run; span > 1; span /= 8)
      with_constant<1, 2, 3>(std::min(__builtin_ctz(span), 3), [&](auto steps) {
        (span == run ? sorting_pass<steps, true> : sorting_pass<steps, false>)(values, n, span);
      });
}

// Both kernels' distances for `width` pixels at `here`, and those `apart` from them. `columns` has
// a row for the Uniform kernel's column sums, then one for the Box kernel's at each |dx|.
template <class Channels, class Size>
void distances(const float* here, std::ptrdiff_t apart, const Tile& image, Channels channels,
               Size patch, int width, const float* box_weights, const Tile& columns, float* uniform,
               float* box) {
  const int half = patch / 2;
  const std::ptrdiff_t pitch = kPitch, plane = image.plane, row = kPitch;
  float* const sums = columns.at(0, 0, 0);
  for (int x = 0; x < width + 2 * half; x += kLanes) {
    const auto squares = [=](int dy) GD_INLINE {
      Vec sum = {};
      const float* p = here + dy * pitch + x - half;
      for (int c = 0; c < channels; ++c, p += plane) {
        const Vec d = load(p) - load(p + apart);
        sum += d * d;
      }
      return sum;
    };
    Vec nested[16], sum = nested[0] = squares(0), weighted = {};
    for (int k = 1; k <= half; ++k) nested[k] = sum += squares(k) + squares(-k);
    store(sums + x, sum);
    for (int k = half; k > 0; --k) {
      weighted += nested[k] * (box_weights[k] - box_weights[k + 1]);
      store(sums + k * row + x, weighted);
    }
  }
  for (int x = 0; x < width; x += kLanes) {
    const float* at = sums + half + x;
    Vec flat = load(at), peaked = load(at + row);
    for (int k = 1; k <= half; ++k) {
      flat += load(at - k) + load(at + k);
      peaked += load(at + k * row - k) + load(at + k * row + k);
    }
    store(uniform + x, flat * (.5f / (channels * patch * patch)));
    store(box + x, peaked * (.5f / channels));
  }
}

// The largest distance within the region.
Vec region_bound(const Ints* sorted, int n, const float* limits) {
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

}  // namespace

void adapt(Planes planes, int patch, int radius, const float* limits, float decay, Rect rect,
           Stack<float> uniform, Stack<float> box, Stack<float> count) {
  const int side = 2 * radius + 1, n = side * side - 1, half = patch / 2;
  const Tile image(planes, rect, radius + half, kPitch),
      columns(1, half + 1, kRun + patch, 0, kPitch);
  const Tile found(2, n, kRun);  // [kernel][displacement][pixel]
  const int padded = 2 << (31 - __builtin_clz(n - 1));
  const Buffer<float> box_weights(half + 2);
  const Buffer<Ints> sorted(padded);
  const Buffer<Vec> weights(n);
  for (int k = 0; k <= half; ++k) box_weights[k] = box_weight(k, half);
  std::vector<std::ptrdiff_t> offsets;
  for (int i = 0; i <= n; ++i)
    if (i != n / 2) offsets.push_back((i / side - radius) * image.pitch + i % side - radius);
  const float slope = -2 * kLog2E / (decay * decay) * kOctave;

  for (int y = 0; y < rect.h; ++y)
    for (int left = 0; left < rect.w; left += kRun) {
      const int width = std::min(kRun, rect.w - left);
      with_size<3, 5, 7>(patch, [&](auto size) {
        for (int i = 0; i < n; ++i)
          with_size<1>(planes.count, [&](auto channels) {
            distances(image.at(0, y, left), offsets[i], image, channels, size, width, box_weights,
                      columns, found.at(0, i, 0), found.at(1, i, 0));
          });
      });
      for (int x = 0; x < width; x += kLanes) {
        for (int i = 0; i < n; ++i) sorted[i] = (Ints)load(found.at(0, i, x));
        std::fill(sorted + n, sorted + padded, splat(0x7f800000));
        sort(sorted, padded);
        const Vec bound = region_bound(sorted, n, limits);

        for (const int kernel : {0, 1}) {
          Vec total = {}, members = {}, centre = splat(kLeastCentre);
          for (int i = 0; i < n; ++i) {
            const Power power(load(found.at(kernel, i, x)) * slope + kExponentOfOne);
            weights[i] = power.value(power.bend());
          }
          for (int i = 0; i < n; ++i) {
            const Ints inside = load(found.at(0, i, x)) <= bound;
            const Vec weight = weights[i] = (Vec)((Ints)weights[i] & inside);
            members += (Vec)((Ints)splat(1.f) & inside);
            total += weight, centre = larger(centre, weight);
          }
          store_first(count.row(0, rect.y + y) + rect.x + left + x, members, width - x);
          for (int c = 0; c < planes.count; ++c) {
            const float* here = image.at(c, y, left + x);
            Vec parts[4] = {};  // n is a multiple of 8
            for (int i = 0; i < n; i += 4)
              for (int k = 0; k < 4; ++k)
                parts[k] -= weights[i + k] * (load(here) - load(here + offsets[i + k]));
            const Vec shift = (parts[0] + parts[1]) + (parts[2] + parts[3]);
            float* to = (kernel ? box : uniform).row(c, rect.y + y) + rect.x + left + x;
            store_first(to, load(here) + shift / (total + centre), width - x);
          }
        }
      }
    }
}
