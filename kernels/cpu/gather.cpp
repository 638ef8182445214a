// Joins the sums that neighbouring tiles have made for the same pixels.
#include "operations.h"

namespace {

// Row y of one plane, within `rect`.
void add_up(const std::vector<Part>& parts, int plane, int y, Rect rect, float* total) {
  std::fill_n(total, rect.w, 0.f);
  for (const auto& [sums, area] : parts) {
    if (y < area.y || y >= area.y + area.h) continue;
    const int left = std::max(rect.x, area.x);
    const int width = std::min(rect.x + rect.w, area.x + area.w) - left;
    const float* const from = sums.row(plane, y - area.y) + left - area.x;
    float* const to = total + left - rect.x;
    int x = 0;
    for (; x + kLanes <= width; x += kLanes) {
      prefetch(from + 3 * sums.w + x);
      add_to(to + x, load(from + x));
    }
    for (; x < width; ++x) to[x] += from[x];
  }
}

}  // namespace

void gather(const std::vector<Part>& parts, Planes before, Rect rect,
            const std::vector<Stack<float>>& after) {
  const Tile totals(2, 1, rect.w);
  float *const removed = totals.at(0, 0, 0), *const weight = totals.at(1, 0, 0);
  const int means = after.size();
  for (int p = 0; p < before.count; ++p)
    for (int y = rect.y; y < rect.y + rect.h; ++y) {
      add_up(parts, means * before.count + p, y, rect, weight);
      for (int k = 0; k < means; ++k) {
        add_up(parts, k * before.count + p, y, rect, removed);
        const float* const from = before.row(p, y) + rect.x;
        float* const to = after[k].row(p, y) + rect.x;
        for (int x = 0; x < rect.w; x += kLanes) {
          prefetch(from + 3 * before.w + x), prefetch(to + 3 * before.w + x);
          const Vec mean = load(removed + x) / load(weight + x);
          store_first(to + x, load_first(from + x, rect.w - x) - mean, rect.w - x);
        }
      }
    }
}
