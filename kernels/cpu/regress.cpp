// Ridge regression within groups; see regression.h. Lanes are the pixels of a patch, and all the
// arithmetic but the inversion is one small matrix product.
#include "../common/keys.h"
#include "../common/regression.h"
#include "operations.h"

namespace {

constexpr int kLargestGroup = 64;

// Matrices have rows of W floats.
template <int P>
struct Algebra {
  static constexpr int N = P * P, W = whole_vectors(N), kRows = 4,
                       kMostVectors = kLanes == 16 ? 4 : 3;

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
  __attribute__((noinline)) static void product(const float* a, const float* b, int rows, int terms,
                                                float* out, bool lower = false) {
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
  __attribute__((noinline)) static void invert(float* a, float ridge) {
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

  // Patches as rows, less their mean.
  static void gather(const Tile& tile, const int* offsets, int k, float* out) {
    for (int i = 0; i < k; ++i) {
      for (int v = 0; v < P; ++v)
        std::memcpy(out + i * W + v * P, tile.at(0, v, offsets[i]), 8 * sizeof(float));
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

template <int P>
void regress_plane(Planes noisy, Planes current, Planes pilot, Groups groups, float target,
                   Rect refs, Rect area, Stack<float> (&out)[3]) {
  using M = Algebra<P>;
  constexpr int N = M::N, W = M::W, kSquare = (N + 4) * W, kTall = kLargestGroup * W + 8;
  const Rect all{0, 0, area.h, area.w};
  const Tile guess(pilot, area, 0), rest(current, area, 0), gone(noisy, area, 0),
      sums(3, area.h, area.w);
  const Tile moments(2, area.h, area.w);  // of `gone`, over the patch at each corner
  for_vectors(all, [&](int y, int x) {
    add_to(gone.at(0, y, x), -load(rest.at(0, y, x)));
    add_to(rest.at(0, y, x), -load(guess.at(0, y, x)));
  });
  for_vectors({0, 0, area.h - P + 1, area.w - P + 1}, [&](int y, int x) {
    Vec sum = {}, squares = {};
    for (int i = 0; i < N; ++i) {
      const Vec value = load(gone.at(0, y + i / P, x + i % P));
      sum += value, squares += value * value;
    }
    store(moments.at(0, y, x), sum), store(moments.at(1, y, x), squares);
  });

  const Buffer<float> C(kTall), D(kTall), V(kTall), R(kTall), A(kSquare), B(kSquare);
  const KeyCode code(groups.radius);
  const int k = groups.keys.w;
  for (int i = refs.y; i < refs.y + refs.h; ++i)
    for (int j = refs.x; j < refs.x + refs.w; ++j) {
      int offsets[kLargestGroup];
      float mean = 0, squares = 0, trace = 0;
      for (int m = 0; m < k; ++m) {
        const int key = groups.keys.row(i, j)[m];
        offsets[m] = (i * groups.step + code.dy(key) - area.y) * int(guess.pitch) +
                     j * groups.step + code.dx(key) - area.x;
        mean += *moments.at(0, 0, offsets[m]), squares += *moments.at(1, 0, offsets[m]);
      }
      mean /= k * N, squares /= k * N;
      M::gather(guess, offsets, k, C), M::gather(rest, offsets, k, D);
      M::template product<1, W>(C, C, N, k, A, true);
      M::mirror_lower(A);
      for (int p = 0; p < N; ++p) trace += A[p * W + p];
      const float variance =
          groups.variances ? groups.variances[std::ptrdiff_t(i) * groups.keys.h + j] : 1;
      const Ridge ridge(__builtin_sqrtf(larger(squares - mean * mean, 0.f) / variance), variance,
                        target, N, trace);
      M::template product<1, W>(C, D, N, k, B);
      for (int p = 0; p < N; ++p) A[p * W + p] += ridge.value, B[p * W + p] -= ridge.value;
      M::invert(A, ridge.value);
      M::template product<W, 1>(C, A, k, N, V);
      M::template product<W, 1>(V, B, k, N, R);

      float weights[kLargestGroup];
      for (int m = 0; m < k; ++m) {
        Vec leverage = {};
        for (int p = m * W; p < (m + 1) * W; p += kLanes) {
          leverage += load(V + p) * (load(C + p) - ridge.value * load(V + p));
          store(R + p, load(D + p) - load(R + p));
        }
        weights[m] = ridge.weight(lane_sum(leverage), k);
      }
      constexpr int L = std::min(kLanes, 8);
      using Row = Floats<L>;
      for (int u = 0; u < P; u += L) {
        Row inside;
        for (int lane = 0; lane < L; ++lane) inside[lane] = u + lane < P;
        for (int m = 0; m < k; ++m)
          for (int v = 0; v < P; ++v) {
            const Row weight = inside * weights[m],
                      removed = weight * load<Row>(R + m * W + v * P + u);
            float* to = sums.at(0, v, offsets[m] + u);
            add_to(to, removed), add_to(to + sums.plane, removed * ridge.taken),
                add_to(to + 2 * sums.plane, weight);
          }
      }
    }
  for (int c = 0; c < 3; ++c)
    for (int y = 0; y < area.h; ++y) std::copy_n(sums.at(c, y, 0), area.w, out[c].row(0, y));
}

}  // namespace

void regress(Planes noisy, Planes current, Planes pilot, Groups groups, float target, Rect refs,
             Rect area, Stack<float> sums) {
  const int C = noisy.count;
  const bool known =
      groups.keys.w <= kLargestGroup && groups.keys.w % 4 == 0 &&
      with_constant<4, 5, 6, 7>(groups.patch, [&](auto patch) {
        for (int c = 0; c < C; ++c) {
          Stack<float> out[3] = {sums.slice(c, 1), sums.slice(C + c, 1), sums.slice(2 * C + c, 1)};
          regress_plane<patch>(noisy.slice(c, 1), current.slice(c, 1), pilot.slice(c, 1), groups,
                               target, refs, area, out);
        }
      });
  if (!known) throw std::invalid_argument("no kernel for this patch or group size");
}
