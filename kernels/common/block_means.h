// The statistics of `measure`, on one row of a box.
#pragma once
#include "pixels.h"
#include "strided.h"

constexpr int kMeanSide = 4;  // MEAN_SIDE in gpudenoise/_backends/pixels.py

// What a box's row of the table holds: its corner, and the channel that the others are held to.
struct SampleBox {
  int z, y, x, reference;
};

// The mean of the h x w pixels from (y, x) on, or NaN if any is missing. Every backend adds them in
// this order, and so finds the same statistics.
template <class Real, class T>
GD_FN Real mean_in(Strided<const T> image, Missing<T> missing, int z, int c, int y, int x, int h,
                   int w) {
  Real mean = 0;
  for (int u = 0; u < w; ++u) {
    Real column = 0;
    for (int v = 0; v < h; ++v) {
      const T pixel = image.at(z, c, y + v, x + u);
      column += missing(pixel) ? Real(not_a_number()) : Real(pixel) / Real(h * w);
    }
    mean += column;
  }
  return mean;
}

template <class T>
GD_FN double block_mean(Strided<const T> image, Missing<T> missing, int z, int c, int y, int x,
                        int h, int w) {
  if constexpr (PixelType<T>::kNarrow) return mean_in<float>(image, missing, z, c, y, x, h, w);
  return mean_in<double>(image, missing, z, c, y, x, h, w);
}

template <class T>
GD_FN bool differs(T pixel, T reference, Missing<T> missing) {
  return !missing(reference) && !(pixel == reference);
}
