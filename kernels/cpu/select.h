// The smallest few of many distinct keys, in order, with almost no branches.
#pragma once
#include "../common/keys.h"
#include "tile.h"

class Selector {
 public:
  Selector(int count, int wanted)
      : wanted_(wanted),
        classes_(std::max(2 * wanted, 16)),
        count_(ceil_div(std::max(count, 1), classes_) * classes_),
        keys_(count_),
        few_(count_ + 4 * kLanes),
        ranks_(count_ + 4 * kLanes),
        sorted_(count_) {
    std::fill_n(&keys_[0], count_, kNoKey);
  }

  int32_t* keys() const { return keys_; }

  // Deals the keys into classes. At least `wanted` keys are no larger than the wanted-th smallest
  // of the classes' minima, and few more than that are.
  void select(int32_t* out) const {
    int32_t *const keys = keys_, *const few = few_, *const ranks = ranks_, *const sorted = sorted_;
    const int count = count_, classes = classes_, wanted = wanted_;
    with_constant<16, 32, 64, 128>(classes, [=](auto n) GD_INLINE {
      Ints least[n / kLanes];
      for (int j = 0; j < n / kLanes; ++j) least[j] = load<Ints>(keys + j * kLanes);
      for (int i = n; i < count; i += n)
        for (int j = 0; j < n / kLanes; ++j)
          least[j] = smaller(least[j], load<Ints>(keys + i + j * kLanes));
      for (int j = 0; j < n / kLanes; ++j) store(few + j * kLanes, least[j]);
    });
    rank(classes);
    Ints within = {};
    for (int j = 0; j < classes; j += kLanes)
      within = larger(within, (load<Ints>(ranks + j) < wanted) & load<Ints>(few + j));
    const Ints bound = splat(std::min(lane_max(within), kNoKey - 1) + 1);

    int n = 0;
#pragma GCC unroll 2
    for (int i = 0; i < count; i += kLanes) n += store_less(few + n, load<Ints>(keys + i), bound);
    rank(n);
    for (int i = 0; i < n; ++i) sorted[ranks[i]] = few[i];
    for (int i = n; i < wanted; ++i) sorted[i] = kNoKey;
    std::copy_n(sorted, wanted, out);
  }

 private:
  // A key's place is the number of keys under it.
  GD_FN void rank(int n) const {
    constexpr int kAtOnce = kLanes == 16 ? 1 : 2;
    const int32_t* const few = few_;
    for (int j = 0; j < n; j += kAtOnce * kLanes) {
      Ints own[kAtOnce], under[kAtOnce] = {};
      for (int k = 0; k < kAtOnce; ++k) own[k] = load<Ints>(few + j + k * kLanes);
#pragma GCC unroll 4
      for (int i = 0; i < n; ++i)
        for (int k = 0; k < kAtOnce; ++k) under[k] -= few[i] < own[k];
      for (int k = 0; k < kAtOnce; ++k) store(ranks_ + j + k * kLanes, under[k]);
    }
  }

  const int wanted_, classes_, count_;
  Buffer<int32_t> keys_, few_, ranks_, sorted_;
};
