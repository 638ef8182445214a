// Joins the sums that neighbouring tiles have made for the same pixels.
#include "operations.h"

void gather(const std::vector<Part>& parts, Planes before, Rect rect, Stack<float> after) {
  const int channels = before.count, planes = after.count + channels;
  const Tile totals(planes, 1, rect.w);
  for (int y = rect.y; y < rect.y + rect.h; ++y) {
    for (int p = 0; p < planes; ++p) std::fill_n(totals.at(p, 0, 0), rect.w, 0.f);
    for (const auto& [sums, area] : parts) {
      if (y < area.y || y >= area.y + area.h) continue;
      const int left = std::max(rect.x, area.x);
      const int width = std::min(rect.x + rect.w, area.x + area.w) - left;
      for (int p = 0; p < planes; ++p) {
        const float* const from = sums.row(p, y - area.y) + left - area.x;
        float* const to = totals.at(p, 0, left - rect.x);
        for (int x = 0; x < width; x += kLanes) add_to(to + x, load_first(from + x, width - x));
      }
    }
    for (int p = 0; p < after.count; ++p) {
      const float *const removed = totals.at(p, 0, 0), *const weight = totals.at(
                                                           after.count + p % channels, 0, 0);
      const float* const from = before.row(p % channels, y) + rect.x;
      float* const to = after.row(p, y) + rect.x;
      for (int x = 0; x < rect.w; x += kLanes)
        store_first(to + x, load_first(from + x, rect.w - x) - load(removed + x) / load(weight + x),
                    rect.w - x);
    }
  }
}
