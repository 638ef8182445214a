// Patchwise non-local means: a pixel's weight is the mean of the normalised weights of the patches
// that cover it.
#pragma once
#include "sums.h"

struct Sharer {
  const Sums& sums;  // whose `total` is by now each patch's normaliser, over its area
  const int spread, radius;
  const Rect rect;
  const Stack<float> weights_out;
  const Sheet sheet{kBand};

  // Adds to the band of slice z from row y. `raw` holds the rows of raw weights of the patches that
  // cover it, and the first of those patches is at pixel x of them.
  template <int kSign>
  GD_APART void add(int z, int y, Batch o, float* const* raw, int x) const {
    const int top = std::max(y, 0), half = spread / 2;
    const Rect rows{top, 0, std::min(y + kBand, rect.h) - top, rect.w};
    if (rows.h <= 0) return;
    float* const weights = sheet.row(top - y);
    const bool is_used_once = sums.channels == 1 && !weights_out.data;
    bool is_added = false;
    with_box<3, 5, 7, 11, 13>(spread, [&](auto box) {
      sum_down(box, {sums.total.row(z, y - half), -half}, o.count, rect.w + spread - 1,
               sheet.row(0), [=](int parity) GD_INLINE {
                 Products<kSign> products{column(x + parity), column(x + parity - 1)};
                 for (int k = 0; k < box.size + kBand - 1; ++k) products.rows[k] = raw[k];
                 return products;
               });
      if constexpr (decltype(box)::kIsUnrolled) {
        if (is_used_once) {
          const Fresh<decltype(box)> fresh{box, weights};
          sums.keeps_squares ? sums.add<kShift | kSquares, kSign>(z, 0, rows, o, fresh)
                             : sums.add<kShift, kSign>(z, 0, rows, o, fresh);
          is_added = true;
        }
      }
      if (!is_added) sum_across(box, o.count, rows, weights);
    });
    if (is_added) return;
    if (sums.keeps_squares)
      sums.add_stored<kShift | kSquares, kSign, false>(z, rows, o, {weights, 0});
    else
      sums.add_stored<kShift, kSign, false>(z, rows, o, {weights, 0});

    for (int i = 0; weights_out.data && i < o.count; ++i) {
      const int index = (radius + kSign * o.y) * (2 * radius + 1) + radius + kSign * (o.x + i);
      for (int k = 0; k < rows.h; ++k)
        write_joined(weights + k * kSheetRow + i * kRow, rect.w,
                     weights_out.row(index, rect.y + top + k) + rect.x);
    }
  }

 private:
  // Weights that are summed across as they are used.
  template <class Box>
  struct Fresh {
    static constexpr bool kIsUnrolled = Box::kIsUnrolled;
    Box box;
    const float* columns;
    GD_FN Pair operator()(std::ptrdiff_t i, std::ptrdiff_t at) const {
      return box.across(columns + i * kRow + at);
    }
  };

  // In place.
  template <class Box>
  GD_APART static void sum_across(Box box, int count, Rect rows, float* weights) {
    for (int y = 0; y < rows.h; ++y)
      for (int j = 0; j < halved(rows.w); j += kLanes) {
        float* at = weights + y * kSheetRow + j;
        for (int i = 0; i < count; ++i, at += kRow) box.across(at).write(at);
      }
  }

  // Raw weights times normalisers. Each opposite displacement's are a pixel left of the last one's.
  template <int kSign>
  struct Products {
    std::ptrdiff_t here, left;
    const float* rows[kMostTerms];

    GD_FN Products(int here, int left) : here(here), left(left) {}
    GD_FN Vec start() const { return -Vec{}; }
    GD_FN void advance() { here += kLanes, left += kLanes; }
    GD_FN Vec term(Vec scale, std::ptrdiff_t i, int k) const {
      const std::ptrdiff_t x = kSign > 0 ? here : (i & 1 ? left : here) - (i >> 1);
      return scale * load(rows[k] + i * kRow + x);
    }
  };
};
