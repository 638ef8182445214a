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
                            float strength) {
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
    energy += variance * shrink_along_group<kWiener>(x, p, K, variance * strength, spared);
    GD_UNROLL
    for (int k = 0; k < K; ++k) store(group + at + k * kChunk, x[k]);
  }
  return lane_sum(energy);
}

// Weights are added at the patches' corners only, and spread by the window at the end.
void spread_weights(const Tile& corners, const Channel& channel, int patch, Stack<float> out) {
  const Rect all{0, 0, channel.area.h, channel.area.w};
  const Tile across(1, all.h, all.w, patch);
  const auto convolved = [&](const float* from, std::ptrdiff_t stride) GD_INLINE {
    Vec sum = {};
    for (int k = 0; k < patch; ++k) sum += channel.window[k] * load(from - k * stride);
    return sum;
  };
  for (int z = 0; z < channel.slices; ++z) {
    for_vectors(all, [&](int y, int x) GD_INLINE {
      store(across.at(0, y, x), convolved(corners.at(z, y, x), 1));
    });
    for_vectors(all, [&](int y, int x) GD_INLINE {
      store_first(out.row(z * channel.channels, y) + x, convolved(across.at(0, y, x), across.pitch),
                  all.w - x);
    });
  }
}

void shrink_channel(Spectra& spectra, const Channel& channel, const Groups& groups,
                    const float* spectrum, float strength, Rect refs, Stack<float> weights) {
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
        Corner corners[kLargestGroup];
        const int n = groups.members(layer, i, j, channel.area, corners);
        const float variance = groups.variance(layer, i, j);
        spectra.gather(corners, n, group, guide);
        float energy = 1;
        with_constant<16, 8, 32, 4, 2, 1>(n, [&](auto size) {
          energy = (channel.pilot.data ? shrink_group<true, size>
                                       : shrink_group<false, size>)(group, guide, noise, count,
                                                                    strength * variance);
        });
        const float weight = 1 / (energy * variance);
        spectra.scatter(n, group, weight);
        for (int z = 0; z < depth; ++z)
          for (int k = 0; k < n; ++k)
            *weight_at.at(corners[k].z + z, corners[k].y, corners[k].x) += weight;
      }
    }
  spectra.finish();
  spread_weights(weight_at, channel, P, weights);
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
            float strength, const float* window, Rect refs, Rect area, Stack<float> sums) {
  const int P = groups.search.patch, slices = groups.search.across.slices;
  if (groups.keys.w > kLargestGroup || (P != 4 && P != 8 && (P != 16 || wavelet)))
    throw std::invalid_argument("no kernel for this patch or group size");
  const auto make = P == 4   ? (wavelet ? spectra_for<4, Bior> : spectra_for<4, Dct>)
                    : P == 8 ? (wavelet ? spectra_for<8, Bior> : spectra_for<8, Dct>)
                             : spectra_for<16, Dct>;
  const int channels = noisy.count / slices;
  for (int c = 0; c < channels; ++c) {
    const Channel channel{noisy.from(c), pilot.from(c), slices,      channels,
                          area,          window,        sums.from(c)};
    shrink_channel(*make(channel, groups), channel, groups, spectrum.row(c, 0), strength, refs,
                   sums.from(noisy.count + c));
  }
}
