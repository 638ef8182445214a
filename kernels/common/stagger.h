// Which references of a grid are used. gpudenoise/_backends/stagger.py defines it.
#pragma once
#include "across.h"

struct Stagger {
  int parity;  // -1 if all are

  GD_FN bool takes(const Across& across, int layer, int i, int j, bool is_chroma = false) const {
    if (parity < 0) return true;
    const int turn = parity + (across.count > 1 ? layer : 0);
    const bool in_end_row = i == 0 || i == across.rows - 1;
    const bool in_end_column = j == 0 || j == across.columns - 1;
    if (is_chroma) return (in_end_row || i % 2) && (in_end_column || (j + turn) % 2);
    return in_end_row || in_end_column || (i + j + turn) % 2 == 0;
  }
};

GD_FN bool is_chroma(int channel, int channels) { return channels == 3 && channel > 0; }
