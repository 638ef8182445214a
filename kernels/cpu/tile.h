// Every operation works on one rectangle of the image, in private copies that fit the cache.
#pragma once
#include <algorithm>
#include <cstddef>
#include <memory>

#include "simd.h"

struct Rect {
  int y, x, h, w;
};

// Someone else's C-ordered (count, h, w) array. `data` is null for one that was not given.
template <class T>
struct Stack {
  T* data;
  int count, h, w;

  T* row(int plane, int y) const { return data + (std::ptrdiff_t(plane) * h + y) * w; }
  Stack slice(int first, int n) const { return {row(first, 0), n, h, w}; }
};
using Planes = Stack<const float>;

// Zeroed memory that starts on a cache line.
template <class T>
class Buffer {
 public:
  explicit Buffer(std::size_t n) : memory_(new T[n + 64 / sizeof(T)]()) {
    data_ = reinterpret_cast<T*>((reinterpret_cast<std::uintptr_t>(memory_.get()) + 63) & ~63ull);
  }
  operator T*() const { return data_; }

 private:
  std::unique_ptr<T[]> memory_;
  T* data_;
};

// Planes of h x w with a margin all round, indexed from the inner corner. A vector may start
// anywhere in a row, or up to one vector past it. The pitch is an odd number of cache lines, so the
// rows of a patch never share a cache set.
class Tile {
 public:
  Tile(int count, int h, int w, int margin = 0)
      : count_(count),
        h_(h),
        w_(w),
        margin_(margin),
        pitch((ceil_div(whole_vectors(margin) + w + margin + 2 * kLanes, 16) | 1) * 16),
        plane(pitch * (h + 2 * margin) + 16),
        memory_(count * plane),
        origin_(memory_ + margin * pitch + whole_vectors(margin)) {}

  // A copy of `rect` and its margin, mirrored where that leaves the image.
  Tile(Planes from, Rect rect, int margin) : Tile(from.count, rect.h, rect.w, margin) {
    copy(from, rect);
  }

  void copy(Planes from, Rect rect) {
    const int first = std::max(-margin_, -rect.x), last = std::min(w_ + margin_, from.w - rect.x);
    for (int c = 0; c < count_; ++c)
      for (int y = -margin_; y < h_ + margin_; ++y) {
        const float* source = from.row(c, mirror(rect.y + y, from.h));
        float* to = at(c, y, 0);
        std::copy(source + rect.x + first, source + rect.x + last, to + first);
        for (int x = -margin_; x < first; ++x) to[x] = source[mirror(rect.x + x, from.w)];
        for (int x = last; x < w_ + margin_; ++x) to[x] = source[mirror(rect.x + x, from.w)];
      }
  }

  void write(Stack<float> to, Rect rect) const {
    for (int c = 0; c < count_; ++c)
      for (int y = 0; y < h_; ++y) std::copy_n(at(c, y, 0), w_, to.row(c, rect.y + y) + rect.x);
  }

  float* at(int c, int y, int x) const { return origin_ + c * plane + y * pitch + x; }

 private:
  const int count_, h_, w_, margin_;

 public:
  const std::ptrdiff_t pitch, plane;

 private:
  Buffer<float> memory_;
  float* const origin_;
};

// Calls f(y, x) for each vector of a rectangle.
template <class F>
GD_FN void for_vectors(Rect r, F&& f) {
  for (int y = r.y; y < r.y + r.h; ++y)
    for (int x = r.x; x < r.x + r.w; x += kLanes) f(y, x);
}

inline Rect grown(Rect r, int by) { return {r.y - by, r.x - by, r.h + 2 * by, r.w + 2 * by}; }
