// interpolated() of whitening.h for many values, with the same result and hardly any search.
#pragma once
#include <vector>

#include "runs.h"

// A curve's points lie ever further apart, on both sides of an origin. So do the buckets here: a
// bucket's number is the leading bits of a float. Each knows the first segment that reaches it.
class BrokenLine {
 public:
  BrokenLine() = default;

  GD_APART BrokenLine(const double* x, const double* y, int n, int origin)
      : x_(x), y_(y), n_(n), origin_(x[origin]), slopes_(n), firsts_(2 * kBuckets) {
    const double unit = (x[smaller(origin + 4, n - 1)] - x[larger(origin - 1, 0)]) / 2;
    scale_ = unit > 1e-300 ? 1 / unit : 1;
    int bucket = 0;
    for (int i = 0; i < n - 1; ++i) {
      slopes_[i] = (y[i + 1] - y[i]) / (x[i + 1] - x[i]);
      for (const int last = bucket_of(x[i + 1]); bucket <= last; ++bucket) firsts_[bucket] = i;
    }
  }

  // In place. NaN stays.
  GD_APART void apply(double* __restrict run, int count) const {
    const double *const x = x_, *const y = y_, *const slopes = slopes_.data();
    const double lowest = x[0], highest = x[n_ - 1];
    int buckets[kRun];
    for (int i = 0; i < count; ++i) buckets[i] = bucket_of(run[i]);
    for (int i = 0; i < count; ++i) {
      const double at = run[i];
      if (at > lowest && at < highest) {
        Offset left = firsts_[buckets[i]];
        left += x[left + 1] <= at;
        while (x[left + 1] <= at) ++left;
        run[i] = slopes[left] * (at - x[left]) + y[left];
      } else if (at == at) {
        run[i] = at <= lowest ? y[0] : y[n_ - 1];
      }
    }
  }

 private:
  static constexpr int kFineBits = 7, kBuckets = 16 << kFineBits;  // on each side: 16 octaves

  GD_FN int bucket_of(double at) const {
    const float away = clamped((at - origin_) * scale_, -1e9, 1e9);
    const int bits = with_bits_of<int>(__builtin_fabsf(away) + 1) - with_bits_of<int>(1.f);
    const int steps = smaller(bits >> (23 - kFineBits), kBuckets - 1);
    return kBuckets + (away < 0 ? -steps : steps);
  }

  const double *x_, *y_;
  int n_;
  double origin_, scale_;
  std::vector<double> slopes_;
  std::vector<int> firsts_;
};
