// Ridge regression within groups; see regression.h. Lanes are the pixels of a patch, and all the
// arithmetic but the inversion is one small matrix product.
#include "../common/regression.h"
#include "algebra.h"
#include "operations.h"

namespace {

constexpr int kLargestRegressed = 64, kMostLines = 12;
constexpr int kFew = 32;                // patches
constexpr float kMostForPatches = 1e3;  // the trace over the ridge, in solve_among_patches

// A group's patches are the rows of C, from the pilot, and of D, from what is left of the noise.
struct Group {
  const int pixels, pitch, tall = kLargestRegressed * pitch + 8, square = (pixels + 4) * pitch;
  const Buffer<float> C{std::size_t(tall)}, D{std::size_t(tall)}, V{std::size_t(tall)},
      R{std::size_t(tall)}, A{std::size_t(square)}, B{std::size_t(square)};
  const Buffer<float> H{kFew * kFew};  // not in A, whose columns beyond the pixels must stay 0
  int size = 0;
  std::ptrdiff_t offsets[kLargestRegressed] = {};
  float weights[kLargestRegressed] = {};

  // Leaves what is removed in R, and fills `weights`.
  template <int W>
  void solve(Ridge ridge, float trace) {
    const bool is_well_conditioned = trace < kMostForPatches * ridge.value;
    if (size == kFew && pixels > kFew && is_well_conditioned) return solve_among_patches<W>(ridge);
    solve_among_pixels<W>(ridge);
  }

  template <int W>
  void solve_among_pixels(Ridge ridge) {
    using M = Algebra<W>;
    const int n = ceil_div(pixels, kFour) * kFour, k = size;
    M::product({C, 1, W}, C, n, k, A, true);
    M::mirror_lower(A, n);
    M::product({C, 1, W}, D, n, k, B);
    for (int p = 0; p < n; ++p) A[p * W + p] += ridge.value, B[p * W + p] -= ridge.value;
    M::invert(A, n, ridge.value);
    M::product({C, W, 1}, A, k, pixels, V);
    M::product({V, W, 1}, B, k, pixels, R);
    finish(ridge);
  }

  GD_APART void finish(Ridge ridge) {
    const float *const c = C, *const d = D, *const v = V;
    float* const r = R;
    for (int m = 0; m < size; ++m) {
      Vec leverage = {};
      for (int p = m * pitch; p < (m + 1) * pitch; p += kLanes) {
        leverage += load(v + p) * (load(c + p) - ridge.value * load(v + p));
        store(r + p, load(d + p) - load(r + p));
      }
      weights[m] = ridge.weight(lane_sum(leverage), size);
    }
  }

  // With fewer patches than pixels, this is half the work: H = ridge (C C' + ridge I)^-1 gives
  // R = H (C + D), and the leverages are the squared norms of the rows of I - H.
  template <int W>
  void solve_among_patches(Ridge ridge) {
    find_shrinkage(ridge);
    Algebra<W>::product({H, kFew, 1}, D, kFew, kFew, R);
  }

  // Finds H, and adds C to D.
  GD_APART void find_shrinkage(Ridge ridge) {
    using M = Algebra<kFew>;
    transpose(C, pitch, kFew, ceil_div(pixels, kFour) * kFour, V, kFew);
    M::product({V, 1, kFew}, V, kFew, pixels, H, true);
    M::mirror_lower(H, kFew);
    for (int m = 0; m < kFew; ++m) H[m * kFew + m] += ridge.value;
    M::invert(H, kFew, ridge.value);
    for (int m = 0; m < kFew; ++m) {
      float* const row = H + m * kFew;
      const float own = row[m] * ridge.value;
      Vec squares = {};
      for (int p = 0; p < kFew; p += kLanes) {
        const Vec scaled = load(row + p) * ridge.value;
        store(row + p, scaled), squares += scaled * scaled;
      }
      weights[m] = ridge.weight(lane_sum(squares) + 1 - 2 * own, kFew);
    }
    const float* const c = C;
    float* const d = D;
    for (int p = 0; p < kFew * pitch; p += kLanes) add_to(d + p, load(c + p));
  }
};

// Where each row of pixels of a patch starts, in tiles of one size.
struct Lines {
  int patch, count;
  std::ptrdiff_t starts[kMostLines];

