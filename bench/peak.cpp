// Prints this core's peak rate of float32 operations per second, counting a multiply-add as two.
#include <chrono>
#include <cstdio>

#include "../kernels/cpu/simd.h"

int main() {
  constexpr int kChains = 12, kRounds = 20'000'000;
  volatile float opaque = 0.5f;
  double best = 0;
  for (int attempt = 0; attempt < 10; ++attempt) {
    const Vec factor = splat(float(opaque));
    Vec x[kChains];
    for (int k = 0; k < kChains; ++k) x[k] = factor + float(k);
    const auto start = std::chrono::steady_clock::now();
    for (int i = 0; i < kRounds; ++i) {
      GD_UNROLL
      for (int k = 0; k < kChains; ++k) x[k] = x[k] * factor + factor;
    }
    for (int k = 0; k < kChains; ++k) opaque = lane_sum(x[k]) / (2 * kLanes);
    const std::chrono::duration<double> seconds = std::chrono::steady_clock::now() - start;
    best = larger(best, 2. * kLanes * kChains * kRounds / seconds.count());
  }
  std::printf("%g\n", best);
}
