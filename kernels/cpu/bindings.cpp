// Python's view of operations.h. Arrays are never converted or copied, and the GIL is released.
#include <nanobind/nanobind.h>
#include <nanobind/ndarray.h>
#include <nanobind/stl/array.h>
#include <nanobind/stl/tuple.h>
#include <nanobind/stl/vector.h>

#include "gil.h"
#include "operations.h"

namespace nb = nanobind;
using namespace nb::literals;

void bind_pixel_operations(nb::module_& m);  // in pixel_bindings.cpp

namespace {

template <class T>
using Array = nb::ndarray<T, nb::ndim<3>, nb::c_contig, nb::device::cpu>;
using In = const Array<const float>&;
using Out = const Array<float>&;
using Indices = const Array<const int32_t>&;
using Four = std::tuple<int, int, int, int>;
using Parts = std::vector<std::tuple<Array<const float>, Four>>;

// An array with no elements stands for one that was not given.
template <class T>
Stack<T> view(const Array<T>& a) {
  if (a.size() == 0) return {};
  return {a.data(), int(a.shape(0)), int(a.shape(1)), int(a.shape(2))};
}

template <class T>
T unpack(Four t) {
  return {std::get<0>(t), std::get<1>(t), std::get<2>(t), std::get<3>(t)};
}

// Patch, step, radius and parity; then the fields of Across, without its pointer.
using Geometry = std::array<int, 13>;

Search search_of(const Geometry& g, Indices motion) {
  const Across across{g[4], g[5], g[6], g[7], g[8], g[9], g[10], g[11], g[12], motion.data()};
  return {g[0], g[1], g[2], {g[3]}, across};
}

struct Running {
  GilReleased released;
  FlushDenormals flushed;
  Scratch scratch;
};

// How many of baseline, avx2 and avx512 this processor and its operating system can run.
int instruction_sets() {
#if defined(__x86_64__)
  if (!__builtin_cpu_supports("avx2") || !__builtin_cpu_supports("fma")) return 1;
  return __builtin_cpu_supports("avx512f") && __builtin_cpu_supports("avx512vl") &&
                 __builtin_cpu_supports("avx512dq") && __builtin_cpu_supports("avx512bw")
             ? 3
             : 2;
#else
  return 1;
#endif
}

}  // namespace

