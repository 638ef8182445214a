// Python's view of pixel_operations.h. Arrays are never converted or copied, and the GIL is
// released.
#include <nanobind/nanobind.h>
#include <nanobind/ndarray.h>
#include <nanobind/stl/tuple.h>

#include "pixel_operations.h"

namespace nb = nanobind;
using namespace nb::literals;

namespace {

using In = const nb::ndarray<nb::ro, nb::ndim<4>, nb::device::cpu>&;
using Out = const nb::ndarray<nb::ndim<4>, nb::device::cpu>&;
template <class T>
using Flat = const nb::ndarray<T, nb::c_contig, nb::device::cpu>&;
using Two = std::tuple<int, int>;
using Released = nb::call_guard<nb::gil_scoped_release>;

// The number that pixel_of_type() knows it by.
int type_of(nb::dlpack::dtype dtype) {
  const int doublings = __builtin_ctz(dtype.bits / 8);
  if (dtype.code == uint8_t(nb::dlpack::dtype_code::Float)) return 7 + doublings;
  return 2 * doublings + (dtype.code == uint8_t(nb::dlpack::dtype_code::Int));
}

template <class Array>
Image view(const Array& a) {
  Image image{static_cast<const char*>(a.data()), type_of(a.dtype())};
  image.depth = a.shape(0), image.channels = a.shape(1), image.h = a.shape(2), image.w = a.shape(3);
  for (int axis = 0; axis < 4; ++axis) image.strides[axis] = a.stride(axis) * Offset(a.itemsize());
  return image;
}

Rows rows_of(Two rows) { return {std::get<0>(rows), std::get<1>(rows)}; }

}  // namespace

void bind_pixel_operations(nb::module_& m) {
  m.def(
      "measure_boxes",
      [](In pixels, long long nodata, bool has_nodata, Flat<const int32_t> boxes, Two size,
         int skip, Flat<double> means, Flat<bool> unlike) {
        const auto [h, w] = size;
        measure_boxes(view(pixels), {nodata, has_nodata},
                      reinterpret_cast<const SampleBox*>(boxes.data()), boxes.shape(0), h, w, skip,
                      means.shape(2), means.shape(3), means.data(), unlike.data());
      },
      "pixels"_a, "nodata"_a, "has_nodata"_a, "boxes"_a, "size"_a, "skip"_a, "means"_a, "unlike"_a,
      Released());

  m.def(
      "find_holes",
      [](In pixels, long long nodata, bool has_nodata, Flat<bool> holes, Two rows) {
        find_holes(view(pixels), {nodata, has_nodata}, rows_of(rows), holes.data());
      },
      "pixels"_a, "nodata"_a, "has_nodata"_a, "holes"_a, "rows"_a, Released());

  m.def(
      "describe",
      [](In pixels, long long nodata, bool has_nodata, Flat<const int32_t> corners, Two blocks,
         Flat<double> out) {
        const auto [first, end] = blocks;
        describe(view(pixels), {nodata, has_nodata}, corners.data(), corners.shape(0), first, end,
                 out.data());
      },
      "pixels"_a, "nodata"_a, "has_nodata"_a, "corners"_a, "blocks"_a, "out"_a, Released());

  m.def(
      "whiten",
      [](In pixels, long long nodata, bool has_nodata, Flat<const double> table, int images,
         bool rotates, Out planes, Two rows) {
        whiten(view(pixels), {nodata, has_nodata}, table.data(), images, rotates, rows_of(rows),
               view(planes));
      },
      "pixels"_a, "nodata"_a, "has_nodata"_a, "table"_a, "images"_a, "rotates"_a, "planes"_a,
      "rows"_a, Released());

  m.def(
      "restore",
      [](In pixels, long long nodata, bool has_nodata, Flat<const double> table, int images,
         bool rotates, In noisy, In clean, Out out, Two rows) {
        restore(view(pixels), {nodata, has_nodata}, table.data(), images, rotates, view(noisy),
                view(clean), rows_of(rows), view(out));
      },
      "pixels"_a, "nodata"_a, "has_nodata"_a, "table"_a, "images"_a, "rotates"_a, "noisy"_a,
      "clean"_a, "out"_a, "rows"_a, Released());

  m.def(
      "fill",
      [](Flat<const float> plane, Flat<float> out) {
        fill(plane.data(), plane.shape(0), plane.shape(1), out.data());
      },
      "plane"_a, "out"_a, Released());

  m.def(
      "despike",
      [](In slices, In onto, Out out, Two rows) {
        despike(view(slices), view(onto), rows_of(rows), view(out));
      },
      "slices"_a, "onto"_a, "out"_a, "rows"_a, Released());

  m.def(
      "halve", [](In slices, Out out, Two rows) { halve(view(slices), rows_of(rows), view(out)); },
      "slices"_a, "out"_a, "rows"_a, Released());

  m.def(
      "enlarge",
      [](In coarse, In less, In base, float share, Out out, Two rows) {
        enlarge(view(coarse), view(less), view(base), share, rows_of(rows), view(out));
      },
      "coarse"_a, "less"_a, "base"_a, "share"_a, "out"_a, "rows"_a, Released());

  m.def(
      "blend",
      [](In first, In second, float share, Out out, Two rows) {
        blend(view(first), view(second), share, rows_of(rows), view(out));
      },
      "first"_a, "second"_a, "share"_a, "out"_a, "rows"_a, Released());

  m.def(
      "extend",
      [](In image, int top, int left, Out out, Two rows) {
        extend(view(image), top, left, rows_of(rows), view(out));
      },
      "image"_a, "top"_a, "left"_a, "out"_a, "rows"_a, Released());
}
