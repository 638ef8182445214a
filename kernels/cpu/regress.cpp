// Ridge regression within groups; see regression.h. Lanes are the pixels of a patch, and all the
// arithmetic but the inversion is one small matrix product.
#include "../common/regression.h"
#include "operations.h"

namespace {

constexpr int kLargestRegressed = 64;

// Of patches of N pixels. Matrices have rows of W floats.
template <int N>
struct Algebra {
  static constexpr int W = whole_vectors(N), kRows = 4, kMostVectors = kLanes == 16 ? 4 : 3;

  // Four rows of a b. a's (i, l) is at a[i * kDown + l * kAlong].
  template <int kDown, int kAlong, int kVectors>
  GD_FN static void block(const float* a, const float* b, int terms, float* out) {
    Vec sums[kRows][kVectors] = {};
    for (int l = 0; l < terms; ++l, a += kAlong, b += W) {
      GD_UNROLL
      for (int i = 0; i < kRows; ++i) {
        const Vec factor = splat(a[i * kDown]);
        GD_UNROLL
        for (int j = 0; j < kVectors; ++j) sums[i][j] += factor * load(b + j * kLanes);
      }
    }
    GD_UNROLL
    for (int i = 0; i < kRows * kVectors; ++i)
      store(out + i / kVectors * W + i % kVectors * kLanes, sums[i / kVectors][i % kVectors]);
  }

  // With `lower`, only as far as the diagonal.
  template <int kDown, int kAlong>
  GD_APART static void product(const float* a, const float* b, int rows, int terms, float* out,
                               bool lower = false) {
    for (int i = 0; i < rows; i += kRows) {
      const int vectors = ceil_div(lower ? i + kRows : W, kLanes);
      for (int j = 0, count; j < vectors; j += count) {
        count = vectors - j == kMostVectors + 1 ? 2 : std::min(vectors - j, kMostVectors);
        with_constant<1, 2, 3, kMostVectors>(count, [&](auto n) GD_INLINE {
          block<kDown, kAlong, n>(a + i * kDown, b + j * kLanes, terms, out + i * W + j * kLanes);
        });
      }
    }
  }

  GD_FN static void mirror_lower(float* a) {
    for (int i = 0; i < N; i += 4)
      for (int j = i + 4; j < N; j += 4) {
        Floats<4> rows[4];
        for (int k = 0; k < 4; ++k) rows[k] = load<Floats<4>>(a + (j + k) * W + i);
        transpose(rows);
        for (int k = 0; k < 4; ++k) store(a + (i + k) * W + j, rows[k]);
      }
  }

  // Gauss-Jordan in place. No pivot of A is under its ridge, but for rounding.
  GD_APART static void invert(float* a, float ridge) {
    for (int p = 0; p < N; ++p) {
      float column[N];
      for (int i = 0; i < N; ++i) column[i] = a[i * W + p];
      const float scale = 1 / larger(column[p], ridge);
      Vec pivot[W / kLanes];
      Ints keep[W / kLanes];
      for (int j = 0; j < W / kLanes; ++j) {
        keep[j] = lane_numbers() + j * kLanes != p;
        pivot[j] = (keep[j] ? load(a + p * W + j * kLanes) : splat(1.f)) * scale;
      }
      for (int i = 0; i < N; ++i) {
        GD_UNROLL
        for (int j = 0; j < W / kLanes; ++j) {
          float* at = a + i * W + j * kLanes;
          store(at, (Vec)((Ints)load(at) & keep[j]) - column[i] * pivot[j]);
        }
      }
      for (int j = 0; j < W / kLanes; ++j) store(a + p * W + j * kLanes, pivot[j]);
    }
  }