void bind_operations(nb::module_& m) {
  m.def("instruction_sets", instruction_sets);
  m.def("widest_average", widest_average);
  bind_pixel_operations(m);

  m.def(
      "average",
      [](In values, In guide, In variance, In pairs, Four window, int spread, float decay,
         float least_centre, float least_weight, bool gaussian, int slices, Out mean, Out squares,
         Out weights, Four rect) {
        Running running;
        average(view(values), view(guide), view(variance), view(pairs),
                {unpack<Window>(window), spread, decay, least_centre, least_weight, gaussian},
                slices, unpack<Rect>(rect), view(mean), view(squares), view(weights));
      },
      "values"_a, "guide"_a, "variance"_a, "pairs"_a, "window"_a, "spread"_a, "decay"_a,
      "least_centre"_a, "least_weight"_a, "gaussian"_a, "slices"_a, "mean"_a, "squares"_a,
      "weights"_a, "rect"_a);

  m.def(
      "pair_variance",
      [](In weights, In squares, int weights_radius, int radius, Out out, Four rect) {
        Running running;
        pair_variance(view(weights), view(squares), weights_radius, radius, unpack<Rect>(rect),
                      view(out));
      },
      "weights"_a, "squares"_a, "weights_radius"_a, "radius"_a, "out"_a, "rect"_a);

  m.def(
      "match",
      [](In guide, Geometry geometry, Indices motion, const Array<int32_t>& keys, int first,
         int end, Four refs) {
        Running running;
        match(view(guide), search_of(geometry, motion), {first, end}, unpack<Rect>(refs),
              view(keys));
      },
      "guide"_a, "geometry"_a, "motion"_a, "keys"_a, "first"_a, "end"_a, "refs"_a);

  m.def(
      "adapt",
      [](In image, int patch, int radius, In limits, float decay, Out uniform, Out box, Out count,
         Four rect) {
        Running running;
        adapt(view(image), patch, radius, limits.data(), decay, unpack<Rect>(rect), view(uniform),
              view(box), view(count));
      },
      "image"_a, "patch"_a, "radius"_a, "limits"_a, "decay"_a, "uniform"_a, "box"_a, "count"_a,
      "rect"_a);

  m.def(
      "correlate",
      [](In image, In filters, int step, Out out, Four rect) {
        Running running;
        correlate(view(image), view(filters), step, unpack<Rect>(rect), view(out));
      },
      "image"_a, "filters"_a, "step"_a, "out"_a, "rect"_a);

  m.def(
      "shrink",
      [](In noisy, In pilot, Indices keys, Indices sizes, In variances, In spectrum,
         Geometry geometry, Indices motion, int spacing, bool wavelet, float strength,
         float mean_strength, In window, Out sums, Four refs, Four area) {
        Running running;
        const Groups groups{search_of(geometry, motion), spacing, view(keys), view(sizes).data,
                            view(variances).data};
        shrink(view(noisy), view(pilot), groups, view(spectrum), wavelet, {strength, mean_strength},
               window.data(), unpack<Rect>(refs), unpack<Rect>(area), view(sums));
      },
      "noisy"_a, "pilot"_a, "keys"_a, "sizes"_a, "variances"_a, "spectrum"_a, "geometry"_a,
      "motion"_a, "spacing"_a, "wavelet"_a, "strength"_a, "mean_strength"_a, "window"_a, "sums"_a,
      "refs"_a, "area"_a);

  m.def(
      "regress",
      [](In noisy, In current, In pilot, Indices keys, In variances, Geometry geometry,
         Indices motion, float target, Out sums, Four refs, Four area) {
        Running running;
        const Groups groups{search_of(geometry, motion), 1, view(keys), nullptr,
                            view(variances).data};
        regress(view(noisy), view(current), view(pilot), groups, target, unpack<Rect>(refs),
                unpack<Rect>(area), view(sums));
      },
      "noisy"_a, "current"_a, "pilot"_a, "keys"_a, "variances"_a, "geometry"_a, "motion"_a,
      "target"_a, "sums"_a, "refs"_a, "area"_a);

  m.def(
      "gather",
      [](const Parts& tiles, In before, const std::vector<Array<float>>& after, Four rect) {
        Running running;
        std::vector<Part> parts;
        for (const auto& [sums, area] : tiles) parts.push_back({view(sums), unpack<Rect>(area)});
        std::vector<Stack<float>> results;
        for (Out each : after) results.push_back(view(each));
        gather(parts, view(before), unpack<Rect>(rect), results);
      },
      "tiles"_a, "before"_a, "after"_a, "rect"_a);

  m.def(
      "pursue",
      [](In image, int patch, In atoms, In columns, In gram, float prior, In shared,
         const Array<int32_t>& supports, Out removed, Four refs) {
        Running running;
        pursue(view(image), {atoms.data(), columns.data(), gram.data(), patch, view(gram).w}, prior,
               view(shared), unpack<Rect>(refs), view(supports), view(removed));
      },
      "image"_a, "patch"_a, "atoms"_a, "columns"_a, "gram"_a, "prior"_a, "shared"_a, "supports"_a,
      "removed"_a, "refs"_a);

  m.def(
      "share",
      [](In image, Indices supports, int patch, int radius, float trust, Out out, Four rect) {
        Running running;
        share(view(image), view(supports), patch, radius, trust, unpack<Rect>(rect), view(out));
      },
      "image"_a, "supports"_a, "patch"_a, "radius"_a, "trust"_a, "out"_a, "rect"_a);
}

// Every module has all three entries, and Python calls the one with the module's name.
NB_MODULE(baseline, m) { bind_operations(m); }
NB_MODULE(avx2, m) { bind_operations(m); }
NB_MODULE(avx512, m) { bind_operations(m); }
