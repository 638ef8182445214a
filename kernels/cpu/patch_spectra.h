// Spectra made from the pixels, patch by patch. For groups that cross slices: the rings of
// column_spectra.h would be needed for each slice, and leave the cache.
#pragma once
#include "../common/transforms.h"
#include "spectra.h"

template <int P, class Transform>
class PatchSpectra : public Spectra {
 public:
  PatchSpectra(const Channel& channel, int depth)
      : channel_(channel),
        depth_(depth),
        images_(Tile::kUnset, channel.slices, channel.area.h, channel.area.w),
        guesses_(Tile::kUnset, channel.pilot.data ? channel.slices : 0, channel.area.h,
                 channel.area.w),
        sums_(channel.slices, channel.area.h, channel.area.w) {
    images_.copy_every(channel.channels, channel.noisy, channel.area);
    guesses_.copy_every(channel.channels, channel.pilot, channel.area);
  }

  void gather(const Corner* corners, int n, float* group, float* guide) override {
    for (int k = 0; k < n; ++k)
      offsets_[k] = images_.at(corners[k].z, corners[k].y, corners[k].x) - images_.at(0, 0, 0);
    gather_from(images_, n, group);
    if (channel_.pilot.data) gather_from(guesses_, n, guide);
  }

  void scatter(int n, float* group, float weight) override {
    along_depth<false>(n, group);
    Row across[kBlocks];
    for (int b = 0; b < kBlocks; ++b) across[b] = load<Row>(channel_.window + b * L) * weight;
    const std::ptrdiff_t pitch = sums_.pitch;
    for (int z = 0; z < depth_; ++z)
      for (int k = 0; k < n; ++k) {
        const float* const from = group + place_of(z * P * P) + k * kChunk;
        Row block[kBlocks][P];
        each_row([&](int b, int u)
                     GD_INLINE { block[b][u] = load<Row>(from + place_of(u * P + b * L)); });
        transform<false>(block);
        float* const to = sums_.at(z, 0, 0) + offsets_[k];
        each_row([&](int b, int v) GD_INLINE {
          add_to(to + v * pitch + b * L, block[b][v] * (across[b] * channel_.window[v]));
        });
      }
  }

  void finish() override { sums_.write_every(channel_.channels, channel_.removed); }

 private:
  static constexpr int L = std::min({P, kLanes, 8}), kBlocks = P / L;
  using Row = Floats<L>;

  template <class F>
  GD_FN static void each_row(F f) {
    GD_UNROLL
    for (int i = 0; i < kBlocks * P; ++i) f(i / P, i % P);
  }

  // Down the columns; and then, transposed, down them again.
  template <bool kForward>
  GD_FN static void transform(Row (&block)[kBlocks][P]) {
    const auto columns = [&]() GD_INLINE {
      GD_UNROLL
      for (int b = 0; b < kBlocks; ++b)
        kForward ? Transform::forward(block[b]) : Transform::inverse(block[b]);
    };
    columns();
    GD_UNROLL
    for (int i = 0; i < kBlocks * kBlocks; ++i) transpose(block[i / kBlocks] + i % kBlocks * L);
    each_row([&](int b, int v) GD_INLINE {
      if (b < v / L) std::swap(block[b][v], block[v / L][b * L + v % L]);
    });
    columns();
  }

  void gather_from(const Tile& tile, int n, float* group) const {
    const std::ptrdiff_t pitch = tile.pitch;
    for (int z = 0; z < depth_; ++z)
      for (int k = 0; k < n; ++k) {
        const float* const from = tile.at(z, 0, 0) + offsets_[k];
        Row block[kBlocks][P];
        each_row([&](int b, int v)
                     GD_INLINE { block[b][v] = load<Row>(from + v * pitch + b * L); });
        transform<true>(block);
        float* const to = group + place_of(z * P * P) + k * kChunk;
        each_row([&](int b, int u) GD_INLINE { store(to + place_of(u * P + b * L), block[b][u]); });
      }
    along_depth<true>(n, group);
  }

  // The DCT through a patch's slices.
  template <bool kForward>
  void along_depth(int n, float* group) const {
    with_constant<2, 4>(depth_, [&](auto depth) GD_INLINE {
      for (int run = 0; run < P * P; run += kChunk)
        for (int i = 0; i < n * kChunk; i += kLanes) {
          constexpr int D = decltype(depth)::value;
          Vec line[D];
          GD_UNROLL
          for (int z = 0; z < D; ++z)
            line[z] = load(group + place_of(run) + place_of(z * P * P) + i);
          kForward ? Dct::forward(line) : Dct::inverse(line);
          GD_UNROLL
          for (int z = 0; z < D; ++z)
            store(group + place_of(run) + place_of(z * P * P) + i, line[z]);
        }
    });
  }

  const Channel channel_;
  const int depth_;
  const Tile images_, guesses_, sums_;
  std::ptrdiff_t offsets_[kLargestGroup];
};