  // Patches as rows, less their mean. `lines` has where each row of pixels of a patch starts.
  template <int P>
  static void gather(const Tile& tile, const std::ptrdiff_t (&lines)[N / P],
                     const std::ptrdiff_t* offsets, int k, float* out) {
    for (int i = 0; i < k; ++i) {
      const float* const corner = tile.at(0, 0, 0) + offsets[i];
      for (int v = 0; v < N / P; ++v)
        std::memcpy(out + i * W + v * P, corner + lines[v], (P > 4 ? 8 : 4) * sizeof(float));
    }
    for (int j = 0; j < W; j += kLanes) {
      const Vec origin = load(out + j);
      Vec mean = {};
      for (int i = 0; i < k; ++i) mean += load(out + i * W + j) - origin;
      mean = origin + mean / float(k);
      const Ints real = lane_numbers() + j < N;
      for (int i = 0; i < k; ++i)
        store(out + i * W + j, real ? load(out + i * W + j) - mean : Vec{});
    }
  }
};

// Patches are P x P, and kDepth deep. Planes are the slices of one channel, `channels` apart.
template <int P, int kDepth>
void regress_channel(Planes noisy, Planes current, Planes pilot, int channels, const Groups& groups,
                     float target, Rect refs, Rect area, Stack<float> (&out)[3]) {
  constexpr int N = P * P * kDepth, kLines = P * kDepth;
  using M = Algebra<N>;
  constexpr int W = M::W, kSquare = (N + 4) * W, kTall = kLargestRegressed * W + 8;
  const int slices = groups.search.across.slices;
  const auto tile = [&] { return Tile(slices, area.h, area.w); };
  const Tile guess = tile(), rest = tile(), gone = tile(), sums[3] = {tile(), tile(), tile()};
  const Tile gone_sums = tile(), gone_squares = tile();  // over the patch at each corner
  guess.copy_every(channels, pilot, area), rest.copy_every(channels, current, area);
  gone.copy_every(channels, noisy, area);
  std::ptrdiff_t lines[kLines];
  for (int v = 0; v < kLines; ++v) lines[v] = v / P * guess.plane + v % P * guess.pitch;
  for (int z = 0; z < slices; ++z)
    for_vectors({0, 0, area.h, area.w}, [&](int y, int x) {
      add_to(gone.at(z, y, x), -load(rest.at(z, y, x)));
      add_to(rest.at(z, y, x), -load(guess.at(z, y, x)));
    });
  for (int z = 0; z + kDepth <= slices; ++z)
    for_vectors({0, 0, area.h - P + 1, area.w - P + 1}, [&](int y, int x) {
      Vec sum = {}, squares = {};
      for (int v = 0; v < kLines; ++v)
        for (int u = 0; u < P; ++u) {
          const Vec value = load(gone.at(z, y, x) + lines[v] + u);
          sum += value, squares += value * value;
        }
      store(gone_sums.at(z, y, x), sum), store(gone_squares.at(z, y, x), squares);
    });

  const Buffer<float> C(kTall), D(kTall), V(kTall), R(kTall), A(kSquare), B(kSquare);
  for (int layer = 0; layer < groups.search.across.layers(); ++layer)
    for (int i = refs.y; i < refs.y + refs.h; ++i)
      for (int j = refs.x; j < refs.x + refs.w; ++j) {
        Corner corners[kLargestRegressed];
        const int k = groups.members(layer, i, j, area, corners);
        std::ptrdiff_t offsets[kLargestRegressed];
        float mean = 0, squares = 0, trace = 0;
        for (int m = 0; m < k; ++m) {
          offsets[m] = guess.at(corners[m].z, corners[m].y, corners[m].x) - guess.at(0, 0, 0);
          mean += gone_sums.at(0, 0, 0)[offsets[m]],
              squares += gone_squares.at(0, 0, 0)[offsets[m]];
        }
        mean /= k * N, squares /= k * N;
        M::template gather<P>(guess, lines, offsets, k, C);
        M::template gather<P>(rest, lines, offsets, k, D);
        M::template product<1, W>(C, C, N, k, A, true);
        M::mirror_lower(A);
        for (int p = 0; p < N; ++p) trace += A[p * W + p];
        const float variance = groups.variance(layer, i, j);
        const Ridge ridge(__builtin_sqrtf(larger(squares - mean * mean, 0.f) / variance), variance,
                          target, N, trace);
        M::template product<1, W>(C, D, N, k, B);
        for (int p = 0; p < N; ++p) A[p * W + p] += ridge.value, B[p * W + p] -= ridge.value;
        M::invert(A, ridge.value);
        M::template product<W, 1>(C, A, k, N, V);
        M::template product<W, 1>(V, B, k, N, R);

        float weights[kLargestRegressed];
        for (int m = 0; m < k; ++m) {
          Vec leverage = {};
          for (int p = m * W; p < (m + 1) * W; p += kLanes) {
            leverage += load(V + p) * (load(C + p) - ridge.value * load(V + p));
            store(R + p, load(D + p) - load(R + p));
          }
          weights[m] = ridge.weight(lane_sum(leverage), k);
        }
        constexpr int L = std::min(kLanes, P > 4 ? 8 : 4);
        using Row = Floats<L>;
        for (int u = 0; u < P; u += L) {
          Row inside;
          for (int lane = 0; lane < L; ++lane) inside[lane] = u + lane < P;
          for (int m = 0; m < k; ++m)
            for (int v = 0; v < kLines; ++v) {
              const Row weight = inside * weights[m];
              const Row removed = weight * load<Row>(R + m * W + v * P + u);
              const std::ptrdiff_t at = offsets[m] + lines[v] + u;
              add_to(sums[0].at(0, 0, 0) + at, removed);
              add_to(sums[1].at(0, 0, 0) + at, removed * ridge.taken);
              add_to(sums[2].at(0, 0, 0) + at, weight);
            }
        }
      }
  for (int i = 0; i < 3; ++i) sums[i].write_every(channels, out[i]);
}

auto kernel_for(int patch, int depth) {
  if (depth == 1 && patch == 4) return regress_channel<4, 1>;
  if (depth == 1 && patch == 5) return regress_channel<5, 1>;
  if (depth == 1 && patch == 6) return regress_channel<6, 1>;
  if (depth == 1 && patch == 7) return regress_channel<7, 1>;
  if (depth == 3 && patch == 4) return regress_channel<4, 3>;
  throw std::invalid_argument("no kernel for this patch");
}

}  // namespace

void regress(Planes noisy, Planes current, Planes pilot, Groups groups, float target, Rect refs,
             Rect area, Stack<float> sums) {
  if (groups.keys.w > kLargestRegressed || groups.keys.w % 4)
    throw std::invalid_argument("no kernel for this group size");
  const auto kernel = kernel_for(groups.search.patch, groups.search.across.depth);
  const int planes = noisy.count, channels = planes / groups.search.across.slices;
  for (int c = 0; c < channels; ++c) {
    Stack<float> out[3] = {sums.from(c), sums.from(planes + c), sums.from(2 * planes + c)};
    kernel(noisy.from(c), current.from(c), pilot.from(c), channels, groups, target, refs, area,
           out);
  }
}
