// Collaborative filtering in one pass: gather, 3-D transform, shrink, invert, scatter. For the 2-D
// transform a patch row is a vector; along the group, lanes are coefficients.
#include <stdexcept>

#include "../common/keys.h"
#include "operations.h"
// After the vector overloads of larger(), which it uses.
#include "../common/shrinkage.h"

namespace {

constexpr int kLargestGroup = 32;

// A P x P patch in registers, as columns of L lanes.
template <int P, class Transform>
struct Patch {
  static constexpr int L = std::min({P, kLanes, 8}), kBlocks = P / L;
  using Row = Floats<L>;
  Row rows[kBlocks][P];

  template <class F>
  GD_FN void each(F&& f) {
    GD_UNROLL
    for (int y = 0; y < P; ++y) {
      GD_UNROLL
      for (int b = 0; b < kBlocks; ++b) f(rows[b][y], y, b * L);
    }
  }

  template <class F>
  GD_FN void both_axes(F&& transform) {
    GD_UNROLL
    for (int b = 0; b < kBlocks; ++b) {
      transform(rows[b]);
      GD_UNROLL
      for (int y = 0; y < P; y += L) transpose(rows[b] + y);
    }
    GD_UNROLL
    for (int b = 1; b < kBlocks; ++b) {
      GD_UNROLL
      for (int y = 0; y < b * L; ++y) std::swap(rows[b][y], rows[y / L][b * L + y % L]);
    }
    GD_UNROLL
    for (int b = 0; b < kBlocks; ++b) transform(rows[b]);
  }

  static void gather(const float* image, std::ptrdiff_t pitch, const int* offsets, int n,
                     float* group) {
    for (int k = 0; k < n; ++k, group += P * P) {
      const float* from = image + offsets[k];
      Patch patch;
      patch.each([=](Row& row, int y, int x) GD_INLINE { row = load<Row>(from + y * pitch + x); });
      patch.both_axes([](auto& column) GD_INLINE { Transform::forward(column); });
      patch.each([=](Row& row, int y, int x) GD_INLINE { store(group + y * P + x, row); });
    }
  }

  static void scatter(const float* group, const float* window, float weight, const int* offsets,
                      int n, float* image, std::ptrdiff_t pitch) {
    for (int k = 0; k < n; ++k, group += P * P) {
      float* to = image + offsets[k];
      Patch patch;
      patch.each([=](Row& row, int y, int x) GD_INLINE { row = load<Row>(group + y * P + x); });
      patch.both_axes([](auto& column) GD_INLINE { Transform::inverse(column); });
      patch.each([=](Row& row, int y, int x) GD_INLINE {
        add_to(to + y * pitch + x, row * (load<Row>(window + y * P + x) * weight));
      });
    }
  }
};

// Shrinks a group of K spectra in place, and returns the sum of squared gains.
template <bool kWiener, int K>
float shrink_group(float* group, const float* pilot, int coefficients, float strength) {
  Vec energy = {}, spared = {1.f};
  for (int i = 0; i < coefficients; i += kLanes, spared = Vec{}) {
    Vec x[K], p[K];
    GD_UNROLL
    for (int k = 0; k < K; ++k) {
      x[k] = load(group + k * coefficients + i);
      if constexpr (kWiener) p[k] = load(pilot + k * coefficients + i);
    }
    energy += shrink_along_group<kWiener>(x, p, K, strength, spared);
    GD_UNROLL
    for (int k = 0; k < K; ++k) store(group + k * coefficients + i, x[k]);
  }
  return lane_sum(energy);
}

template <int P, class Transform>
void shrink_plane(Planes noisy, Planes pilot, Groups groups, float strength, const float* window,
                  Rect refs, Rect area, Stack<float> removed_out, Stack<float> weight_out) {
  using Block = Patch<P, Transform>;
  const Tile image(noisy, area, 0), guess(pilot, area, 0), removed(1, area.h, area.w);
  const Tile corners(1, area.h, area.w, P);
  const Buffer<float> group(kLargestGroup * P * P), guide(kLargestGroup * P * P), taper(P * P);
  for (int i = 0; i < P * P; ++i) taper[i] = window[i / P] * window[i % P];
  const KeyCode code(groups.radius);

  for (int i = refs.y; i < refs.y + refs.h; ++i)
    for (int j = refs.x; j < refs.x + refs.w; ++j) {
      const int32_t* keys = groups.keys.row(i, j);
      const int n =
          groups.sizes ? groups.sizes[std::ptrdiff_t(i) * groups.keys.h + j] : groups.keys.w;
      int offsets[kLargestGroup], corner[kLargestGroup];
      for (int k = 0; k < n; ++k) {
        const int y = i * groups.step + code.dy(keys[k]) * groups.spacing - area.y;
        const int x = j * groups.step + code.dx(keys[k]) * groups.spacing - area.x;
        offsets[k] = y * int(image.pitch) + x, corner[k] = y * int(corners.pitch) + x;
      }
      Block::gather(image.at(0, 0, 0), image.pitch, offsets, n, group);
      if (pilot.data) Block::gather(guess.at(0, 0, 0), guess.pitch, offsets, n, guide);
      float energy = 1;
      with_constant<1, 2, 4, 8, 16, 32>(n, [&](auto size) {
        constexpr int K = decltype(size)::value;
        energy = (pilot.data ? shrink_group<true, K> : shrink_group<false, K>)(group, guide, P * P,
                                                                               strength);
      });
      const float weight = 1 / energy;
      Block::scatter(group, taper, weight, offsets, n, removed.at(0, 0, 0), removed.pitch);
      for (int k = 0; k < n; ++k) corners.at(0, 0, 0)[corner[k]] += weight;
    }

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
  removed.write(removed_out, all);
  weight.write(weight_out, all);
}

}  // namespace

void shrink(Planes noisy, Planes pilot, Groups groups, bool wavelet, float strength,
            const float* window, Rect refs, Rect area, Stack<float> removed, Stack<float> weight) {
  const int P = groups.patch;
  if (groups.keys.w > kLargestGroup || (P != 4 && P != 8 && (P != 16 || wavelet)))
    throw std::invalid_argument("no kernel for this patch or group size");
  const auto kernel = P == 4   ? (wavelet ? shrink_plane<4, Bior> : shrink_plane<4, Dct>)
                      : P == 8 ? (wavelet ? shrink_plane<8, Bior> : shrink_plane<8, Dct>)
                               : shrink_plane<16, Dct>;
  for (int c = 0; c < noisy.count; ++c)
    kernel(noisy.slice(c, 1), pilot.data ? pilot.slice(c, 1) : pilot, groups, strength, window,
           refs, area, removed.slice(c, 1), weight.slice(c, 1));
}
