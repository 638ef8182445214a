// Merges the sorted lists that match.cu made for shares of the displacements. A thread has one
// reference. `lists` is (shares, references, SIZE).
#include "nearest.h"

extern "C" __global__ void __launch_bounds__(THREADS, kBlocks)
    merge(int first_block, const int* __restrict__ lists, int shares, Offset references,
          int* __restrict__ keys) {
  const Offset i = Offset(first_block + blockIdx.x) * THREADS + threadIdx.x;
  if (i >= references) return;
  Nearest<SIZE> nearest;
  for (int share = 0; share < shares; ++share) {
    const int* list = lists + (share * references + i) * SIZE;
    GD_NO_UNROLL
    for (int first = 0; first < SIZE; first += kBatch) {
      int batch[kBatch];
      GD_UNROLL
      for (int k = 0; k < kBatch; ++k) batch[k] = k < SIZE ? list[first + k] : kNoKey;
      nearest.take(batch);
    }
  }
  nearest.write(keys + i * SIZE);
}
