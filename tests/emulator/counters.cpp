// Counts a kernel's memory traffic as a GPU would see it.
//
// A kernel that is built with -fsanitize=thread calls the hooks below for each access; the
// sanitizer's own library is not used. The n-th accesses of a warp's lanes at one place in the code
// make one request.
#include <algorithm>
#include <unordered_map>
#include <vector>

#include "scheduler.h"

namespace emulator {

Counts counts;

namespace {

constexpr int kSector = 32, kBanks = 32;
enum Kind { kLoad, kStore, kAtomic };

struct Site {
  Kind kind;
  bool shared;
  int bytes;
  size_t turns[32];
  std::vector<std::vector<uintptr_t>> requests;
};
std::unordered_map<void*, Site> sites;
std::vector<std::pair<const char*, const char*>> arrays;  // shared memory first

void record(void* place, const void* address, int bytes, Kind kind) {
  const auto found = std::find_if(arrays.begin(), arrays.end(), [=](auto range) {
    return address >= range.first && address < range.second;
  });
  if (found == arrays.end()) return;  // a register, on a GPU
  Site& site = sites.try_emplace(place, Site{kind, found == arrays.begin(), bytes}).first->second;
  const size_t turn = site.turns[thread_index.x % 32]++;
  if (turn == site.requests.size()) site.requests.emplace_back().reserve(32);
  site.requests[turn].push_back(uintptr_t(address) - uintptr_t(found->first));
}

void tally(const Site& site, const std::vector<uintptr_t>& offsets) {
  static std::vector<uintptr_t> words, sectors;
  words.clear(), sectors.clear();
  for (const uintptr_t offset : offsets)
    for (int i = 0; i < site.bytes; i += 4) words.push_back((offset + i) / 4);
  std::sort(words.begin(), words.end());
  words.erase(std::unique(words.begin(), words.end()), words.end());
  for (const uintptr_t word : words)
    if (sectors.empty() || sectors.back() != word * 4 / kSector)
      sectors.push_back(word * 4 / kSector);
  if (site.kind == kAtomic)
    (site.shared ? counts.shared_atomics : counts.global_atomics) += offsets.size();
  if (site.shared) {
    int banks[kBanks] = {};
    for (const uintptr_t word : words) ++banks[word % kBanks];
    // Wider accesses are served half a warp at a time.
    const long long ways =
        (*std::max_element(banks, banks + kBanks) * 4 + site.bytes - 1) / site.bytes;
    ++counts.shared_requests, counts.conflicts += ways - 1;
    long long& worst = site.kind == kAtomic ? counts.worst_atomic_conflict : counts.worst_conflict;
    worst = std::max(worst, ways);
    return;
  }
  counts.sectors += sectors.size();
  if (site.kind == kLoad &&
      words.size() * 4 > size_t(site.bytes))  // one value for all is a broadcast
    counts.loaded_bytes += kSector * sectors.size(), counts.used_bytes += 4 * words.size();
}

}  // namespace

void watch(const void* begin, const void* end, bool first) {
  if (first) arrays.clear(), sites.clear();
  arrays.emplace_back(static_cast<const char*>(begin), static_cast<const char*>(end));
}

void end_of_warp() {
  for (const auto& [place, site] : sites)
    for (const auto& request : site.requests) tally(site, request);
  sites.clear();
}

void count_atomic(const void* address, int bytes) {
  record(__builtin_return_address(0), address, bytes, kAtomic);
}

#define HOOKS(n)                                                                                \
  extern "C" void __tsan_read##n(void* p) { record(__builtin_return_address(0), p, n, kLoad); } \
  extern "C" void __tsan_write##n(void* p) { record(__builtin_return_address(0), p, n, kStore); }
HOOKS(1)
HOOKS(2)
HOOKS(4)
HOOKS(8)
HOOKS(16)

extern "C" void __tsan_read_range(void* p, size_t n) {
  record(__builtin_return_address(0), p, n, kLoad);
}
extern "C" void __tsan_write_range(void* p, size_t n) {
  record(__builtin_return_address(0), p, n, kStore);
}
extern "C" void __tsan_init() {}

// Returns the counts so far, and starts afresh.
extern "C" void take_counts(Counts* out) { *out = counts, counts = {}; }

}  // namespace emulator