  Lines(int patch, int depth, const Tile& tile) : patch(patch), count(patch * depth) {
    for (int v = 0; v < count; ++v) starts[v] = v / patch * tile.plane + v % patch * tile.pitch;
  }
};

// Patches as rows, less their mean. Returns the sum of their squares.
GD_APART float gather_patches(const Tile& tile, const Lines& lines, const Group& group,
                              float* out) {
  const int k = group.size, pitch = group.pitch;
  const float* const first = tile.at(0, 0, 0);
  for (int v = 0; v < lines.count; ++v) {
    const float* const from = first + lines.starts[v];
    float* to = out + v * lines.patch;
    const bool is_last = v == lines.count - 1;  // whose 8 floats might spill into the next row
    if (lines.patch == 4 || is_last) {
      const int end = lines.patch - 4;
      for (int m = 0; m < k; ++m, to += pitch) {
        store(to, load<Floats<4>>(from + group.offsets[m]));
        store(to + end, load<Floats<4>>(from + group.offsets[m] + end));
      }
    } else {
#pragma GCC unroll 4
      for (int m = 0; m < k; ++m, to += pitch) std::memcpy(to, from + group.offsets[m], 32);
    }
  }
  Vec squares[4] = {};
  for (int j = 0; j < pitch; j += kLanes) {
    const Vec origin = load(out + j);
    Vec sums[4] = {};
    for (int m = 0; m < k; m += 4)
      for (int i = 0; i < 4; ++i) sums[i] += load(out + (m + i) * pitch + j) - origin;
    const Vec mean = origin + ((sums[0] + sums[1]) + (sums[2] + sums[3])) / float(k);
    for (int m = 0; m < k; m += 4)
      for (int i = 0; i < 4; ++i) {
        const Vec centred = load(out + (m + i) * pitch + j) - mean;
        store(out + (m + i) * pitch + j, centred), squares[i] += centred * centred;
      }
  }
  return lane_sum((squares[0] + squares[1]) + (squares[2] + squares[3]));
}

// Adds what was removed, and the part of that which is `taken`.
GD_APART void scatter_patches(const Group& group, const Lines& lines, float taken, float* removed,
                              float* lost) {
  constexpr int L = std::min(kLanes, 8);
  using Row = Floats<L>;
  for (int u = 0; u < lines.patch; u += L) {
    Row inside;
    for (int lane = 0; lane < L; ++lane) inside[lane] = u + lane < lines.patch;
    for (int m = 0; m < group.size; ++m) {
      const Row weight = inside * group.weights[m];
      const float* from = group.R + m * group.pitch + u;
      const std::ptrdiff_t corner = group.offsets[m] + u;
      for (int v = 0; v < lines.count; ++v, from += lines.patch) {
        const Row term = weight * load<Row>(from);
        const std::ptrdiff_t at = corner + lines.starts[v];
        add_to(removed + at, term), add_to(lost + at, term * taken);
      }
    }
  }
}

// Sums over the patch at each corner; or with a `sign` of -1, over those that cover each pixel.
// It overwrites the tile, which has a margin of a patch.
GD_APART void sum_patches(const Tile& tile, int slices, Rect area, int patch, int depth, int sign) {
  const std::ptrdiff_t strides[] = {1, tile.pitch, tile.plane};
  const int vectors = ceil_div(area.w, kLanes);
  const auto in_turn = [&](int i, int n) { return sign > 0 ? i : n - 1 - i; };
  for (int axis = 0; axis < (depth > 1 ? 3 : 2); ++axis)
    for (int z = 0; z < slices; ++z)
      for (int y = 0; y < area.h; ++y) {
        const int terms = axis < 2 ? patch : std::min(depth, slices - z);
        float* const row = tile.at(in_turn(z, slices), in_turn(y, area.h), 0);
        for (int x = 0; x < vectors; ++x) {
          float* const at = row + in_turn(x, vectors) * kLanes;
          Vec sum = load(at);
          for (int k = 1; k < terms; ++k) sum += load(at + sign * k * strides[axis]);
          store(at, sum);
        }
      }
}

// Planes are the slices of one channel, `channels` apart.
void regress_channel(Planes noisy, Planes current, Planes pilot, int channels, const Groups& groups,
                     float target, Rect refs, Rect area, Stack<float> (&out)[3]) {
  const int patch = groups.search.patch, depth = groups.search.across.depth;
  const int slices = groups.search.across.slices, pixels = patch * patch * depth;
  const auto tile = [&] { return Tile(slices, area.h, area.w, patch); };
  const Tile guess = tile(), rest = tile(), gone = tile(), gone_squares = tile();
  const Tile removed = tile(), lost = tile(), weights = tile();
  guess.copy_every(channels, pilot, area), rest.copy_every(channels, current, area);
  gone.copy_every(channels, noisy, area);
  for (int z = 0; z < slices; ++z)
    for_vectors({0, 0, area.h, area.w}, [&](int y, int x) {
      const Vec change = load(gone.at(z, y, x)) - load(rest.at(z, y, x));
      store(gone.at(z, y, x), change), store(gone_squares.at(z, y, x), change * change);
      add_to(rest.at(z, y, x), -load(guess.at(z, y, x)));
    });
  sum_patches(gone, slices, area, patch, depth, 1);
  sum_patches(gone_squares, slices, area, patch, depth, 1);

  const Lines lines(patch, depth, guess);
  Group group{pixels, whole_vectors(pixels)};
  for (int layer = 0; layer < groups.search.across.layers(); ++layer)
    for (int i = refs.y; i < refs.y + refs.h; ++i)
      for (int j = refs.x; j < refs.x + refs.w; ++j) {
        Corner corners[kLargestRegressed];
        const int k = group.size = groups.members(layer, i, j, area, corners);
        float mean = 0, squares = 0;
        for (int m = 0; m < k; ++m) {
          const auto at = guess.at(corners[m].z, corners[m].y, corners[m].x) - guess.at(0, 0, 0);
          group.offsets[m] = at;
          mean += gone.at(0, 0, 0)[at], squares += gone_squares.at(0, 0, 0)[at];
        }
        mean /= k * pixels, squares /= k * pixels;
        const float trace = gather_patches(guess, lines, group, group.C);
        gather_patches(rest, lines, group, group.D);

        const float variance = groups.variance(layer, i, j);
        const float sigma = __builtin_sqrtf(larger(squares - mean * mean, 0.f) / variance);
        const Ridge ridge(sigma, variance, target, pixels, trace);
        with_constant<whole_vectors(16), whole_vectors(25), whole_vectors(36), whole_vectors(48),
                      whole_vectors(49)>(group.pitch,
                                         [&](auto pitch) { group.solve<pitch>(ridge, trace); });
        scatter_patches(group, lines, ridge.taken, removed.at(0, 0, 0), lost.at(0, 0, 0));
        for (int m = 0; m < k; ++m) weights.at(0, 0, 0)[group.offsets[m]] += group.weights[m];
      }
  sum_patches(weights, slices, area, patch, depth, -1);
  removed.write_every(channels, out[0]), lost.write_every(channels, out[1]);
  weights.write_every(channels, out[2]);
}

}  // namespace

void regress(Planes noisy, Planes current, Planes pilot, Groups groups, float target, Rect refs,
             Rect area, Stack<float> sums) {
  const int patch = groups.search.patch, depth = groups.search.across.depth;
  if (groups.keys.w > kLargestRegressed || groups.keys.w % 4)
    throw std::invalid_argument("no kernel for this group size");
  if (depth == 1 ? patch < 4 || patch > 7 : depth != 3 || patch != 4)
    throw std::invalid_argument("no kernel for this patch");
  const int planes = noisy.count, channels = planes / groups.search.across.slices;
  for (int c = 0; c < channels; ++c) {
    Stack<float> out[3] = {sums.from(c), sums.from(planes + c), sums.from(2 * planes + c)};
    regress_channel(noisy.from(c), current.from(c), pilot.from(c), channels, groups, target, refs,
                    area, out);
  }
}
