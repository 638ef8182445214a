// Block matching.
//
// References lie STEP apart, which cuts a patch into whole cells of STEP x STEP pixels, and part
// cells along two sides if STEP does not divide it. A thread has one cell, and a warp a row of
// them. For each displacement a thread sums its cell once; shuffles add cells into strips, and
// shared memory adds strips into patches, with one barrier. The thread at a reference's corner
// keeps its best keys in registers. A block's `plane` picks its share of the horizontal
// displacements, and its slice.
//
// `guide` is (slices, GUIDES, ., STEP, run), extended with infinity by RADIUS and to whole blocks.
// Its columns are dealt into STEP runs, so that lanes read neighbouring words, and each run starts
// on a sector. `keys` is (shares, slices, rows, columns, SIZE).
#include "nearest.h"

constexpr int kWhole = PATCH / STEP, kPart = PATCH % STEP, kSpan = ceil_div(PATCH, STEP);
constexpr int kCell = STEP < PATCH ? STEP : PATCH, kRows = THREADS / kWarp;
constexpr int kRefsAcross = kWarp - kSpan + 1, kRefsDown = kRows - kSpan + 1;

// A small cell stays in registers, and its candidate slides down a ring of them: one new row per
// displacement.
constexpr bool kResident = GUIDES * kCell * kCell <= 16;
constexpr int kRing = kResident ? kCell : 1;

// The part that a block needs goes to shared memory if it fits.
constexpr int kHeight = kRows * STEP + 2 * RADIUS, kRun = kWarp + ceil_div(2 * RADIUS, STEP);
constexpr bool kStaged = GUIDES <= (kSharedFloats - 4 * THREADS) / (kHeight * STEP * kRun);

extern "C" __global__ void __launch_bounds__(THREADS, kCell > 8 ? 1 : kBlocks)
    match(int first_block, const float* __restrict__ guide, int run, Offset plane, int rows,
          int columns, int slices, int shares, int* __restrict__ keys) {
  __shared__ float strips[2][kPart ? 2 : 1][kRows][kWarp];  // [turn][whole or part]
  __shared__ float staged[kStaged ? GUIDES * kHeight * STEP * kRun : 1];

  const Place at(first_block, ceil_div(columns, kRefsAcross), ceil_div(rows, kRefsDown));
  const int lane = threadIdx.x % kWarp, row = threadIdx.x / kWarp;
  guide += at.plane % slices * plane * GUIDES + Offset(at.y) * kRefsDown * STEP * STEP * run +
           at.x * kRefsAcross;
  if constexpr (kStaged) {
    constexpr int kLines = kHeight * STEP;
    for (int line = row; line < GUIDES * kLines; line += kRows) {
      const float* from = guide + line / kLines * plane + Offset(line % kLines) * run;
      GD_UNROLL
      for (int first = 0; first < kRun + 7; first += kWarp) {
        const int x = first + lane - at.x * kRefsAcross % 8;  // from the start of a sector
        if (x >= 0 && x < kRun) staged[line * kRun + x] = from[x];
      }
    }
    __syncthreads();
  }
  // The pixel (y, x) from this cell's corner.
  const auto pixel = [&](int c, int y, int x) {
    const unsigned u = x + RADIUS;
    y += row * STEP + RADIUS;
    if constexpr (kStaged)
      return staged[((c * kHeight + y) * STEP + u % STEP) * kRun + u / STEP + lane];
    return guide[c * plane + Offset(y * STEP + u % STEP) * run + u / STEP + lane];
  };

  constexpr int kHeld = kResident ? GUIDES * kCell : 1;  // values in one row of a cell
  float own[kRing][kHeld], ring[kRing][kHeld];
  const auto hold = [&](float (&to)[kHeld], int y, int x) {
    GD_UNROLL
    for (int j = 0; j < kHeld; ++j) to[j] = pixel(j / kCell, y, x + j % kCell);
  };
  GD_UNROLL
  for (int y = 0; y < kRing; ++y) hold(own[y], y, 0);

  const int i = at.y * kRefsDown + row, j = at.x * kRefsAcross + lane;
  const bool is_reference = row < kRefsDown && lane < kRefsAcross && i < rows && j < columns;
  const KeyCode code(RADIUS);
  Nearest<SIZE> nearest;
  int turn = 0;

  GD_NO_UNROLL
  for (int dx = at.plane / slices - RADIUS; dx <= RADIUS; dx += shares) {
    GD_UNROLL
    for (int y = 0; y < kRing - 1; ++y) hold(ring[y], y - RADIUS, dx);
    GD_NO_UNROLL
    for (int top = -RADIUS; top <= RADIUS; top += kRing) {
      GD_UNROLL
      for (int phase = 0; phase < kRing; ++phase) {
        const int dy = top + phase;
        if (dy > RADIUS) break;

        // The cell in four quarters: [rows past the part cell's][columns past it].
        float quarter[2][2] = {};
        if constexpr (kResident) {
          hold(ring[(phase + kRing - 1) % kRing], dy + kRing - 1, dx);
          GD_UNROLL
          for (int k = 0; k < kRing * kHeld; ++k) {
            const int y = k / kHeld, n = k % kHeld;
            const float d = ring[(phase + y) % kRing][n] - own[y][n];
            quarter[y >= kPart][n % kCell >= kPart] += d * d;
          }
        } else {
          GD_NO_UNROLL
          for (int line = 0; line < GUIDES * kCell; ++line) {
            const int c = line / kCell, y = line % kCell;
            float half[2] = {};
            GD_UNROLL
            for (int x = 0; x < kCell; ++x) {
              const float d = pixel(c, y + dy, x + dx) - pixel(c, y, x);
              half[x >= kPart] += d * d;
            }
            if (y < kPart) {
              quarter[0][0] += half[0], quarter[0][1] += half[1];
            } else {
              quarter[1][0] += half[0], quarter[1][1] += half[1];
            }
          }
        }

        const auto strip = [&](float whole, float part) {
          float sum = kWhole ? whole : part;
          GD_UNROLL
          for (int k = 1; k < kSpan; ++k)
            sum += __shfl_down_sync(kAllLanes, k < kWhole ? whole : part, k);
          return sum;
        };
        turn ^= 1;
        if constexpr (kPart == 0) {
          strips[turn][0][row][lane] = strip(quarter[1][1], 0);
        } else {
          const float left = quarter[0][0] + quarter[1][0], upper = quarter[0][0] + quarter[0][1];
          strips[turn][0][row][lane] = strip(left + quarter[0][1] + quarter[1][1], left);
          strips[turn][1][row][lane] = strip(upper, quarter[0][0]);
        }
        __syncthreads();

        if (is_reference) {
          float distance = 0;
          GD_UNROLL
          for (int k = 0; k < kSpan; ++k) distance += strips[turn][k >= kWhole][row + k][lane];
          const int place = code.place(dy, dx);
          nearest.offer(dy || dx ? code.key(__float_as_int(distance), place) : place);
        }
      }
    }
  }
  if (is_reference) nearest.write(keys + ((Offset(at.plane) * rows + i) * columns + j) * SIZE);
}
