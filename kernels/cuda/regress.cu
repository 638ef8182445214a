// Ridge regression within groups; see regression.h.
//
// A block has one group of one plane, with its matrices in shared memory. For a product the threads
// form a 16 x 16 grid, and each keeps a few rows and columns of the result in registers.
//
// `sums` is (3, planes, h, w): what was removed, the part of that which the next image loses, and
// the weights. `keys` is (layers, references, SIZE).
#include "../common/across.h"
#include "../common/regression.h"
#include "fixed_point.h"

constexpr int kArea = PATCH * PATCH, N = DEPTH * kArea, kGrid = 16, kAcross = ceil_div(N, kGrid),
              kWarps = THREADS / kWarp;
constexpr int kWidth = N | 1;  // odd, so that a column has no bank conflicts
static_assert(THREADS == kGrid * kGrid);

// This thread's part of a matrix of N columns.
template <int Rows>
struct Part {
  static constexpr int kDown = ceil_div(Rows, kGrid);
  float values[kDown][kAcross];

  // Calls f(value, row, column) for each element that exists.
  template <class F>
  GD_FN void each(F f) {
    GD_UNROLL
    for (int e = 0; e < kDown * kAcross; ++e) {
      const int i = e / kAcross * kGrid + threadIdx.x / kGrid,
                j = e % kAcross * kGrid + threadIdx.x % kGrid;
      if (i < Rows && j < N) f(values[e / kAcross][e % kAcross], i, j);
    }
  }

  // The sum over l of left(row, l) right[l][column].
  template <class Left>
  GD_FN void multiply(int terms, Left left, const float (*right)[kWidth]) {
    GD_UNROLL
    for (int e = 0; e < kDown * kAcross; ++e) values[e / kAcross][e % kAcross] = 0;
    GD_NO_UNROLL
    for (int l = 0; l < terms; ++l) {
      float row[kAcross];
      GD_UNROLL
      for (int j = 0; j < kAcross; ++j)
        row[j] = right[l][smaller<int>(j * kGrid + threadIdx.x % kGrid, N - 1)];
      GD_UNROLL
      for (int i = 0; i < kDown; ++i) {
        const float factor = left(smaller<int>(i * kGrid + threadIdx.x / kGrid, Rows - 1), l);
        GD_UNROLL
        for (int j = 0; j < kAcross; ++j) values[i][j] += factor * row[j];
      }
    }
  }
};

