// Collaborative filtering in one pass: gather, 3-D transform, shrink, invert, scatter. Along the
// group, lanes are any coefficients.
#include <stdexcept>

#include "column_spectra.h"
#include "operations.h"
#include "patch_spectra.h"
// After the vector overloads of larger(), which it uses.
#include "../common/shrinkage.h"

namespace {

// Shrinks a group of K spectra in place, and returns the sum of squared gains times `noise`.
template <bool kWiener, int K>
GD_APART float shrink_group(float* group, const float* pilot, const float* noise, int coefficients,
                            Strength strength) {
  Vec energy = {}, spared = {1.f};
  GD_NO_UNROLL
  for (unsigned i = 0; i < unsigned(coefficients); i += kLanes, spared = Vec{}) {
    const std::size_t at = i / kChunk * kChunkPitch + i % kChunk;
    Vec x[K], p[K];
    GD_UNROLL
    for (int k = 0; k < K; ++k) {
      x[k] = load(group + at + k * kChunk);
      if constexpr (kWiener) p[k] = load(pilot + at + k * kChunk);
    }
    const Vec variance = load(noise + i);
    energy += variance * shrink_along_group<kWiener>(x, p, K, variance * strength.usual,
                                                     variance * strength.in_mean, spared);
    GD_UNROLL
    for (int k = 0; k < K; ++k) store(group + at + k * kChunk, x[k]);
  }
  return lane_sum(energy);
}

// Weights are added at the patches' corners only, and spread by the window at the end.
template <int P>
void spread_weights(const Tile& corners, const Channel& channel, Stack<float> out) {
  const int h = channel.area.h, w = channel.area.w;
  Vec window[P / 2];  // it is symmetric
  for (int k = 0; k < P / 2; ++k) window[k] = splat(channel.window[k]);
  const auto convolved = [&](auto term) GD_INLINE {
    Vec sum = {};
    GD_UNROLL
    for (int k = 0; k < P / 2; ++k) sum += window[k] * (load(term(k)) + load(term(P - 1 - k)));
    return sum;
  };
  for (int z = 0; z < channel.slices; ++z) {
    const Tile across(1, P, w);  // a ring of rows
    for (int y = 0; y < h; ++y) {
      const float* const from = corners.at(z, y, 0);
      float *const to = out.row(z * channel.channels, y), *rows[P];
      for (int k = 0; k < P; ++k) rows[k] = across.at(0, (y + P - k) % P, 0);
      for (int x = 0; x < w; x += kLanes)
        store(rows[0] + x, convolved([&](int k) GD_INLINE { return from + x - k; }));
      for (int x = 0; x < w; x += kLanes)
        store_first(to + x, convolved([&](int k) GD_INLINE { return rows[k] + x; }), w - x);
    }
  }
}

void shrink_channel(Spectra& spectra, const Channel& channel, const Groups& groups, bool chroma,
                    const float* spectrum, Strength strength, Rect refs, Stack<float> weights) {
  const int P = groups.search.patch, depth = groups.search.across.depth, count = depth * P * P;
  const int reach = groups.search.radius * groups.spacing;
  const Tile weight_at(channel.slices, channel.area.h, channel.area.w, P);
  const Buffer<float> group(place_of(count), false), guide(place_of(count), false), noise(count);
  for (int i = 0; i < count; ++i) noise[i] = spectrum[i % P * P + i / P % P];

  for (int layer = 0; layer < groups.search.across.layers(); ++layer)
    for (int i = refs.y; i < refs.y + refs.h; ++i) {
      const int top = i * groups.search.step - channel.area.y;
      spectra.move_to(top - reach, top + reach);
      for (int j = refs.x; j < refs.x + refs.w; ++j) {
        if (!groups.search.stagger.takes(groups.search.across, layer, i, j, chroma)) continue;
        Corner corners[kLargestGroup];
        const int n = groups.members(layer, i, j, channel.area, corners);
        const float variance = groups.variance(layer, i, j);
        prefetch(groups.keys.data + groups.number(layer, i + 2, j) * groups.keys.w);
        for (int k = 0; k < n; ++k)
          prefetch(weight_at.at(corners[k].z, corners[k].y, corners[k].x));
        spectra.gather(corners, n, group, guide);
        float energy = 1;
        with_constant<16, 8, 32, 4, 2, 1>(n, [&](auto size) {
          energy = (channel.pilot.data ? shrink_group<true, size>
                                       : shrink_group<false, size>)(group, guide, noise, count,
                                                                    {strength.usual * variance,
                                                                     strength.in_mean * variance});
        });
        const float weight = 1 / (__builtin_sqrtf(energy) * variance);
        spectra.scatter(n, group, weight);
        for (int z = 0; z < depth; ++z)
          for (int k = 0; k < n; ++k)
            *weight_at.at(corners[k].z + z, corners[k].y, corners[k].x) += weight;
      }
    }
  spectra.finish();
  with_constant<4, 8, 16>(P, [&](auto p) { spread_weights<p>(weight_at, channel, weights); });
}

template <int P, class Transform>
std::unique_ptr<Spectra> spectra_for(const Channel& channel, const Groups& groups) {
  if (channel.slices == 1)
    return std::make_unique<ColumnSpectra<P, Transform>>(
        channel, 2 * groups.search.radius * groups.spacing + 1);
  if constexpr (P <= 8)
    return std::make_unique<PatchSpectra<P, Transform>>(channel, groups.search.across.depth);
  throw std::invalid_argument("no kernel for patches of this size across slices");
}

}  // namespace

void shrink(Planes noisy, Planes pilot, Groups groups, Planes spectrum, bool wavelet,
            Strength strength, const float* window, Rect refs, Rect area, Stack<float> sums) {
  const int P = groups.search.patch, slices = groups.search.across.slices;
  if (groups.keys.w > kLargestGroup || (P != 4 && P != 8 && (P != 16 || wavelet)))
    throw std::invalid_argument("no kernel for this patch or group size");
  const auto make = P == 4   ? (wavelet ? spectra_for<4, Bior> : spectra_for<4, Dct>)
                    : P == 8 ? (wavelet ? spectra_for<8, Bior> : spectra_for<8, Dct>)
                             : spectra_for<16, Dct>;
  const int channels = noisy.count / slices, at_once = groups.are_apart() ? 1 : slices;
  for (int z = 0; z < slices; z += at_once) {
    const Groups own = at_once == 1 ? groups.of_slice(z) : groups;
    for (int c = 0; c < channels; ++c) {
      const int p = z * channels + c;
      const Channel channel{noisy.from(p), pilot.from(p), at_once,     channels,
                            area,          window,        sums.from(p)};
      shrink_channel(*make(channel, own), channel, own, is_chroma(c, channels), spectrum.row(p, 0),
                     strength, refs, sums.from(noisy.count + p));
    }
  }
}
