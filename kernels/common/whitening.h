// Between a caller's pixels and planes whose noise has variance 1, a pixel at a time.
//
// gpudenoise/_backends/pixels.py defines it, and packs the table that is read here.
#pragma once
#include "pixels.h"

constexpr float kLargestScaled = 1 << 20;  // LARGEST_SCALED in pixels.py

template <class Real>
struct LinearScale {
  Real offset, sigma;

  template <class T>
  GD_FN float forward(T pixel) const {
    return clamped<Real>((Real(pixel) - offset) / sigma, -kLargestScaled, kLargestScaled);
  }

  // What to add to the pixel, for a change of its scaled value.
  template <class T>
  GD_FN Real backward(T, float change) const {
    return Real(change) * sigma;
  }
};

// The broken line through n points, which is constant beyond them: NumPy's `interp`.
GD_FN double interpolated(double at, const double* x, const double* y, int n) {
  if (!(at > x[0])) return y[0];
  if (at >= x[n - 1]) return y[n - 1];
  int left = 0;  // the last point that is not beyond `at`
  for (int count = n; count > 1; count -= count / 2)
    left += x[left + count / 2] <= at ? count / 2 : 0;
  return (y[left + 1] - y[left]) / (x[left + 1] - x[left]) * (at - x[left]) + y[left];
}

struct CurveScale {
  const double* knots;  // n of them; then as many values, mean values and mean pixels
  int n;

  template <class T>
  GD_FN float forward(T pixel) const {
    return interpolated(double(pixel), knots, knots + n, n);
  }

  template <class T>
  GD_FN double backward(T pixel, float change) const {
    if (change == 0) return 0;
    const double clean = interpolated(change + forward(pixel), knots + 2 * n, knots + 3 * n, n);
    return clean - clamped(double(pixel), knots[0], knots[n - 1]);
  }
};

// An orthonormal matrix over three planes, or its transpose.
struct Rotation {
  float matrix[9];

  GD_FN float forward(int p, float a, float b, float c) const {
    return matrix[3 * p] * a + matrix[3 * p + 1] * b + matrix[3 * p + 2] * c;
  }
  GD_FN float backward(int p, float a, float b, float c) const {
    return matrix[p] * a + matrix[3 + p] * b + matrix[6 + p] * c;
  }
};

// One image's row of the table.
struct Whitening {
  struct Channel {
    double plane;  // -1 if the channel has no noise
    double offset, sigma;
    double curve, knots;  // where in the table its curve starts, and its length; 0 if it is linear

    GD_FN bool suits_floats() const { return sigma > 1e-30 && sigma < 1e30; }
  };
  const double *table, *row;

  GD_FN Whitening(const double* all, int channels, int image)
      : table(all), row(all + (long long)image * (9 + 5 * channels)) {}

  GD_FN const Channel& channel(int c) const { return ((const Channel*)(row + 9))[c]; }
  GD_FN int plane_of(int c) const { return int(channel(c).plane); }

  GD_FN Rotation rotation() const {
    Rotation result;
    GD_UNROLL
    for (int i = 0; i < 9; ++i) result.matrix[i] = row[i];
    return result;
  }

  // Calls f with the scale of channel c, for pixels of type T.
  template <class T, class F>
  GD_FN void with_scale(int c, F f) const {
    const Channel& own = channel(c);
    if (own.knots) return f(CurveScale{table + (long long)own.curve, int(own.knots)});
    if constexpr (PixelType<T>::kNarrow)
      if (own.suits_floats()) return f(LinearScale<float>{float(own.offset), float(own.sigma)});
    f(LinearScale<double>{own.offset, own.sigma});
  }
};

template <class T, class Scale>
GD_FN float whitened(T pixel, Missing<T> missing, Scale scale) {
  const float scaled = scale.forward(pixel);
  return missing(pixel) ? not_a_number() : scaled;
}

// The pixel with something added. A missing one stays, and no other lands on `nodata`.
template <class T, class Real>
GD_FN T moved(T pixel, Real to_add, Missing<T> missing) {
  T clean = saturated_sum(pixel, to_add);
  if constexpr (PixelType<T>::kFloat) {
    if (missing.is_nodata(clean)) clean = pixel;
  } else {
    if (missing.is_nodata(clean)) clean += (pixel > clean) - (pixel < clean);
  }
  return missing(pixel) ? pixel : clean;
}
