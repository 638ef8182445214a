// Block matching.
//
// References lie STEP apart, which cuts a patch into whole cells of STEP x STEP pixels, and part
// cells along two sides if STEP does not divide it. A thread has one cell, and a warp a row of
// them. A thread sums its cell for kBatch vertical displacements at once, which share their loads.
// Shuffles add cells into strips, and shared memory adds strips into patches. The thread at a
// reference's corner keeps its best keys in registers. A block's `plane` picks its share of the
// horizontal displacements, and its layer of references.
//
// SEARCHES slices are searched, from FIRST. If references follow motion, BLOCK x BLOCK of them
// share theirs and their cells, and a warp holds a row of as many such squares as fit.
//
// Cells are read from a copy of the guide that is mirrored on to bound_h x bound_w, and has
// a margin of infinity all round. Its columns are dealt into STEP runs, each `run` long, so that
// lanes read neighbouring words. If STAGED, the block makes that copy in shared memory. Otherwise
// `guide` is one already, from extend.cu, as (slices, GUIDES, h, w). `keys` is (shares, layers,
// rows, columns, SIZE).
#include "../common/across.h"
#include "nearest.h"

constexpr int kWhole = PATCH / STEP, kPart = PATCH % STEP, kSpan = ceil_div(PATCH, STEP);
constexpr int kCell = STEP < PATCH ? STEP : PATCH, kRows = THREADS / kWarp;
constexpr int kPlanes = GUIDES * DEPTH;
constexpr int kSquareRefs = BLOCK ? BLOCK : kWarp - kSpan + 1,
              kSquareCells = kSquareRefs + kSpan - 1;
constexpr int kRefsAcross = kWarp / kSquareCells * kSquareRefs, kRefsDown = kRows - kSpan + 1;
constexpr int kSide = 2 * RADIUS + 1, kLastTop = (kSide - 1) / kBatch * kBatch;
constexpr int kHeight = kRows * STEP + kLastTop + kBatch - 1;  // of what a block reads
constexpr bool kResident = kPlanes * kCell * kCell <= 16;      // a small cell stays in registers

// The squared differences of some columns of a cell, for each displacement of a batch.
struct CellSums {
  float upper[kBatch] = {};  // the rows that a part cell has too
  float lower[kBatch] = {};

  GD_FN void add_column(const float (&own)[kCell], const float* other, int pitch) {
    GD_UNROLL
    for (int row = 0; row < kCell + kBatch - 1; ++row) {
      const float pixel = other[row * pitch];
      GD_UNROLL
      for (int y = 0; y < kCell; ++y) {
        if (row < y || row - y >= kBatch) continue;
        const float d = pixel - own[y];
        (y < kPart ? upper : lower)[row - y] += d * d;
      }
    }
  }
};

// The sum along a patch's width, from this lane's cell on.
GD_FN float strip_sum(float whole, float part) {
  float sum = kWhole ? whole : part;
  GD_UNROLL
  for (int k = 1; k < kSpan; ++k) sum += __shfl_down_sync(kAllLanes, k < kWhole ? whole : part, k);
  return sum;
}

// Deals the part of one slice whose corner is (top, left) into shared memory.
GD_FN void stage(Strided<const float> guide, int z, int h, int w, int bound_h, int bound_w, int top,
                 int left, float* staged) {
  for (int line = threadIdx.x / kWarp; line < GUIDES * kHeight; line += kRows) {
    const int c = line / kHeight, y = top + line % kHeight, source_y = mirror(y, h);
    // Each load starts on a sector.
    for (int u = int(threadIdx.x % kWarp) - (left & 7); u < STEP * RUN; u += kWarp) {
      const int x = left + u;
      const bool inside = y >= 0 && y < bound_h && x >= 0 && x < bound_w;
      if (u >= 0)
        staged[(line * STEP + u % STEP) * RUN + u / STEP] =
            inside ? guide.at(z, c, source_y, mirror(x, w)) : infinity();
    }
  }
}

