// The operations of gpudenoise/_backends/protocol.py, which defines them. Each call does one
// rectangle of the result on the calling thread. All planes have noise of variance 1.
#pragma once
#include "tile.h"

// A search window. A slab has 1 + 2 (depth_radius + depth_half) slices; an image is a slab of one.
struct Window {
  int patch, radius, depth_half, depth_radius;

  int slices() const { return 1 + 2 * (depth_radius + depth_half); }
};

struct Weighting {
  Window window;
  int spread;
  float decay, least_centre;
};

void average(Planes values, Planes guide, Planes variance, Planes pair_variance, Weighting rule,
             Rect rect, Stack<float> mean, Stack<float> squares, Stack<float> weights);

void pair_variance(Planes weights, Planes squares, int weights_radius, int radius, Rect rect,
                   Stack<float> out);

// `refs` counts reference patches, and `keys` is (rows, columns, group size).
void match(Planes guide, int patch, int step, int radius, Rect refs, Stack<int32_t> keys);

struct Groups {
  Stack<const int32_t> keys;
  const int32_t* sizes;  // one per reference, or null where all groups are whole
  int patch, step, radius, spacing;
};

// Fills `removed` and `weight`, which cover the pixels `area`, with the sums over these groups.
void shrink(Planes noisy, Planes pilot, Groups groups, bool wavelet, float strength,
            const float* window, Rect refs, Rect area, Stack<float> removed, Stack<float> weight);
