// Shows that this device can compile and run a kernel: one warp adds up its lanes' numbers.
#include "device.h"

extern "C" __global__ void probe(int first_block, int* out) {
  const int sum = warp_sum(first_block + int(threadIdx.x));
  if (threadIdx.x == 0) *out = sum;
}
