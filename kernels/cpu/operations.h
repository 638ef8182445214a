// The operations of gpudenoise/_backends/protocol.py, which defines them. Each call does one
// rectangle of the result on the calling thread. All planes have noise of variance 1.
#pragma once
#include <vector>

#include "../common/stagger.h"
#include "tile.h"

// A search window. A slab has 1 + 2 (depth_radius + depth_half) slices; an image is a slab of one.
struct Window {
  int patch, radius, depth_half, depth_radius;

  int patch_depth() const { return depth_radius ? patch : 1; }
  int depth() const { return 1 + 2 * (depth_radius + depth_half); }
};

struct Weighting {
  Window window;
  int spread;
  float decay, least_centre, least_weight;
  bool gaussian;  // only where there is no variance

  int reach() const { return window.radius + window.patch / 2 + spread / 2; }
};

// The widest rectangle that `average` takes, for a rule of this reach.
int widest_average(int reach);

// Makes `slices` slices, from inputs that have window.depth() - 1 more.
void average(Planes values, Planes guide, Planes variance, Planes pair_variance, Weighting rule,
             int slices, Rect rect, Stack<float> mean, Stack<float> squares, Stack<float> weights);

void pair_variance(Planes weights, Planes squares, int weights_radius, int radius, Rect rect,
                   Stack<float> out);

void adapt(Planes image, int patch, int radius, const float* limits, float decay, Rect rect,
           Stack<float> uniform, Stack<float> box, Stack<float> count);

// `rect` counts patches.
void correlate(Planes image, Planes filters, int step, Rect rect, Stack<float> out);

// In what follows, planes are the channels of each of across.slices slices, `refs` counts reference
// patches, and `keys` is (layers x rows, columns, group size).
struct Search {
  int patch, step, radius;
  Stagger stagger;
  Across across;
};

// With motion, `refs` starts on a block.
void match(Planes guide, Search search, Span layers, Rect refs, Stack<int32_t> keys);

struct Groups {
  Search search;
  int spacing;
  Stack<const int32_t> keys;
  const int32_t* sizes;    // one per reference, or null where all groups are whole
  const float* variances;  // likewise, or null where all are 1
  KeyCode code{search.radius, search.across.count};

  std::ptrdiff_t number(int layer, int i, int j) const {
    return (std::ptrdiff_t(layer) * search.across.rows + i) * keys.h + j;
  }
  float variance(int layer, int i, int j) const {
    return variances ? variances[number(layer, i, j)] : 1;
  }

  // Whether they keep to their slices; and then those of one.
  bool are_apart() const { return search.across.depth == 1 && search.across.count == 1; }
  Groups of_slice(int z) const {
    Groups own = *this;
    const std::ptrdiff_t first = number(z, 0, 0);
    own.search.across.slices = 1, own.keys.data += first * keys.w;
    if (sizes) own.sizes += first;
    if (variances) own.variances += first;
    return own;
  }

  // Finds the corners of a group's patches, from that of `area`. Returns how many there are.
  GD_FN int members(int layer, int i, int j, Rect area, Corner* __restrict corners) const {
    const int n = sizes ? sizes[number(layer, i, j)] : keys.w;
    const int32_t* const own = keys.data + number(layer, i, j) * keys.w;
    const int z = search.across.slice_of(layer) + search.across.first;
    const int y = i * search.step - area.y, x = j * search.step - area.x;
    for (int k = 0; k < n; ++k)
      corners[k] = {z + code.slice(own[k]), y + code.dy(own[k]) * spacing,
                    x + code.dx(own[k]) * spacing};
    if (const int* const motion = search.across.motion_of(layer, i, j))
      for (int k = 0; k < n; ++k) {
        const int* const moved = motion + 2 * code.slice(own[k]);
        corners[k].y += moved[0], corners[k].x += moved[1];
      }
    return n;
  }
};

struct Strength {
  float usual, in_mean;  // the second is for the mean of a group's patches
};

// Fills `sums`, twice as many planes that cover `area`: what was removed, and the weights.
void shrink(Planes noisy, Planes pilot, Groups groups, Planes spectrum, bool wavelet,
            Strength strength, const float* window, Rect refs, Rect area, Stack<float> sums);

// Fills `sums`, three times as many planes that cover `area`: what was removed, the part of that
// which the next image loses, and the weights.
void regress(Planes noisy, Planes current, Planes pilot, Groups groups, float target, Rect refs,
             Rect area, Stack<float> sums);

struct Part {
  Planes sums;
  Rect area;
};

// Adds up the sums of `shrink` or `regress` in the order given, and divides them by their weights.
// Each of `after` gets `before` less one quotient.
void gather(const std::vector<Part>& parts, Planes before, Rect rect,
            const std::vector<Stack<float>>& after);

struct Dictionary {
  const float *atoms, *columns, *gram;
  int patch, size;
};

// `refs` counts patches. Fills `removed`, which covers their pixels.
void pursue(Planes image, Dictionary dictionary, float prior, Planes shared, Rect refs,
            Stack<int32_t> supports, Stack<float> removed);

// `rect` counts the patches of `out`, which is (rows, columns, atoms).
void share(Planes image, Stack<const int32_t> supports, int patch, int radius, float trust,
           Rect rect, Stack<float> out);
