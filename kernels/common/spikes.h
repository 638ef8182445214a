// `despike`, for one pixel.
#pragma once
#include "portable.h"

constexpr float kSpikeSigmas = 5, kSpikeRanges = 1.5f;  // as in gpudenoise/_backends/blocks.py

// The second lowest and the second highest of the values that it is given.
struct InnerRange {
  float lowest, low, high, highest;

  GD_FN InnerRange(float a, float b)
      : lowest(smaller(a, b)), low(larger(a, b)), high(lowest), highest(low) {}

  GD_FN void add(float value) {
    low = smaller(low, larger(lowest, value)), lowest = smaller(lowest, value);
    high = larger(high, smaller(highest, value)), highest = larger(highest, value);
  }
};

// The pixel in column x of `row`, or the middle of its neighbours' range if it is a spike.
GD_FN float despiked(const float* above, const float* row, const float* below, int left, int x,
                     int right) {
  InnerRange around(row[left], row[right]);
  around.add(above[left]), around.add(above[x]), around.add(above[right]);
  around.add(below[left]), around.add(below[x]), around.add(below[right]);
  const float own = row[x], margin = kSpikeSigmas + kSpikeRanges * (around.high - around.low);
  const bool is_spike = (own > around.high + margin) | (own < around.low - margin);
  return is_spike ? (around.low + around.high) * .5f : own;
}
