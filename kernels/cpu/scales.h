// The scales of whitening.h, for a run of a row at a time.
#pragma once
#include <algorithm>
#include <vector>

#include "broken_line.h"

// A channel's CurveScale, if it has one. Pixels of one byte look the way there up in a table.
class RunCurve {
 public:
  GD_APART RunCurve(const Whitening& whitening, int channel, int pixel_type) {
    const int n = whitening.channel(channel).knots;
    if (!n) return;
    const double* const knots = whitening.table + Offset(whitening.channel(channel).curve);
    const int zero = std::lower_bound(knots + n, knots + 2 * n - 1, 0.) - (knots + n);
    there_ = {knots, knots + n, n, zero}, back_ = {knots + 2 * n, knots + 3 * n, n, zero};
    lowest_ = knots[0], highest_ = knots[n - 1];

    has_table_ = pixel_type == 0;
    if (!has_table_) return;
    double values[256];
    for (int i = 0; i < 256; ++i) values[i] = i;
    there_.apply(values, 256);
    std::copy_n(values, 256, table_);
    table_[256] = not_a_number();
  }

  GD_APART void forward(const double* pixels, int count, float* __restrict scaled) const {
    if (has_table_) {
      for (int i = 0; i < count; ++i) scaled[i] = table_[int(smaller(pixels[i], 256.))];
      return;
    }
    double run[kRun];
    std::copy_n(pixels, count, run);
    there_.apply(run, count);
    std::copy_n(run, count, scaled);
  }

  // What to add to each pixel, for a change of its scaled value.
  void backward(const double* pixels, const float* changes, int count,
                double* __restrict to_add) const {
    float scaled[kRun];
    forward(pixels, count, scaled);
    for (int i = 0; i < count; ++i) to_add[i] = changes[i] + scaled[i];
    back_.apply(to_add, count);
    const double lowest = lowest_, highest = highest_;
    for (int i = 0; i < count; ++i)
      to_add[i] = changes[i] == 0 ? 0 : to_add[i] - clamped(pixels[i], lowest, highest);
  }

 private:
  BrokenLine there_, back_;
  double lowest_, highest_;
  bool has_table_;
  float table_[257];  // the last is for a missing pixel
};

// Those of one image.
class ChannelScales {
 public:
  ChannelScales(const Whitening& whitening, const Image& pixels)
      : whitening_(whitening), is_narrow_(is_narrow(pixels.type)) {
    curves_.reserve(pixels.channels);
    for (int c = 0; c < pixels.channels; ++c) curves_.emplace_back(whitening, c, pixels.type);
  }

  // Calls f with the channel's RunCurve or LinearScale.
  template <class F>
  void with(int c, F f) const {
    const Whitening::Channel& own = whitening_.channel(c);
    if (own.knots) return f(curves_[c]);
    if (is_narrow_ && own.suits_floats())
      return f(LinearScale<float>{float(own.offset), float(own.sigma)});
    f(LinearScale<double>{own.offset, own.sigma});
  }

 private:
  const Whitening& whitening_;
  const bool is_narrow_;
  std::vector<RunCurve> curves_;
};