extern "C" __global__ void __launch_bounds__(
    THREADS, kCell > 8 || SIZE > 32 || THREADS > 256 && BLOCK ? 1 : kBlocks)
    match(int first_block, GD_STRIDED(const, guide), int h, int w, int bound_h, int bound_w,
          int moving_margin, GD_ACROSS, int shares, int* __restrict__ keys) {
  __shared__ float strips[kPart ? 2 : 1][kBatch][kRows][kWarp];  // of whole cells, and part ones
  __shared__ float staged[STAGED ? GUIDES * kHeight * STEP * RUN : 1];

  const Strided<const float> image(GD_ARGUMENTS(guide));
  const Place at(first_block, ceil_div(columns, kRefsAcross), ceil_div(rows, kRefsDown));
  const Across across{GD_ACROSS_ARGUMENTS};
  const int layer = at.plane % across.layers(), z = across.slice_of(layer);
  const int lane = threadIdx.x % kWarp, row = threadIdx.x / kWarp;
  const int square = at.x * kRefsAcross + lane / kSquareCells * kSquareRefs;  // its first column
  const int i = at.y * kRefsDown + row, j = square + lane % kSquareCells;
  const bool is_reference = row < kRefsDown && j < square + kSquareRefs &&
                            j < (at.x + 1) * kRefsAcross && i < rows && j < columns;

  const int margin = BLOCK ? moving_margin : RADIUS;
  const int run = STAGED ? RUN : w / STEP, pitch = STEP * run;
  const Offset plane = Offset(STAGED ? kHeight : h) * pitch;
  if constexpr (STAGED) {
    stage(image, z, h, w, bound_h, bound_w, at.y * kRefsDown * STEP - RADIUS,
          at.x * kRefsAcross * STEP - RADIUS, staged);
    __syncthreads();
  }
  // The pixel (y, x) from the margin's width above and left of this cell.
  const float* const window =
      STAGED ? staged + row * STEP * pitch + lane : &image.at(z, 0, i * STEP, j);
  const auto pixel = [&](int c, int y, unsigned x) {
    return window + c * plane + Offset(y) * pitch + int(x % STEP * run + x / STEP);
  };
  const auto read_own = [&](int c, int x, float (&column)[kCell]) {
    GD_UNROLL
    for (int y = 0; y < kCell; ++y) column[y] = pixel(c, margin, margin + x)[y * pitch];
  };

  float resident[kResident ? kPlanes * kCell : 1][kCell];
  if constexpr (kResident) {
    GD_UNROLL
    for (int n = 0; n < kPlanes * kCell; ++n) read_own(n / kCell, n % kCell, resident[n]);
  }
  // Sums the cell's columns from `first` up to `end`, for the batch that starts at `from`.
  const auto sum_columns = [&](int first, int end, Corner from) {
    CellSums sums;
    if constexpr (kResident) {
      GD_UNROLL
      for (int n = 0; n < kPlanes * kCell; ++n)
        if (n % kCell >= first && n % kCell < end)
          sums.add_column(resident[n],
                          pixel(from.z * GUIDES + n / kCell, from.y, from.x + n % kCell), pitch);
    } else {
      GD_NO_UNROLL
      for (int c = 0; c < kPlanes; ++c) {
        GD_NO_UNROLL
        for (int x = first; x < end; ++x) {
          float own[kCell];
          read_own(c, x, own);
          sums.add_column(own, pixel(from.z * GUIDES + c, from.y, from.x + x), pitch);
        }
      }
    }
    return sums;
  };

  const KeyCode code(RADIUS, SEARCHES);
  Nearest<SIZE> nearest;
  GD_NO_UNROLL
  for (int search = 0; search < SEARCHES; ++search) {
    Corner centre{FIRST + search, 0, 0};
    if (SEARCHES > 1 || FIRST) {
      if (!across.holds(z + centre.z)) continue;
      centre = across.to_centre(layer, at.y * kRefsDown, smaller(square, columns - 1), search);
    }
    const int radius = centre.z ? OTHER_RADIUS : RADIUS, side = 2 * radius + 1;
    const int last_top = (side - 1) / kBatch * kBatch;
    GD_NO_UNROLL
    for (int left = at.plane / across.layers(); left < side; left += shares) {
      GD_NO_UNROLL
      for (int top = 0; top < side; top += kBatch) {
        const Corner from{centre.z, margin - radius + centre.y + top,
                          margin - radius + centre.x + left};
        const CellSums part = sum_columns(0, kPart, from);
        const CellSums rest = sum_columns(kPart, kCell, from);
        float distances[kBatch];
        GD_UNROLL
        for (int k = 0; k < kBatch; ++k) {
          if constexpr (kPart == 0) {
            distances[k] = strip_sum(rest.lower[k], 0);
          } else {
            const float upper = part.upper[k] + rest.upper[k];
            const float whole = upper + part.lower[k] + rest.lower[k];
            distances[k] = strip_sum(whole, part.upper[k] + part.lower[k]);
            strips[1][k][row][lane] = strip_sum(upper, part.upper[k]);
          }
          strips[0][k][row][lane] = distances[k];
        }
        if constexpr (kSpan > 1) {
          __syncthreads();
          GD_UNROLL
          for (int k = 0; k < kBatch; ++k) {
            GD_UNROLL
            for (int below = 1; below < kSpan; ++below)
              distances[k] += strips[below >= kWhole][k][smaller(row, kRefsDown - 1) + below][lane];
          }
          __syncthreads();
        }

        int batch[kBatch];
        const int first_place = code.place(top - radius, left - radius, search);
        GD_UNROLL
        for (int k = 0; k < kBatch; ++k) {
          batch[k] = code.key(__float_as_int(distances[k]), first_place + (k << code.bits));
          if (k == RADIUS % kBatch && !centre.z && first_place == code.place(-k, 0, search))
            batch[k] = code.place(0, 0, search);
          if (last_top + k >= side && top == last_top) batch[k] = kNoKey;
        }
        sort_batch(batch);
        nearest.take(batch);
      }
    }
  }
  if (is_reference) nearest.write(keys + ((Offset(at.plane) * rows + i) * columns + j) * SIZE);
}
