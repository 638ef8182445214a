// Support-agnostic Bayesian matching pursuit (SABMP), and the neighbours that share its findings.
//
// A patch's mean is always kept. Its support then grows greedily, by the atom with the largest gain
// in log posterior: c^2 / (2 n) + ln(r / (1 - r)), where c is the atom's product with the residual,
// n the squared norm of its part orthogonal to those chosen, and r its prior. The nested supports
// are weighted by the softmax of their scores. The estimate is the weighted mean of their
// least-squares fits, and an atom's activity is the weight of the supports that hold it.
//
// pursue.py and share.py in gpudenoise/_backends/numpy have the same constants. The includer
// supplies exponential() and inverse_sqrt().
#pragma once
#include "portable.h"

constexpr int kMostAtoms = 14;       // more helps fine texture under faint noise, and takes longer
constexpr float kCutoff = 4;         // a support this far under the best score ends the search
constexpr float kLeastNorm = 0.02f;  // an atom with a smaller n adds only rounding error
constexpr int kNeighbourStep = 2;  // adjacent patches share nearly all their noise, and add little
constexpr float kNoGain = -1e30f;
constexpr float kNoiseEnergy = 2;     // per pixel: what a residual holds beyond this is signal
constexpr float kNormFloor = 4;       // per pixel: keeps flat patches' noise from being magnified
constexpr float kTolerance = 1.2f;    // neighbours lie within this times the noise's own distance
constexpr float kLargestWeight = 32;  // of a neighbour, where the farthest has 1

// An entry of a support: its activity in 16 bits, then its atom in 8. Activity 0 ends the list.
constexpr float kFullActivity = 65535;
GD_FN int support_entry(int atom, float activity) {
  return int(activity * kFullActivity + .5f) << 8 | atom;
}
GD_FN int atom_of(int entry) { return entry & 255; }
GD_FN int activity_of(int entry) { return entry >> 8; }

// One patch's path. z[k] is its coordinate along the k-th orthogonalised atom.
struct Path {
  int atoms[kMostAtoms];
  float scores[kMostAtoms], z[kMostAtoms];

  // Turns z into the estimate's coefficients, and writes the support. overlap(j, atom) is the
  // product of an atom with the j-th orthogonalised one, and `best` the largest score, or 0.
  template <class Overlap>
  GD_FN void finish(int length, float best, Overlap overlap, int* support) {
    float tail = 0;
    for (int k = length - 1; k >= 0; --k) scores[k] = tail += exponential(scores[k] - best);
    const float scale = 1 / (tail + exponential(-best));
    for (int k = length; k < kMostAtoms; ++k) support[k] = 0;
    for (int k = length - 1; k >= 0; --k) {
      support[k] = support_entry(atoms[k], scores[k] * scale);
      float rest = z[k] * scores[k] * scale;
      for (int j = k + 1; j < length; ++j) rest -= overlap(k, atoms[j]) * z[j];
      z[k] = rest / overlap(k, atoms[k]);
    }
  }
};

// The share of a residual that is noise. Where kMostAtoms cannot describe a patch, the rest stays.
GD_FN float noise_share(float energy, int pixels) {
  return kNoiseEnergy * pixels / larger(energy, kNoiseEnergy * pixels);
}

// A patch is normalised by taking off its mean and scaling by this. `energy` is about the mean.
template <class T>
GD_FN T patch_scale(T energy, int pixels) {
  return inverse_sqrt(energy + kNormFloor * pixels);
}

// The inverse distance of two normalised patches a and b, or 0 if they are not neighbours.
// `apart` is their sum of squared differences once their means are off.
template <class T>
GD_FN T neighbour_weight(T apart, T energy_a, T scale_a, T energy_b, T scale_b, int pixels) {
  const T gap = scale_a - scale_b;
  const T distance = scale_a * scale_b * apart + gap * (energy_a * scale_a - energy_b * scale_b);
  const T ratio = distance / ((scale_a * scale_a + scale_b * scale_b) * (kTolerance * pixels));
  const T weight = inverse_sqrt(larger(ratio, T{} + 1 / (kLargestWeight * kLargestWeight)));
  return ratio <= 1.f ? weight : T{};
}
