// Runs a CUDA grid on the CPU with one fiber per thread, as unkindly as the hardware may.
//
// - A thread runs alone until it reaches a barrier or a warp operation, and a warp runs ahead
//   of the others until it reaches a block barrier: nothing is in lock step.
// - Blocks, warps and lanes go in forward, reverse or seeded random order.
// - A barrier or warp operation that not all of its threads reach is an error.
// - Shared memory is poisoned before each block.
// - Each array lies against inaccessible pages (after it, or before it in reverse order), and const
//   arrays are read-only.
// - Denormals are flushed.
#undef _FORTIFY_SOURCE  // its longjmp refuses to change stacks
#include "scheduler.h"

#include <setjmp.h>
#include <signal.h>
#include <sys/mman.h>
#include <ucontext.h>
#include <unistd.h>

#include <algorithm>
#include <cstring>
#include <numeric>
#include <random>
#include <vector>

namespace emulator {

Index thread_index, block_index;

namespace {

constexpr int kWarp = 32, kMostThreads = 1024;
constexpr size_t kStackBytes = 64 << 10, kGuardBytes = 1 << 26;
constexpr int kSignals[] = {SIGSEGV, SIGBUS, SIGILL, SIGTRAP, SIGFPE};

enum State { kRunnable, kAtBarrier, kAtExchange, kFinished };

struct Fiber {
  void* start[5];
  void* resume[5];
  bool fresh;
  State state;
  int site;
} fibers[kMostThreads];

void* scheduler[5];
sigjmp_buf abandon;
const char* failure;
void (*kernel)(void**);
void** arguments;
uint32_t given[kWarp], published[kWarp];
int created;

// noipa: callers must not assume that any scratch register survives a switch of fibers.
__attribute__((noipa)) void jump(void** to) { __builtin_longjmp(to, 1); }

__attribute__((noipa)) void suspend(State state, int site) {
  Fiber& self = fibers[thread_index.x];
  self.state = state, self.site = site;
  if (!__builtin_setjmp(self.resume)) jump(scheduler);
}

// Fibers are made once. Each block enters them at `start` again.
void fiber_main() {
  if (!__builtin_setjmp(fibers[created].start)) jump(scheduler);
  kernel(arguments);
  suspend(kFinished, 0);
}

__attribute__((noipa)) void create_fiber() {
  static ucontext_t context;
  getcontext(&context);
  // Stacks start at different offsets, or they would all share one cache set.
  const size_t bytes = kStackBytes + created % 64 * 320;
  context.uc_stack = {};
  context.uc_stack.ss_sp = new char[bytes], context.uc_stack.ss_size = bytes;
  makecontext(&context, fiber_main, 0);
  if (!__builtin_setjmp(scheduler)) setcontext(&context);
  ++created;
}

__attribute__((noipa)) void step(int thread) {
  Fiber& fiber = fibers[thread];
  void** const to = fiber.fresh ? fiber.start : fiber.resume;
  thread_index.x = thread, fiber.fresh = false;
  if (!__builtin_setjmp(scheduler)) jump(to);
}

bool together(const Fiber* first, int count) {
  return std::all_of(first, first + count, [=](const Fiber& other) {
    return other.state == first->state && other.site == first->site;
  });
}

// 0 is forward, 1 is reverse, and anything else seeds a shuffle.
class Order {
 public:
  Order(int count, int mode) : items_(count), mode_(mode), random_(mode) {
    std::iota(items_.begin(), items_.end(), 0);
    if (mode == 1) std::reverse(items_.begin(), items_.end());
  }
  const std::vector<int>& next() {
    if (mode_ > 1) std::shuffle(items_.begin(), items_.end(), random_);
    return items_;
  }

