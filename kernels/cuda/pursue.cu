// SABMP on every patch.
//
// A warp has one patch, and each lane kEach of the ATOMS atoms, in registers. The orthogonalised
// atoms' products lie in shared memory. With the Gram matrix, no step of the search touches pixels.
//
// `image` is (rows + PATCH - 1, w), and so is `removed`, to which each residual is added.
#include "fixed_point.h"
// After the functions that it uses.
#include "../common/pursuit.h"

constexpr int kPixels = PATCH * PATCH, kEach = ATOMS / kWarp;

struct Search {
  float pixels[kPixels], overlaps[kMostAtoms][ATOMS];
  Path path;
};

extern "C" __global__ void __launch_bounds__(THREADS, kBlocks)
    pursue(int first_block, const float* __restrict__ image, int w, int rows,
           const float* __restrict__ atoms, const float* __restrict__ columns,
           const float* __restrict__ gram, float prior, const float* __restrict__ shared,
           int has_shared, int* __restrict__ supports, Fixed* removed) {
  __shared__ Search searches[THREADS / kWarp];
  Search& own = searches[threadIdx.x / kWarp];
  const int across = w - PATCH + 1;
  const WarpItem patch(first_block, Offset(rows) * across);
  if (patch.spare) return;
  const int lane = patch.lane;
  const Offset corner = patch.index / across * w + patch.index % across;
  const auto place = [&](int i) { return corner + Offset(i / PATCH) * w + i % PATCH; };

  const float centre = image[place(kPixels / 2)];
  float mean = 0;
  for (int i = lane; i < kPixels; i += kWarp) mean += own.pixels[i] = image[place(i)] - centre;
  mean = warp_sum(mean) / kPixels;
  for (int i = lane; i < kPixels; i += kWarp) own.pixels[i] -= mean;
  __syncwarp();

  float products[kEach] = {}, norms[kEach], odds[kEach];
  GD_NO_UNROLL
  for (int i = 0; i < kPixels; ++i) {
    GD_UNROLL
    for (int e = 0; e < kEach; ++e)
      products[e] += own.pixels[i] * columns[i * ATOMS + e * kWarp + lane];
  }
  GD_UNROLL
  for (int e = 0; e < kEach; ++e) {
    const int m = e * kWarp + lane;
    const float r = prior + (has_shared ? shared[patch.index * ATOMS + m] : 0);
    norms[e] = gram[m * ATOMS + m], odds[e] = logf(r / (1 - r));
  }

  float score = 0, best = 0;
  int k = 0;
  for (; k < kMostAtoms; ++k) {
    float most = kNoGain, product = 0, norm = 1;
    int atom = 0;
    GD_UNROLL
    for (int e = 0; e < kEach; ++e) {
      const float gain = __fdividef(.5f * products[e] * products[e], norms[e]) + odds[e];
      if (norms[e] > kLeastNorm && gain > most)
        most = gain, atom = e * kWarp + lane, product = products[e], norm = norms[e];
    }
    const float gain = warp_max(most);
    if (!(score + gain >= best - kCutoff)) break;
    const int winner = __ffs(__ballot_sync(kAllLanes, most == gain)) - 1;
    atom = __shfl_sync(kAllLanes, atom, winner);
    const float scale = inverse_sqrt(__shfl_sync(kAllLanes, norm, winner));
    const float z = __shfl_sync(kAllLanes, product, winner) * scale;
    score += gain, best = larger(best, score);
    if (lane == 0) own.path.atoms[k] = atom, own.path.z[k] = z, own.path.scores[k] = score;
    GD_UNROLL
    for (int e = 0; e < kEach; ++e) {
      const int m = e * kWarp + lane;
      float q = gram[atom * ATOMS + m];
      for (int j = 0; j < k; ++j) q -= own.overlaps[j][atom] * own.overlaps[j][m];
      own.overlaps[k][m] = q *= scale;
      products[e] -= z * q, norms[e] -= q * q;
    }
    __syncwarp();
  }
  if (lane == 0)
    own.path.finish(
        k, best, [&](int j, int atom) { return own.overlaps[j][atom]; },
        supports + patch.index * kMostAtoms);
  __syncwarp();

  float energy = 0;
  for (int i = lane; i < kPixels; i += kWarp) {
    float rest = own.pixels[i];
    for (int j = 0; j < k; ++j) rest -= own.path.z[j] * atoms[own.path.atoms[j] * kPixels + i];
    own.pixels[i] = rest, energy += rest * rest;
  }
  const float share = noise_share(warp_sum(energy), kPixels);
  for (int i = lane; i < kPixels; i += kWarp) add_fixed(removed + place(i), share * own.pixels[i]);
}
