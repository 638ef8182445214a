// Every operation works on one rectangle of the image, in private copies that fit the cache.
#pragma once
#include <algorithm>
#include <cstddef>
#include <stdexcept>

#include "buffer.h"
#include "simd.h"

struct Rect {
  int y, x, h, w;
};

struct Span {
  int first, end;
};

// Someone else's C-ordered (count, h, w) array. `data` is null for one that was not given.
template <class T>
struct Stack {
  T* data;
  int count, h, w;

  T* row(int plane, int y) const { return data + (std::ptrdiff_t(plane) * h + y) * w; }
  Stack slice(int first, int n) const { return {row(first, 0), n, h, w}; }
  Stack from(int first) const { return data ? slice(first, count - first) : *this; }
};
using Planes = Stack<const float>;

// A pitch that holds the widest tile with the widest margin. Hot loops use it, so that the offsets
// of their rows are constants and need no registers.
constexpr int kPitch = 35 * 16;

// Zeroed planes of h x w with a margin all round, indexed from the inner corner. A vector may start
// anywhere in a row, or up to one vector before or past it. The pitch is an odd number of cache
// lines, so the rows of a patch never share a cache set.
class Tile {
 public:
  enum Unset { kUnset };  // for one that need not be zeroed

  GD_APART Tile(Unset, int count, int h, int w, int margin = 0, int fixed_pitch = 0)
      : count_(count),
        h_(h),
        w_(w),
        margin_(margin),
        pitch(pitch_for(whole_vectors(margin) + w + margin + 2 * kLanes, fixed_pitch)),
        plane(pitch * (h + 2 * margin + kSpareRows) + 16),
        memory_(count * plane + 16, false),
        origin_(memory_ + 16 + margin * pitch + whole_vectors(margin)) {}

  GD_APART Tile(int count, int h, int w, int margin = 0, int fixed_pitch = 0)
      : Tile(kUnset, count, h, w, margin, fixed_pitch) {
    const int used = pitch_for(whole_vectors(margin) + w + margin + 2 * kLanes, 0);
    for (int c = 0; c < count; ++c)
      for (int y = -margin; y < h + margin + kSpareRows; ++y)
        std::fill_n(at(c, y, -whole_vectors(margin)), std::min<int>(used, pitch), 0.f);
  }

  // A copy of `rect` and its margin, mirrored where that leaves the image.
  Tile(Planes from, Rect rect, int margin, int fixed_pitch = 0)
      : Tile(from.count, rect.h, rect.w, margin, fixed_pitch) {
    copy(from, rect);
  }

  GD_APART void copy(Planes from, Rect rect) {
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

  GD_APART void write(Stack<float> to, Rect rect) const {
    for (int c = 0; c < count_; ++c)
      for (int y = 0; y < h_; ++y) std::copy_n(at(c, y, 0), w_, to.row(c, rect.y + y) + rect.x);
  }

  // From every `apart`-th plane, of a rectangle that lies inside them.
  GD_APART void copy_every(int apart, Planes from, Rect rect) const {
    for (int c = 0; c < count_; ++c)
      for (int y = 0; y < h_; ++y)
        std::copy_n(from.row(c * apart, rect.y + y) + rect.x, w_, at(c, y, 0));
  }

  // To every `apart`-th plane, of this tile's size.
  GD_APART void write_every(int apart, Stack<float> to) const {
    for (int c = 0; c < count_; ++c)
      for (int y = 0; y < h_; ++y) std::copy_n(at(c, y, 0), w_, to.row(c * apart, y));
  }

  float* at(int c, int y, int x) const { return origin_ + c * plane + y * pitch + x; }

 private:
  static int pitch_for(int width, int fixed) {
    if (fixed && width > fixed) throw std::invalid_argument("the tile is too wide");
    return fixed ? fixed : (ceil_div(width, 16) | 1) * 16;
  }

  static constexpr int kSpareRows = 3;  // under the margin, for loops that take rows in fours
  const int count_, h_, w_, margin_;

 public:
  const std::ptrdiff_t pitch, plane;

 private:
  Buffer<float> memory_;
  float* const origin_;
};

// Stores the first n lanes, or all if there are no more.
GD_FN void store_first(float* to, Vec value, int n) {
  n >= kLanes ? store(to, value) : void(std::memcpy(to, &value, n * sizeof(float)));
}

GD_FN Vec load_first(const float* from, int n) {
  if (n >= kLanes) return load(from);
  Vec value = {};
  std::memcpy(&value, from, n * sizeof(float));
  return value;
}

// Calls f(y, x) for each vector of a rectangle.
template <class F>
GD_FN void for_vectors(Rect r, F&& f) {
  for (int y = r.y; y < r.y + r.h; ++y)
    for (int x = r.x; x < r.x + r.w; x += kLanes) f(y, x);
}

inline Rect grown(Rect r, int by) { return {r.y - by, r.x - by, r.h + 2 * by, r.w + 2 * by}; }
