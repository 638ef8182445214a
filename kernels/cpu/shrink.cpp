// Collaborative filtering in one pass: gather, 3-D transform, shrink, invert, scatter. Lanes are
// vertical frequencies for the horizontal transform, and any coefficients along the group.
#include <stdexcept>

#include "../common/keys.h"
#include "column_spectra.h"
#include "operations.h"
// After the vector overloads of larger(), which it uses.
#include "../common/shrinkage.h"

namespace {

constexpr int kLargestGroup = 32;

// Shrinks a group of K spectra in place, and returns the sum of squared gains times `noise`.
template <bool kWiener, int K, int coefficients>
__attribute__((noinline)) float shrink_group(float* group, const float* pilot, const float* noise,
                                             float strength) {
  Vec energy = {}, spared = {1.f};
  GD_NO_UNROLL
  for (int i = 0; i < coefficients; i += kLanes, spared = Vec{}) {
    Vec x[K], p[K];
    GD_UNROLL
    for (int k = 0; k < K; ++k) {
      x[k] = load(group + k * coefficients + i);
      if constexpr (kWiener) p[k] = load(pilot + k * coefficients + i);
    }
    const Vec variance = load(noise + i);
    energy += variance * shrink_along_group<kWiener>(x, p, K, variance * strength, spared);
    GD_UNROLL
    for (int k = 0; k < K; ++k) store(group + k * coefficients + i, x[k]);
  }
  return lane_sum(energy);
}

template <int P, class Transform>
void shrink_plane(Planes noisy, Planes pilot, Groups groups, const float* spectrum, float strength,
                  const float* window, Rect refs, Rect area, Stack<float> removed,
                  Stack<float> weight_out) {
  const int reach = groups.radius * groups.spacing, rows = 2 * reach + 1, last = area.h - P;
  std::fill_n(removed.data, area.h * area.w, 0.f);
  const ColumnSpectra<P, Transform> images(rows, area.w), guesses(rows, pilot.data ? area.w : 0),
      sums(rows, area.w);
  const Tile corners(1, area.h, area.w, P);
  const Buffer<float> group(kLargestGroup * P * P), guide(kLargestGroup * P * P), noise(P * P);
  for (int i = 0; i < P * P; ++i) noise[i] = spectrum[i % P * P + i / P];
  const Buffer<int> row_offsets(area.h);
  for (int y = 0; y < area.h; ++y) row_offsets[y] = images.row_offset(y);
  const KeyCode code(groups.radius);

  int filled = 0, drained = 0;
  for (int i = refs.y; i < refs.y + refs.h; ++i) {
    const int top = i * groups.step - area.y;
    for (; drained < top - reach; ++drained)
      sums.drain(drained, window, removed.row(0, drained), area.w);
    for (; filled <= std::min(top + reach, last); ++filled) {
      images.fill(filled, noisy.row(0, area.y + filled) + area.x, noisy.w);
      if (pilot.data) guesses.fill(filled, pilot.row(0, area.y + filled) + area.x, pilot.w);
    }
    for (int j = refs.x; j < refs.x + refs.w; ++j) {
      const int32_t* keys = groups.keys.row(i, j);
      const std::ptrdiff_t reference = std::ptrdiff_t(i) * groups.keys.h + j;
      const int n = groups.sizes ? groups.sizes[reference] : groups.keys.w;
      const float variance = groups.variances ? groups.variances[reference] : 1;
      int offsets[kLargestGroup], corner[kLargestGroup];
      for (int k = 0; k < n; ++k) {
        const int y = top + code.dy(keys[k]) * groups.spacing;
        const int x = j * groups.step + code.dx(keys[k]) * groups.spacing - area.x;
        offsets[k] = row_offsets[y] + x * P, corner[k] = y * int(corners.pitch) + x;
      }
      images.gather(offsets, n, group);
      if (pilot.data) guesses.gather(offsets, n, guide);
      float energy = 1;
      with_constant<1, 2, 4, 8, 16, 32>(n, [&](auto size) {
        constexpr int K = decltype(size)::value;
        energy =
            (pilot.data ? shrink_group<true, K, P * P>
                        : shrink_group<false, K, P * P>)(group, guide, noise, strength * variance);
      });
      const float weight = 1 / (energy * variance);
      sums.scatter(offsets, n, group, window, weight);
      float* const at = corners.at(0, 0, 0);
      for (int k = 0; k < n; ++k) at[corner[k]] += weight;
    }
  }
  for (; drained <= last; ++drained) sums.drain(drained, window, removed.row(0, drained), area.w);

  // Weights were added at the patches' corners only: spread them by the window now.
  const Rect all{0, 0, area.h, area.w};
  const Tile across(1, area.h, area.w, P), weight(1, area.h, area.w);
  const auto convolve = [&](const Tile& from, std::ptrdiff_t stride, const Tile& to) {
    for_vectors(all, [&](int y, int x) GD_INLINE {
      Vec sum = {};
      for (int k = 0; k < P; ++k) sum += window[k] * load(from.at(0, y, x) - k * stride);
      store(to.at(0, y, x), sum);
    });
  };
  convolve(corners, 1, across);
  convolve(across, across.pitch, weight);
  weight.write(weight_out, all);
}

}  // namespace

void shrink(Planes noisy, Planes pilot, Groups groups, Planes spectrum, bool wavelet,
            float strength, const float* window, Rect refs, Rect area, Stack<float> sums) {
  const int P = groups.patch;
  if (groups.keys.w > kLargestGroup || (P != 4 && P != 8 && (P != 16 || wavelet)))
    throw std::invalid_argument("no kernel for this patch or group size");
  const auto kernel = P == 4   ? (wavelet ? shrink_plane<4, Bior> : shrink_plane<4, Dct>)
                      : P == 8 ? (wavelet ? shrink_plane<8, Bior> : shrink_plane<8, Dct>)
                               : shrink_plane<16, Dct>;
  for (int c = 0; c < noisy.count; ++c)
    kernel(noisy.slice(c, 1), pilot.data ? pilot.slice(c, 1) : pilot, groups, spectrum.row(c, 0),
           strength, window, refs, area, sums.slice(c, 1), sums.slice(noisy.count + c, 1));
}
