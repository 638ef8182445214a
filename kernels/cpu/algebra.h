// Products and inverses of small matrices, whose rows are W floats apart. Rows go in fours.
#pragma once
#include "tile.h"

constexpr int kFour = 4;

// Its (i, l) is at data[i * down + l * along].
struct Matrix {
  const float* data;
  std::ptrdiff_t down, along;
};

GD_APART inline void transpose(const float* from, int from_pitch, int rows, int columns, float* to,
                               int to_pitch) {
  for (int i = 0; i < rows; i += kFour)
    for (int j = 0; j < columns; j += kFour) {
      Floats<4> square[kFour];
      for (int k = 0; k < kFour; ++k) square[k] = load<Floats<4>>(from + (i + k) * from_pitch + j);
      transpose(square);
      for (int k = 0; k < kFour; ++k) store(to + (j + k) * to_pitch + i, square[k]);
    }
}

template <int W>
struct Algebra {
  static constexpr int kVectors = W / kLanes, kMostVectors = kLanes == 16 ? 4 : 3;

  // Of a b, which has `rows` rows of `terms` terms; with `lower`, only as far as the diagonal.
  GD_APART static void product(Matrix a, const float* b, int rows, int terms, float* out,
                               bool lower = false) {
    for (int i = 0; i < rows; i += kFour, a.data += kFour * a.down) {
      const int vectors = ceil_div(lower ? i + kFour : W, kLanes);
      for (int j = 0, count; j < vectors; j += count) {
        count = vectors - j == kMostVectors + 1 ? 2 : std::min(vectors - j, kMostVectors);
        with_constant<1, 2, 3, kMostVectors>(count, [&](auto n) GD_INLINE {
          if constexpr (n <= kVectors) block<n>(a, b + j * kLanes, terms, out + i * W + j * kLanes);
        });
      }
    }
  }

  static void mirror_lower(float* a, int n) {
    for (int i = 0; i + kFour < n; i += kFour)
      transpose(a + (i + kFour) * W + i, W, n - i - kFour, kFour, a + i * W + i + kFour, W);
  }

  // Gauss-Jordan in place, four pivots at a time. None is under the ridge, but for rounding.
  GD_APART static void invert(float* a, int n, float ridge) {
    for (int p = 0; p < n; p += kFour) {
      float* const panel = a + p * W;
      Floats<4> factors[W];
      for (int i = 0; i < n; ++i) factors[i] = load<Floats<4>>(a + i * W + p);
      invert_four(factors + p, ridge);
      for (int j = 0; j < W; j += kLanes) {
        // These columns are taken for the identity's, and so become the inverse's.
        const Ints column = lane_numbers() + (j - p), keep = (column < 0) | (column >= kFour);
        Vec given[kFour], pivots[kFour];
        for (int k = 0; k < kFour; ++k)
          given[k] = keep ? load(panel + k * W + j) : column == k ? splat(1.f) : Vec{};
        for (int k = 0; k < kFour; ++k) pivots[k] = combined(Vec{}, factors[p + k], given);
        for (int k = 0; k < kFour; ++k) given[k] = -pivots[k];
        for (int i = 0; i < n; i += kFour) {
          float* const at = a + i * W + j;
          Vec rows[kFour];
          for (int k = 0; k < kFour; ++k)
            rows[k] = combined((Vec)((Ints)load(at + k * W) & keep), factors[i + k], given);
          for (int k = 0; k < kFour; ++k) store(at + k * W, rows[k]);
        }
        for (int k = 0; k < kFour; ++k) store(panel + k * W + j, pivots[k]);
      }
    }
  }

 private:
  template <int kCount>
  GD_FN static void block(Matrix a, const float* b, int terms, float* out) {
    Vec sums[kFour][kCount] = {};
    for (int l = 0; l < terms; ++l, a.data += a.along, b += W) {
      GD_UNROLL
      for (int i = 0; i < kFour; ++i) {
        const Vec factor = splat(a.data[i * a.down]);
        GD_UNROLL
        for (int j = 0; j < kCount; ++j) sums[i][j] += factor * load(b + j * kLanes);
      }
    }
    GD_UNROLL
    for (int i = 0; i < kFour * kCount; ++i)
      store(out + i / kCount * W + i % kCount * kLanes, sums[i / kCount][i % kCount]);
  }

  GD_FN static Vec combined(Vec sum, const Floats<4>& factors, const Vec (&rows)[kFour]) {
    GD_UNROLL
    for (int k = 0; k < kFour; ++k) sum += reinterpret_cast<const float*>(&factors)[k] * rows[k];
    return sum;
  }

  GD_FN static void invert_four(Floats<4>* rows, float ridge) {
    GD_UNROLL
    for (int p = 0; p < kFour; ++p) {
      const auto is_own = VectorOf<int32_t, 4>::type{0, 1, 2, 3} == p;
      const Floats<4> pivot = (is_own ? 1.f : rows[p]) / larger(rows[p][p], ridge);
      GD_UNROLL
      for (int i = 0; i < kFour; ++i) rows[i] = (is_own ? 0.f : rows[i]) - rows[i][p] * pivot;
      rows[p] = pivot;
    }
  }
};
