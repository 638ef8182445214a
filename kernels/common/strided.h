// A (Z, C, H, W) array with any strides, so that no view has to be copied before it is read.
#pragma once
#include "portable.h"

using Offset = long long;

template <class T>
struct Strided {
  T* first;
  Offset slice, channel, row, column;  // in bytes

  GD_FN Strided(const char* data, Offset z, Offset c, Offset y, Offset x)
      : first((T*)data), slice(z), channel(c), row(y), column(x) {}

  GD_FN T& at(Offset z, Offset c, Offset y, Offset x) const {
    return *(T*)((const char*)first + z * slice + c * channel + y * row + x * column);
  }
};

// A CUDA kernel gets one as five parameters.
#define GD_STRIDED(qualifier, name) \
  qualifier char *name##_data, Offset name##_z, Offset name##_c, Offset name##_y, Offset name##_x
#define GD_ARGUMENTS(name) name##_data, name##_z, name##_c, name##_y, name##_x