 private:
  std::vector<int> items_;
  int mode_;
  std::minstd_rand random_;
};

void run_block(int threads, Order& warps, Order& lanes) {
  for (int t = 0; t < threads; ++t) fibers[t].fresh = true;
  do {
    for (const int warp : warps.next()) {
      const Fiber* first = fibers + warp * kWarp;
      const std::vector<int>& order = lanes.next();
      for (bool exchanged = true; exchanged;) {
        for (const int lane : order) step(warp * kWarp + lane);
        end_of_warp();
        exchanged =
            std::any_of(first, first + kWarp, [](auto& f) { return f.state == kAtExchange; });
        if (exchanged && !together(first, kWarp)) fail("not all lanes reached a warp operation");
        std::copy_n(given, kWarp, published);
      }
    }
    if (!together(fibers, threads)) fail("not all threads reached a barrier");
    counts.barriers += fibers[0].state == kAtBarrier;
  } while (fibers[0].state != kFinished);
}

// A copy of an array between two runs of inaccessible pages.
class Guarded {
 public:
  Guarded(void* array, size_t bytes, bool read_only, bool at_start)
      : array_(array), bytes_(bytes), read_only_(read_only) {
    const size_t page = sysconf(_SC_PAGESIZE), inner = (bytes + page - 1) / page * page;
    total_ = inner + 2 * kGuardBytes;
    map_ = (char*)mmap(nullptr, total_, PROT_NONE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    char* const usable = map_ + kGuardBytes;
    mprotect(usable, inner, PROT_READ | PROT_WRITE);
    std::memset(usable, 0xff, inner);
    data = at_start ? usable : usable + inner - bytes;
    std::memcpy(data, array, bytes);
    if (read_only) mprotect(usable, inner, PROT_READ);
  }
  void release() {
    if (!read_only_) std::memcpy(array_, data, bytes_);
    munmap(map_, total_);
  }

  void* data;

 private:
  void* array_;
  size_t bytes_, total_;
  bool read_only_;
  char* map_;
};

// Sets the floating-point control word, and returns the old one.
uint64_t swap_control(uint64_t keep, uint64_t set) {
#if defined(__x86_64__)
  const uint64_t old = __builtin_ia32_stmxcsr();
  __builtin_ia32_ldmxcsr((old & keep) | set);
#else
  uint64_t old;
  asm volatile("mrs %0, fpcr" : "=r"(old));
  asm volatile("msr fpcr, %0" : : "r"((old & keep) | set));
#endif
  return old;
}
#if defined(__x86_64__)
constexpr uint64_t kFlushDenormals = 0x8040;
#else
constexpr uint64_t kFlushDenormals = 1 << 24;
#endif

}  // namespace

void fail(const char* message) {
  failure = message;
  siglongjmp(abandon, 1);
}

void barrier(int site) { suspend(kAtBarrier, site); }

const uint32_t* exchange(int site, unsigned mask, uint32_t value) {
  if (mask != 0xffffffffu) fail("only whole warps are emulated");
  given[thread_index.x % kWarp] = value;
  suspend(kAtExchange, site);
  return published;
}

// `values` points to each scalar or array, whose elements lie in `bytes` from `lowest` on. `kinds`
// has 'c' for a const array, 'a' for any other array, and anything else for a scalar. Returns an
// error message, or null.
extern "C" const char* run_grid(void (*entry)(void**), int blocks, int threads, int mode, int count,
                                void** values, const char* kinds, char** lowest,
                                const size_t* bytes, char* shared_begin, char* shared_end) {
  while (created < threads) create_fiber();
  std::vector<Guarded> arrays;
  arrays.reserve(count);
  std::vector<char*> pointers(count);
  watch(shared_begin, shared_end, true);
  for (int i = 0; i < count; ++i)
    if (kinds[i] == 'c' || kinds[i] == 'a') {
      arrays.emplace_back(lowest[i], bytes[i], kinds[i] == 'c', mode == 1);
      pointers[i] = (char*)arrays.back().data + ((char*)values[i] - lowest[i]);
      values[i] = &pointers[i];
      watch(arrays.back().data, (char*)arrays.back().data + bytes[i], false);
    }
  kernel = entry, arguments = values, failure = nullptr;
  Order block_order(blocks, mode), warps(threads / kWarp, mode), lanes(kWarp, mode);

  struct sigaction handler = {}, before[std::size(kSignals)];
  handler.sa_handler = [](int signal) {
    fail(signal == SIGFPE ? "integer division by zero" : "memory access out of bounds");
  };
  for (size_t i = 0; i < std::size(kSignals); ++i) sigaction(kSignals[i], &handler, before + i);
  const uint64_t control = swap_control(~0ull, kFlushDenormals);
  if (!sigsetjmp(abandon, 1))
    for (const int block : block_order.next()) {
      block_index.x = block;
      std::fill(shared_begin, shared_end, char(0xff));
      run_block(threads, warps, lanes);
    }
  swap_control(0, control);
  for (size_t i = 0; i < std::size(kSignals); ++i) sigaction(kSignals[i], before + i, nullptr);
  for (Guarded& array : arrays) array.release();
  return failure;
}

}  // namespace emulator
