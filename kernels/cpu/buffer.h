// Scratch memory. A tile needs a megabyte or two for a few milliseconds, and taking that from the
// system each time costs a tenth of the run in page faults.
#pragma once
#include <algorithm>
#include <atomic>
#include <cstddef>
#include <cstring>
#include <memory>

#include "simd.h"

// While one exists, its thread's buffers are cut from a block that is kept between calls. The
// blocks are held without a lock, so a fork finds none taken.
class Scratch {
 public:
  Scratch() {
    for (auto& slot : idle_)
      if (slot.load() && (block_ = slot.exchange(nullptr))) break;
    if (!block_) block_ = new char[kBytes];
    current_ = this;
  }
  ~Scratch() {
    current_ = nullptr;
    for (auto& slot : idle_)
      if (!(block_ = slot.exchange(block_))) break;
    delete[] block_;
  }

  // Null if there is no room.
  static char* take(std::size_t bytes) {
    if (!current_ || bytes > kBytes - current_->used_) return nullptr;
    return current_->block_ + (current_->used_ += bytes) - bytes;
  }

  // Memory that is not the last to have been taken stays in use.
  static void give_back(char* memory, std::size_t bytes) {
    if (memory + bytes == current_->block_ + current_->used_) current_->used_ -= bytes;
  }

 private:
  static constexpr std::size_t kBytes = 8 << 20;
  static inline std::atomic<char*> idle_[64];
  static inline thread_local Scratch* current_;
  char* block_ = nullptr;
  std::size_t used_ = 0;
};

// Memory that starts on a cache line.
template <class T>
class Buffer {
 public:
  GD_APART explicit Buffer(std::size_t n, bool zeroed = true)
      : bytes_(n * sizeof(T) + 64), scratch_(Scratch::take(bytes_)) {
    if (!scratch_) own_.reset(new char[bytes_]);
    char* const memory = scratch_ ? scratch_ : own_.get();
    data_ = reinterpret_cast<T*>(memory + (-reinterpret_cast<std::size_t>(memory) & 63));
    if (zeroed) std::memset(data_, 0, n * sizeof(T));
  }
  GD_APART ~Buffer() {
    if (scratch_) Scratch::give_back(scratch_, bytes_);
  }
  operator T*() const { return data_; }

 private:
  const std::size_t bytes_;
  char* const scratch_;
  std::unique_ptr<char[]> own_;
  T* data_;
};
