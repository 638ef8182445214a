// `describe`, for one plane of one block. gpudenoise/_backends/blocks.py says what each field is.
#pragma once
#include "pixels.h"
#include "strided.h"
#include "transforms.h"

constexpr int kSide = 8, kArea = kSide * kSide, kBands = 5, kMostMissing = 8;

struct BlockCorner {
  int z, y, x;
};

struct BlockStatistics {
  double mean, low, high, ties, skew, kurtosis, phases[3], energies[kBands][kBands];
};

GD_FN constexpr int planes_described(int channels) { return channels == 3 ? 6 : channels; }
GD_FN constexpr int band_of(int frequency) { return frequency < 2 ? frequency : frequency / 2 + 1; }

// One plane of a block. Planes beyond the channels are opponent colours.
struct Block {
  float values[kArea];          // NaN where missing. A pixel is origin + unit * value,
  double origin = 0, unit = 4;  // so that no sum overflows, and wide types keep their precision
  double high = 0;              // of a wide type's own plane, exactly
  bool has_exact_high;

  template <class T>
  GD_FN Block(Strided<const T> image, Missing<T> missing, BlockCorner at, int channels, int plane) {
    constexpr bool kNarrow = PixelType<T>::kNarrow;
    const bool is_opponent = plane >= channels;
    const int first = is_opponent ? 0 : plane, last = is_opponent ? 2 : plane;
    double low = 0;
    if constexpr (!kNarrow) {
      low = PixelType<double>::kHighest, high = -low;
      GD_NO_UNROLL
      for (int i = first * kArea; i < (last + 1) * kArea; ++i) {
        const T pixel = image.at(at.z, i / kArea, at.y + i / kSide % kSide, at.x + i % kSide);
        if (!missing(pixel)) low = smaller<double>(low, pixel), high = larger<double>(high, pixel);
      }
      unit = high > low ? high / 2 - low / 2 : 1;
    }

    GD_UNROLL_ALL
    for (int i = 0; i < kArea; ++i) values[i] = 0;
    GD_NO_UNROLL
    for (int c = first; c <= last; ++c) {
      const float weight = is_opponent ? opponent_weight(plane - 3, c) : 1;
      origin += weight * low;
      GD_UNROLL_ALL
      for (int i = 0; i < kArea; ++i) {
        const T pixel = image.at(at.z, c, at.y + i / kSide, at.x + i % kSide);
        const float value = kNarrow ? float(pixel) / 4 : float((pixel / 2. - low / 2) / unit) * 2;
        values[i] += missing(pixel) ? not_a_number() : weight * value;
      }
    }
    has_exact_high = !kNarrow && !is_opponent;
  }

  GD_FN static float opponent_weight(int plane, int c) {
    if (plane == 0) return 0.57735026919f;
    if (plane == 1) return 0.70710678119f * (1 - c);
    return 0.40824829046f * (c == 1 ? -2 : 1);
  }
};

// Sums over a block are taken down its columns first, which a CPU does for all eight at once.
template <class F>
GD_FN float block_sum(F term) {
  float columns[kSide] = {}, sum = 0;
  GD_UNROLL
  for (int y = 0; y < kSide; ++y) {
    GD_UNROLL_ON_GPU
    for (int x = 0; x < kSide; ++x) columns[x] += term(y, x);
  }
  GD_UNROLL
  for (int x = 0; x < kSide; ++x) sum += columns[x];
  return sum;
}

// From deviations about the block's mean, which are 0 where it is missing. They are overwritten.
GD_FN void describe_shape(float (&d)[kSide][kSide], float known, BlockStatistics& out) {
  const auto square = [&](int y, int x) { return d[y][x] * d[y][x]; };
  const float variance = larger(block_sum(square) / known, 1e-12f);
  const float third = block_sum([&](int y, int x) { return square(y, x) * d[y][x]; }) / known;
  const float fourth = block_sum([&](int y, int x) { return square(y, x) * square(y, x); }) / known;
  out.skew = third / (variance * GD_SQRT(variance));
  out.kurtosis = fourth / (variance * variance);

  float by_phase[2][2] = {};
  GD_UNROLL_ALL
  for (int i = 0; i < kArea; ++i) by_phase[i / kSide % 2][i % 2] += d[i / kSide][i % kSide];
  out.phases[0] = (by_phase[0][0] - by_phase[0][1] + by_phase[1][0] - by_phase[1][1]) / kSide;
  out.phases[1] = (by_phase[0][0] + by_phase[0][1] - by_phase[1][0] - by_phase[1][1]) / kSide;
  out.phases[2] = (by_phase[0][0] - by_phase[0][1] - by_phase[1][0] + by_phase[1][1]) / kSide;

  float energies[kBands][kBands] = {};
  GD_UNROLL
  for (int y = 0; y < kSide; ++y) Dct::forward(d[y]);
  GD_UNROLL
  for (int x = 0; x < kSide; ++x) {
    float column[kSide];
    GD_UNROLL
    for (int y = 0; y < kSide; ++y) column[y] = d[y][x];
    Dct::forward(column);
    GD_UNROLL
    for (int y = 0; y < kSide; ++y) energies[band_of(y)][band_of(x)] += column[y] * column[y];
  }
  const float for_missing = kArea / known;
  GD_UNROLL
  for (int i = 0; i < kBands * kBands; ++i) {
    const int y = i / kBands, x = i % kBands;
    out.energies[y][x] = energies[y][x] * for_missing * ((y < 2 ? 1 : .5f) * (x < 2 ? 1 : .5f));
  }
}

GD_FN void describe_block(const Block& block, BlockStatistics& out) {
  const auto at = [&](int y, int x) { return block.values[y * kSide + x]; };
  const float known = block_sum([&](int y, int x) { return at(y, x) == at(y, x) ? 1.f : 0.f; });
  if (known < kArea - kMostMissing) {
    for (int i = 0; i < int(sizeof out / sizeof(double)); ++i) (&out.mean)[i] = not_a_number();
    return;
  }

  float low = PixelType<float>::kHighest, high = -low;
  int ties = 0;
  GD_UNROLL_ALL
  for (int i = 0; i < kArea; ++i) {
    const int y = i / kSide, x = i % kSide;
    low = at(y, x) < low ? at(y, x) : low, high = at(y, x) > high ? at(y, x) : high;
    if (y && x) ties += (at(y, x) == at(y - 1, x)) & (at(y, x) == at(y, x - 1));
  }

  const float range = high > low ? high - low : 1;
  float d[kSide][kSide];
  const float centre = block_sum([&](int y, int x) {
                         d[y][x] = (at(y, x) - low) / range;
                         return d[y][x] == d[y][x] ? d[y][x] : 0.f;
                       }) /
                       known;
  GD_UNROLL
  for (int y = 0; y < kSide; ++y) {
    GD_UNROLL_ON_GPU
    for (int x = 0; x < kSide; ++x) d[y][x] = d[y][x] == d[y][x] ? d[y][x] - centre : 0.f;
  }

  out.mean = block.origin + block.unit * (low + double(centre) * range);
  out.low = block.origin + block.unit * low;
  out.high = block.has_exact_high ? block.high : block.origin + block.unit * high;
  out.ties = ties;
  describe_shape(d, known, out);
}
