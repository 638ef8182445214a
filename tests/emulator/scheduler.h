// Between an emulated kernel and the scheduler that runs its threads.
#pragma once
#include <cstdint>

namespace emulator {

struct Index {
  unsigned x;
};
extern Index thread_index, block_index;

// Waits for every thread of the block. `site` tells one barrier in the source from another.
void barrier(int site);

// Waits for every lane of the warp, and returns the 32 values that they gave.
const uint32_t* exchange(int site, unsigned mask, uint32_t value);

// Ends the launch with this error.
[[noreturn]] void fail(const char* message);

// For counters.cpp. kernels.py has the same fields.
struct Counts {
  long long sectors, loaded_bytes, used_bytes, shared_requests, conflicts, worst_conflict,
      global_atomics, shared_atomics, worst_atomic_conflict, barriers;
};
extern Counts counts;
void watch(const void* begin, const void* end, bool first);
void count_atomic(const void* address, int bytes);
void end_of_warp();  // its lanes have met, or finished

}  // namespace emulator
