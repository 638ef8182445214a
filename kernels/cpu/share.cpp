// Mean activities of similar patches. For each displacement, lanes are neighbouring patches; the
// few active atoms of those that prove to be neighbours are then added one by one.
#include "box_sum.h"
#include "operations.h"
// After the functions that it uses.
#include "../common/pursuit.h"

void share(Planes planes, Stack<const int32_t> supports, int patch, int radius, float trust,
           Rect rect, Stack<float> out) {
  const int half = patch / 2, n = patch * patch, M = out.w;
  const Rect inner{0, 0, rect.h, rect.w};  // patches are indexed by their centres
  const Tile image(planes, {rect.y + radius + half, rect.x + radius + half, rect.h, rect.w},
                   radius + half);
  enum { kMean, kEnergy, kScale };
  const Tile moments(3, rect.h, rect.w, radius), total(1, rect.h, rect.w);
  for_vectors(grown(inner, radius), [&](int y, int x) {
    const Vec centre = load(image.at(0, y, x));
    Vec sum = {}, squares = {};
    for (int v = -half; v <= half; ++v)
      for (int u = -half; u <= half; ++u) {
        const Vec d = load(image.at(0, y + v, x + u)) - centre;
        sum += d, squares += d * d;
      }
    const Vec energy = larger(squares - sum * sum / float(n), Vec{});
    store(moments.at(kMean, y, x), centre + sum / float(n));
    store(moments.at(kEnergy, y, x), energy);
    store(moments.at(kScale, y, x), patch_scale(energy, n));
  });

  const Buffer<float> sums(rect.h * rect.w * M);
  const auto add = [&](int y, int x, int dy, int dx, float weight) GD_INLINE {
    constexpr int kUsual = 2;  // entries added without a test, which would often be mispredicted
    const int32_t* entries = supports.row(rect.y + radius + y + dy, rect.x + radius + x + dx);
    float* to = sums + (y * rect.w + x) * M;
    GD_UNROLL
    for (int k = 0; k < kUsual; ++k) to[atom_of(entries[k])] += weight * activity_of(entries[k]);
    for (int k = kUsual; k < kMostAtoms && activity_of(entries[k]); ++k)
      to[atom_of(entries[k])] += weight * activity_of(entries[k]);
  };

  const Box<int> box{patch};
  const Tile columns(1, kBand, rect.w + patch);
  for (int dy = -radius; dy <= radius; dy += kNeighbourStep)
    for (int dx = -radius; dx <= radius; dx += kNeighbourStep)
      for (int top = 0; top < rect.h; top += kBand) {
        for (int x = 0; x < rect.w + patch - 1; x += kLanes) {
          const float *own = image.at(0, top - half, x - half),
                      *other = own + dy * image.pitch + dx;
          box.down([&](int k) GD_INLINE {
               const Vec d = load(own + k * image.pitch) - load(other + k * image.pitch);
               return d * d;
             })
              .write(columns.at(0, 0, x), columns.pitch);
        }
        for_vectors({top, 0, std::min(kBand, rect.h - top), rect.w}, [&](int y, int x) GD_INLINE {
          Vec squares = {};
          for (int u = 0; u < patch; ++u) squares += load(columns.at(0, y - top, x + u));
          const auto a = [&](int which) GD_INLINE { return load(moments.at(which, y, x)); };
          const auto b = [&](int which)
                             GD_INLINE { return load(moments.at(which, y + dy, x + dx)); };
          const Vec offset = a(kMean) - b(kMean), apart = squares - offset * offset * float(n);
          const Vec weight =
              dy || dx ? neighbour_weight(apart, a(kEnergy), a(kScale), b(kEnergy), b(kScale), n)
                       : splat(1.f);
          add_to(total.at(0, y, x), weight);
          float weights[kLanes];
          store(weights, weight);
          uint64_t bits =
              less_bits(Ints{}, (Ints)weight) & ((1ull << std::min(kLanes, rect.w - x)) - 1);
          for (; bits; bits &= bits - 1) {
            const int lane = __builtin_ctzll(bits);
            add(y, x + lane, dy, dx, weights[lane]);
          }
        });
      }

  for (int y = 0; y < rect.h; ++y)
    for (int x = 0; x < rect.w; ++x) {
      const float scale = trust / (*total.at(0, y, x) * kFullActivity);
      for (int m = 0; m < M; m += kLanes)
        store(out.row(rect.y + y, rect.x + x) + m, load(sums + (y * rect.w + x) * M + m) * scale);
    }
}
