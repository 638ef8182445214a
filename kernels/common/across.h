// How patches and groups reach across slices. `Across` in gpudenoise/_backends/across.py defines
// it.
#pragma once
#include "keys.h"
#include "strided.h"

struct Corner {
  int z, y, x;
};

struct Across {
  int depth, step;            // of a patch, and from one layer of references to the next
  int first, count;           // the slices that are searched, from the reference's own
  int radius;                 // of the search in each but its own
  int block;                  // references each way that share their motion; 0 if there is none
  int slices, rows, columns;  // of the stack, and of the references in a layer
  const int* motion;          // (layers, block rows, block columns, count, 2)

  GD_FN int layers() const { return ceil_div(slices - depth, step) + 1; }
  GD_FN int slice_of(int layer) const { return smaller(layer * step, slices - depth); }
  GD_FN bool holds(int z) const { return z >= 0 && z + depth <= slices; }

  // The (dy, dx) of each search of reference (i, j) of a layer; null if nothing moves.
  GD_FN const int* motion_of(int layer, int i, int j) const {
    if (!block) return nullptr;
    const Offset row = Offset(layer) * ceil_div(rows, block) + i / block;
    return motion + (row * ceil_div(columns, block) + j / block) * count * 2;
  }

  // From that reference to the centre of one of its searches.
  GD_FN Corner to_centre(int layer, int i, int j, int search) const {
    if (!block) return {first + search, 0, 0};
    const int* moved = motion_of(layer, i, j) + 2 * search;
    return {first + search, moved[0], moved[1]};
  }

  // The patch that a key of that reference stands for.
  GD_FN Corner corner(KeyCode code, int key, int layer, int i, int j, int step_in_plane,
                      int spacing) const {
    const Corner centre = to_centre(layer, i, j, code.slice(key));
    return {slice_of(layer) + centre.z, i * step_in_plane + centre.y + code.dy(key) * spacing,
            j * step_in_plane + centre.x + code.dx(key) * spacing};
  }
};

// A CUDA kernel gets one as ten parameters.
#define GD_ACROSS                                                                           \
  int across_depth, int across_step, int across_first, int across_count, int across_radius, \
      int across_block, int slices, int rows, int columns, const int *__restrict__ motion
#define GD_ACROSS_ARGUMENTS                                                                   \
  across_depth, across_step, across_first, across_count, across_radius, across_block, slices, \
      rows, columns, motion
