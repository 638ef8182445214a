// The vertical half of the patch transform, done once for each pixel and shared by all the patches
// that hold its column. A patch is then P aligned runs of P floats, and needs no transpose.
#pragma once
#include "../common/transforms.h"
#include "spectra.h"

// A ring of rows. Entry (y, x) is the transform of the P pixels from (y, x) down.
template <int P, class Transform>
class ColumnRing {
 public:
  static constexpr int L = std::min({P, kLanes, 8}), kBlocks = P / L;
  using Row = Floats<L>;

  ColumnRing(int rows, int width, bool zeroed)
      : rows_(rows),
        width_(width),
        pitch_((width_ * P / 16 | 1) * 16 + 32),
        ring_(std::size_t(rows) * pitch_, zeroed) {}

  int row_offset(int y) const { return y % rows_ * pitch_; }

  // `row` is row y of the image. The last block overlaps the one before.
  void fill(int y, const float* row, std::ptrdiff_t pitch) const {
    float* const entries = ring_ + row_offset(y);
    for (int x = 0; x < width_; x += L) {
      const float* from = row + std::min(x, width_ - L);
      float* to = entries + std::min(x, width_ - L) * P;
      prefetch(from + (P + 1) * pitch);
      Row column[P];
      GD_UNROLL
      for (int v = 0; v < P; ++v) column[v] = load<Row>(from + v * pitch);
      Transform::forward(column);
      GD_UNROLL
      for (int v = 0; v < P; v += L) transpose(column + v);
      GD_UNROLL
      for (int v = 0; v < P; ++v) store(to + v % L * P + v / L * L, column[v]);
    }
  }

  // Adds row y's tapered pixels to the image from `row` down, and clears it.
  void drain(int y, const float* window, float* row, std::ptrdiff_t pitch) const {
    float* const entries = ring_ + row_offset(y);
    for (int x = 0; x < width_; x += L) {
      float* from = entries + std::min(x, width_ - L) * P;
      float* to = row + std::min(x, width_ - L);
      Row column[P];
      GD_UNROLL
      for (int v = 0; v < P; ++v) {
        float* at = from + v % L * P + v / L * L;
        column[v] = load<Row>(at), store(at, Row{});
      }
      GD_UNROLL
      for (int v = 0; v < P; v += L) transpose(column + v);
      Transform::inverse(column);
      GD_UNROLL
      for (int v = 0; v < P; ++v) add_to(to + v * pitch, column[v] * window[v]);
    }
  }

  void gather(const int* offsets, int n, float* group) const {
    const float* const ring = ring_;
    for (int k = 0; k < n; ++k, group += kChunk) GD_UNROLL
    for (int b = 0; b < P; b += L) {
      const float* from = ring + offsets[k] + b;
      Row line[P];
      GD_UNROLL
      for (int u = 0; u < P; ++u) line[u] = load<Row>(from + u * P);
      Transform::forward(line);
      GD_UNROLL
      for (int u = 0; u < P; ++u) store(group + place_of(u * P + b), line[u]);
    }
  }

  void scatter(const int* offsets, int n, const float* group, const float* window,
               float weight) const {
    float* const ring = ring_;
    Row taper[P / 2];  // the window is symmetric
    for (int u = 0; u < P / 2; ++u) taper[u] = window[u] * weight - Row{};
    for (int k = 0; k < n; ++k, group += kChunk) GD_UNROLL
    for (int b = 0; b < P; b += L) {
      float* to = ring + offsets[k] + b;
      Row line[P];
      GD_UNROLL
      for (int u = 0; u < P; ++u) line[u] = load<Row>(group + place_of(u * P + b));
      Transform::inverse(line);
      GD_UNROLL
      for (int u = 0; u < P; ++u) add_to(to + u * P, line[u] * taper[std::min(u, P - 1 - u)]);
    }
  }

 private:
  const int rows_, width_, pitch_;
  const Buffer<float> ring_;
};

// For one slice. The rings hold `rows` rows: all that the patches of a row of references start in.
template <int P, class Transform>
class ColumnSpectra : public Spectra {
 public:
  ColumnSpectra(const Channel& channel, int rows)
      : channel_(channel),
        last_(channel.area.h - P),
        images_(std::min(rows, last_ + 1), channel.area.w, false),
        guesses_(std::min(rows, last_ + 1), channel.pilot.data ? channel.area.w : 0, false),
        sums_(std::min(rows, last_ + 1), channel.area.w, true),
        row_offsets_(last_ + 1, false) {
    std::fill_n(channel.removed.data, channel.area.h * channel.area.w, 0.f);
    for (int y = 0; y <= last_; ++y) row_offsets_[y] = images_.row_offset(y);
  }

  void move_to(int first, int last) override {
    const Planes noisy = channel_.noisy, pilot = channel_.pilot;
    const Rect area = channel_.area;
    for (; drained_ < first; ++drained_)
      sums_.drain(drained_, channel_.window, channel_.removed.row(0, drained_), area.w);
    for (; filled_ <= std::min(last, last_); ++filled_) {
      images_.fill(filled_, noisy.row(0, area.y + filled_) + area.x, noisy.w);
      if (pilot.data) guesses_.fill(filled_, pilot.row(0, area.y + filled_) + area.x, pilot.w);
    }
  }

  void gather(const Corner* corners, int n, float* group, float* guide) override {
    for (int k = 0; k < n; ++k) offsets_[k] = row_offsets_[corners[k].y] + corners[k].x * P;
    images_.gather(offsets_, n, group);
    if (channel_.pilot.data) guesses_.gather(offsets_, n, guide);
  }

  void scatter(int n, float* group, float weight) override {
    sums_.scatter(offsets_, n, group, channel_.window, weight);
  }

  void finish() override { move_to(last_ + 1, -1); }

 private:
  const Channel channel_;
  const int last_;  // row that a patch can start in
  const ColumnRing<P, Transform> images_, guesses_, sums_;
  const Buffer<int> row_offsets_;
  int filled_ = 0, drained_ = 0, offsets_[kLargestGroup];
};
