// The smallest few of many distinct keys, in order, with almost no branches.
#pragma once
#include "../common/keys.h"
#include "tile.h"

class Selector {
 public:
  static constexpr int kChunk = 64;  // keys per bit mask

  Selector(int count, int wanted)
      : wanted_(wanted),
        classes_(std::max(2 * wanted, 32)),
        count_(ceil_div(count, std::max(classes_, kChunk)) * std::max(classes_, kChunk)),
        keys_(count_),
        few_(count_ + kLanes),
        sorted_(count_) {
    std::fill_n(&keys_[0], count_, kNoKey);
  }

  int32_t* keys() const { return keys_; }

  // Deals the keys into classes. At least `wanted` keys are no larger than the wanted-th smallest
  // of the classes' minima, and few more than that are.
  void select(int32_t* out) const {
    int32_t *const keys = keys_, *const few = few_;
    for (int j = 0; j < classes_; j += kLanes) {
      Ints least = load<Ints>(keys + j);
      for (int i = j + classes_; i < count_; i += classes_)
        least = smaller(least, load<Ints>(keys + i));
      store(few + j, least);
    }
    sort_few(classes_);
    const Ints bound = splat(std::min(sorted_[wanted_ - 1], kNoKey - 1) + 1);
    int n = 0;
    for (int i = 0; i < count_; i += kChunk) {
      uint64_t bits = 0;
      GD_UNROLL
      for (int j = 0; j < kChunk; j += kLanes)
        bits |= less_bits(load<Ints>(keys + i + j), bound) << j;
      for (; bits; bits &= bits - 1) few[n++] = keys[i + __builtin_ctzll(bits)];
    }
    sort_few(n);
    std::copy_n(&sorted_[0], wanted_, out);
  }

 private:
  // A key's place is the number of keys under it.
  void sort_few(int n) const {
    int32_t *const few = few_, *const sorted = sorted_;
    sorted[wanted_ - 1] = kNoKey;  // stays so if too few classes hold a key
    for (int j = 0; j < n; j += kLanes) {
      const Ints own = load<Ints>(few + j);
      Ints rank = {};
      for (int i = 0; i < n; ++i) rank = few[i] < own ? rank + 1 : rank;
      int32_t ranks[kLanes];
      store(ranks, rank);
      for (int i = 0; i < std::min(kLanes, n - j); ++i) sorted[ranks[i]] = few[j + i];
    }
  }

  const int wanted_, classes_, count_;
  Buffer<int32_t> keys_, few_, sorted_;
};
