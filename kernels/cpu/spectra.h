// Between the patches of one channel and their spectra, for `shrink`.
#pragma once
#include "../common/across.h"
#include "tile.h"

constexpr int kLargestGroup = 32;

// A group's spectra lie in chunks of 16 coefficients: the first chunk of every patch, then the
// second. Each slice of a patch is [horizontal frequency][vertical frequency].
constexpr int kChunk = 16, kChunkPitch = (kLargestGroup + 1) * kChunk;
GD_FN constexpr int place_of(int coefficient) {
  return coefficient / kChunk * kChunkPitch + coefficient % kChunk;
}

// Corners count from that of the area which the patches lie in.
class Spectra {
 public:
  virtual ~Spectra() = default;

  // Until the next call, patches start in the rows from `first` to `last`.
  virtual void move_to(int first, int last) {}

  // `guide` is filled if there is a pilot.
  virtual void gather(const Corner* corners, int n, float* group, float* guide) = 0;

  // Adds the tapered patches to the sums, where the last ones were gathered. Spoils `group`.
  virtual void scatter(int n, float* group, float weight) = 0;

  // Completes the sums.
  virtual void finish() = 0;
};

// What they read and write. Planes are the slices of one channel, `channels` apart.
struct Channel {
  Planes noisy, pilot;
  int slices, channels;
  Rect area;
  const float* window;
  Stack<float> removed;  // covers the area
};
