// The operations on a caller's pixels, which gpudenoise/_backends/protocol.py defines.
//
// They are plain loops over the functions in kernels/common, which the compiler vectorises. They
// round as NumPy does: no multiply-add is fused, and no denormal is flushed.
#pragma once
#include <cstdint>

#include "../common/block_means.h"
#include "../common/whitening.h"

// A (Z, C, H, W) array of any pixel type, with any strides. One that is not given has a depth of 0.
struct Image {
  const char* data;
  int type;  // as for pixel_of_type()
  int depth, channels, h, w;
  Offset strides[4];  // in bytes

  template <class T>
  Strided<T> as() const {
    return {data, strides[0], strides[1], strides[2], strides[3]};
  }
};

struct Nodata {
  long long bits;
  bool given;
};

// Some rows of every slice.
struct Rows {
  int first, end;
};

// Calls f with a pixel of the numbered type.
template <int Number = 0, class F>
void with_pixel_type(int type, F f) {
  if (type == Number) return f(pixel_of_type<Number>());
  if constexpr (Number < 10) with_pixel_type<Number + 1>(type, f);
}

// Each box's means and unlike channels; `means` is (count, channels, rows, columns).
void measure_boxes(Image pixels, Nodata nodata, const SampleBox* boxes, int count, int box_h,
                   int box_w, int skip, int rows, int columns, double* means, bool* unlike);

// Raises the flag of each slice that has a missing pixel.
void find_holes(Image pixels, Nodata nodata, Rows rows, bool* holes);

// Of the blocks from `first` to `end`. `corners` is (count, 3), and `out` (planes, count, fields).
void describe(Image pixels, Nodata nodata, const int* corners, int count, int first, int end,
              double* out);

void whiten(Image pixels, Nodata nodata, const double* table, int images, bool rotates, Rows rows,
            Image planes);

void restore(Image pixels, Nodata nodata, const double* table, int images, bool rotates,
             Image noisy, Image clean, Rows rows, Image out);

// One plane of h x w, in C order.
void fill(const float* plane, int h, int w, float* out);

void despike(Image slices, Image onto, const Rotation* rotations, int images, Rows rows, Image out);

void halve(Image slices, Rows rows, Image out);

void enlarge(Image coarse, Image less, Image base, float share, Rows rows, Image out);

void blend(Image first, Image second, float share, Rows rows, Image out);

// `out` has its corner at (top, left) of the image.
void extend(Image image, int top, int left, Rows rows, Image out);

// One row of an image, indexed by column.
template <class T>
struct Line {
  T* pixels;
  Offset step;

  Line(const Image& image, int z, int c, int y)
      : pixels(&image.as<T>().at(z, c, y, 0)), step(image.strides[3] / Offset(sizeof(T))) {}

  T& operator[](Offset x) const { return pixels[x * step]; }
};