extern "C" __global__ void __launch_bounds__(THREADS, kBlocks)
    regress(int first_block, const float* __restrict__ noisy, const float* __restrict__ current,
            const float* __restrict__ pilot, int h, int w, const int* __restrict__ keys,
            const float* __restrict__ variances, int has_variances, int channels, GD_ACROSS,
            int step, int radius, float target, Offset size, Fixed* sums) {
  __shared__ float C[SIZE][kWidth], D[SIZE][kWidth], A[N][kWidth];
  __shared__ float pivot_row[2][N], pivot_column[2][N], weights[SIZE], partial[3][kWarps];
  __shared__ Offset corners[SIZE];
  const Across across{GD_ACROSS_ARGUMENTS};
  const int references = rows * columns;
  const Offset plane = Offset(h) * w, slice = channels * plane;
  const Place at(first_block, references, 1);
  const Offset entry = Offset(at.plane / channels) * references + at.x;
  const int t = threadIdx.x;
  if (t < SIZE) {
    const Corner corner =
        across.corner(KeyCode(radius, across.count), keys[entry * SIZE + t], at.plane / channels,
                      at.x / columns, at.x % columns, step, 1);
    corners[t] = corner.z * slice + at.plane % channels * plane + Offset(corner.y) * w + corner.x;
  }
  __syncthreads();
  const auto pixel = [&](int m, int p) {
    return corners[m] + (DEPTH > 1 ? p / kArea * slice : 0) + Offset(p % kArea / PATCH) * w +
           p % PATCH;
  };

  float totals[3] = {};  // of noisy - current, of its square, and the trace of C'C
  for (int e = t; e < SIZE * N; e += THREADS) {
    const Offset place = pixel(e / N, e % N);
    const float gone = noisy[place] - current[place];
    C[e / N][e % N] = pilot[place], D[e / N][e % N] = current[place] - pilot[place];
    totals[0] += gone, totals[1] += gone * gone;
  }
  __syncthreads();
  if (t < 2 * N) {
    float* column = t < N ? &C[0][t] : &D[0][t - N];
    float mean = 0;
    for (int m = 0; m < SIZE; ++m) mean += column[m * kWidth] - *column;
    mean = *column + mean / SIZE;
    for (int m = 0; m < SIZE; ++m) {
      const float centred = column[m * kWidth] -= mean;
      totals[2] += t < N ? centred * centred : 0;
    }
  }
  GD_UNROLL
  for (int i = 0; i < 3; ++i) {
    const float sum = warp_sum(totals[i]);
    if (t % kWarp == 0) partial[i][t / kWarp] = sum;
  }
  __syncthreads();
  GD_UNROLL
  for (int i = 0; i < 3; ++i) {
    totals[i] = 0;
    for (int k = 0; k < kWarps; ++k) totals[i] += partial[i][k];
  }
  const float variance = has_variances ? variances[entry] : 1, mean = totals[0] / (SIZE * N);
  const Ridge ridge(sqrtf(larger(totals[1] / (SIZE * N) - mean * mean, 0.f) / variance), variance,
                    target, N, totals[2]);

  // Gauss-Jordan in registers: only the pivot's row and column pass through shared memory.
  const auto transposed = [&](int p, int m) { return C[m][p]; };
  Part<N> square;
  square.multiply(SIZE, transposed, C);
  square.each([&](float& a, int i, int j) { a += i == j ? ridge.value : 0; });
  GD_NO_UNROLL
  for (int p = 0; p < N; ++p) {
    float *row = pivot_row[p % 2], *column = pivot_column[p % 2];
    square.each([&](float& a, int i, int j) {
      if (i == p) row[j] = j == p ? 1 : a;
      if (j == p) column[i] = a;
    });
    __syncthreads();
    const float scale = 1 / larger(column[p], ridge.value);
    square.each([&](float& a, int i, int j) {
      a = i == p ? row[j] * scale : (j == p ? 0 : a) - column[i] * (row[j] * scale);
    });
  }
  square.each([&](float& a, int i, int j) { A[i][j] = a; });
  __syncthreads();

  // V takes the place of C, and C'D - ridge I that of A.
  Part<SIZE> tall;
  const auto plain = [&](int m, int p) { return C[m][p]; };
  tall.multiply(N, plain, A);
  square.multiply(SIZE, transposed, D);
  __syncthreads();
  GD_UNROLL
  for (int i = 0; i < tall.kDown; ++i) {
    const int m = i * kGrid + t / kGrid;
    float leverage = 0;
    GD_UNROLL
    for (int j = 0; j < kAcross; ++j)
      if (const int p = j * kGrid + t % kGrid; p < N) {
        leverage += tall.values[i][j] * (C[m][p] - ridge.value * tall.values[i][j]);
        C[m][p] = tall.values[i][j];
      }
    leverage = warp_sum<kGrid>(leverage);
    if (t % kGrid == 0) weights[m] = ridge.weight(leverage, SIZE);
  }
  square.each([&](float& b, int i, int j) { A[i][j] = i == j ? b - ridge.value : b; });
  __syncthreads();

  tall.multiply(N, plain, A);
  tall.each([&](float& fitted, int m, int p) {
    const float removed = weights[m] * (D[m][p] - fitted);
    Fixed* to = sums + pixel(m, p);
    add_fixed(to, removed), add_fixed(to + size, removed * ridge.taken),
        add_fixed(to + 2 * size, weights[m]);
  });
}
