// Replaces spikes. Rows are contiguous.
#include <initializer_list>
#include <vector>

#include "../common/spikes.h"
#include "pixel_operations.h"

namespace {

GD_APART void despike_row(const float* above, const float* row, const float* below, int w,
                          float* __restrict result) {
  for (int x = 1; x < w - 1; ++x) result[x] = despiked(above, row, below, x - 1, x, x + 1);
  for (const int x : {0, w - 1})
    result[x] = despiked(above, row, below, mirror(x - 1, w), x, mirror(x + 1, w));
}

void despike_plane(Image slices, Image onto, int z, int c, Rows rows, Image out) {
  const auto line = [&](int y) { return Line<const float>(slices, z, c, mirror(y, out.h)).pixels; };
  for (int y = rows.first; y < rows.end; ++y) {
    const float* const row = line(y);
    float* __restrict const result = Line<float>(out, z, c, y).pixels;
    despike_row(line(y - 1), row, line(y + 1), out.w, result);
    if (!onto.depth) continue;
    const Line<const float> other(onto, z, c, y);
    for (Offset x = 0; x < out.w; ++x) {
      const float own = row[x], elsewhere = other[x];
      result[x] = result[x] != own ? own : elsewhere;
    }
  }
}

// Three rows of each channel are kept. Spikes are rare, so only they are rotated back.
void despike_colours(Image slices, Image onto, Rotation rotation, int z, Rows rows, Image out) {
  const int w = out.w;
  std::vector<float> memory(10 * w);
  const auto channel = [&](int c, int y) { return memory.data() + ((y + 3) % 3 * 3 + c) * w; };
  float* const calm = memory.data() + 9 * w;
  const Image& base = onto.depth ? onto : slices;

  for (int y = rows.first - 2; y < rows.end; ++y) {
    const auto next = [&](int p) {
      return Line<const float>(slices, z, p, mirror(y + 1, out.h)).pixels;
    };
    const float *first = next(0), *second = next(1), *third = next(2);
    for (int c = 0; c < 3; ++c) {
      float* __restrict const to = channel(c, y + 1);
      for (int x = 0; x < w; ++x) to[x] = rotation.backward(c, first[x], second[x], third[x]);
    }
    if (y < rows.first) continue;

    const Line<const float> from[3] = {{base, z, 0, y}, {base, z, 1, y}, {base, z, 2, y}};
    const Line<float> to[3] = {{out, z, 0, y}, {out, z, 1, y}, {out, z, 2, y}};
    for (int p = 0; p < 3; ++p)
      for (Offset x = 0; x < w; ++x) to[p].pixels[x] = from[p][x];
    for (int c = 0; c < 3; ++c) {
      const float* const own = channel(c, y);
      despike_row(channel(c, y - 1), own, channel(c, y + 1), w, calm);
      int spikes = 0;
      for (int x = 0; x < w; ++x) spikes += calm[x] != own[x];
      for (int x = 0; spikes && x < w; ++x) {
        if (calm[x] == own[x]) continue;
        const float there = rotation.backward(c, from[0][x], from[1][x], from[2][x]);
        const float change = (onto.depth ? own[x] : calm[x]) - there;
        for (int p = 0; p < 3; ++p) to[p][x] += rotation.matrix[3 * p + c] * change;
      }
    }
  }
}

}  // namespace

void despike(Image slices, Image onto, const Rotation* rotations, int images, Rows rows,
             Image out) {
  for (int z = 0; z < out.depth; ++z)
    if (images)
      despike_colours(slices, onto, rotations[z % images], z, rows, out);
    else
      for (int c = 0; c < out.channels; ++c) despike_plane(slices, onto, z, c, rows, out);
}
