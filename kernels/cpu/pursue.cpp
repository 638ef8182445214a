// SABMP on every patch. Lanes are atoms. With the Gram matrix, no step of the search touches
// pixels.
#include "operations.h"
// After the functions that it uses.
#include "../common/pursuit.h"

namespace {

constexpr int kAtOnce = 6;  // patches that share each load of the dictionary

class Pursuer {
 public:
  explicit Pursuer(Dictionary dictionary)
      : dictionary_(dictionary),
        norms_(size()),
        gains_(size()),
        overlaps_(kMostAtoms * size()),
        unit_(size()) {
    for (int m = 0; m < size(); ++m) unit_[m] = dictionary.gram[m * size() + m];
  }

  // `products` holds the patch's product with each atom, and is used up. Returns the path's length.
  int search(float* products, const float* odds, Path& path, int32_t* support) const {
    const int M = size();
    float *const norms = norms_, *const gains = gains_, *const overlaps = overlaps_;
    Vec most = splat(kNoGain);
    const auto update = [&](int m, Vec product, Vec norm) GD_INLINE {
      const Vec gain =
          norm > kLeastNorm ? .5f * product * product / norm + load(odds + m) : splat(kNoGain);
      store(products + m, product), store(norms + m, norm), store(gains + m, gain);
      most = larger(most, gain);
    };
    for (int m = 0; m < M; m += kLanes) update(m, load(products + m), load(unit_ + m));

    float score = 0, best = 0;
    int k = 0;
    for (; k < kMostAtoms; ++k) {
      const float gain = lane_max(most);
      if (!(score + gain >= best - kCutoff)) break;
      int atom = 0;
      for (int m = M - kLanes; m >= 0; m -= kLanes) {
        const uint64_t bits = less_bits(load(gains + m) == gain, Ints{});
        atom = bits ? m + __builtin_ctzll(bits) : atom;
      }
      const float scale = inverse_sqrt(norms[atom]), z = products[atom] * scale;
      path.atoms[k] = atom, path.z[k] = z, path.scores[k] = score += gain;
      best = larger(best, score), most = splat(kNoGain);
      for (int m = 0; m < M; m += kLanes) {
        Vec q = load(dictionary_.gram + atom * M + m);
        for (int j = 0; j < k; ++j) q -= overlaps[j * M + atom] * load(overlaps + j * M + m);
        store(overlaps + k * M + m, q *= scale);
        update(m, load(products + m) - z * q, load(norms + m) - q * q);
      }
    }
    path.finish(k, best, [=](int j, int atom) { return overlaps[j * M + atom]; }, support);
    return k;
  }

 private:
  int size() const { return dictionary_.size; }

  const Dictionary dictionary_;
  const Buffer<float> norms_, gains_, overlaps_, unit_;
};

}  // namespace

void pursue(Planes planes, Dictionary dictionary, float prior, Planes shared, Rect refs,
            Stack<int32_t> supports, Stack<float> removed_out) {
  const int P = dictionary.patch, n = P * P, padded = whole_vectors(n), M = dictionary.size;
  const Rect area{refs.y, refs.x, refs.h + P - 1, refs.w + P - 1};
  const Tile image(planes, area, 0), removed(1, area.h, area.w);
  const Buffer<float> patches(kAtOnce * padded), products(kAtOnce * M), odds(M), atoms(M * padded);
  for (int m = 0; m < M; ++m) std::copy_n(dictionary.atoms + m * n, n, atoms + m * padded);
  std::fill_n(&odds[0], M, __builtin_logf(prior / (1 - prior)));
  const Pursuer pursuer(dictionary);

  for (int y = 0; y < refs.h; ++y)
    for (int left = 0; left < refs.w; left += kAtOnce) {
      for (int b = 0; b < kAtOnce; ++b) {
        float* patch = patches + b * padded;
        const float centre = *image.at(0, y + P / 2, left + b + P / 2);
        float sum = 0;
        for (int v = 0; v < P; ++v) {
          float line = 0;
          for (int u = 0; u < P; ++u)
            line += patch[v * P + u] = *image.at(0, y + v, left + b + u) - centre;
          sum += line;
        }
        for (int i = 0; i < n; ++i) patch[i] -= sum / n;
      }
      for (int m = 0; m < M; m += 2 * kLanes) {
        Vec sums[kAtOnce][2] = {};
        for (int i = 0; i < n; ++i) {
          const float* column = dictionary.columns + i * M + m;
          const Vec first = load(column), second = load(column + kLanes);
          GD_UNROLL
          for (int b = 0; b < kAtOnce; ++b) {
            const Vec pixel = splat(patches[b * padded + i]);
            sums[b][0] += first * pixel, sums[b][1] += second * pixel;
          }
        }
        GD_UNROLL
        for (int k = 0; k < 2 * kAtOnce; ++k)
          store(products + k / 2 * M + m + k % 2 * kLanes, sums[k / 2][k % 2]);
      }

      for (int b = 0, x = left; b < kAtOnce && x < refs.w; ++b, ++x) {
        for (int m = 0; shared.data && m < M; m += kLanes) {
          const Vec r = prior + load(shared.row(refs.y + y, refs.x + x) + m);
          store(odds + m, logarithm(r / (1.f - r)));
        }
        Path path;
        const int length =
            pursuer.search(products + b * M, odds, path, supports.row(refs.y + y, refs.x + x));
        float* residual = patches + b * padded;
        Vec energy = {};
        for (int i = 0; i < padded; i += kLanes) {
          Vec rest = load(residual + i);
          for (int k = 0; k < length; ++k)
            rest -= path.z[k] * load(atoms + path.atoms[k] * padded + i);
          store(residual + i, rest), energy += rest * rest;
        }
        const float share = noise_share(lane_sum(energy), n);
        for (int v = 0; v < P; ++v)
          for (int u = 0; u < P; ++u) *removed.at(0, y + v, x + u) += share * residual[v * P + u];
      }
    }
  removed.write(removed_out, {0, 0, area.h, area.w});
}
