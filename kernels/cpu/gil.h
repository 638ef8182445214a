// Lets other Python threads run, for as long as it exists.
#pragma once
#include <Python.h>

#include <chrono>
#include <thread>

class GilReleased {
 public:
  // Once the interpreter is shutting down, it ends a daemon thread here by unwinding its stack. Out
  // of a destructor that would abort the process, so the thread waits for the end instead.
  ~GilReleased() {
    try {
      PyEval_RestoreThread(state_);
    } catch (...) {
      for (;;) std::this_thread::sleep_for(std::chrono::hours(1));
    }
  }

 private:
  PyThreadState* const state_ = PyEval_SaveThread();
};
