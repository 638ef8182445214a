// Python's view of pixel_operations.h. Arrays are never converted or copied, and the GIL is
// released.
#include <nanobind/nanobind.h>
#include <nanobind/ndarray.h>
#include <nanobind/stl/tuple.h>

#include "gil.h"
#include "pixel_operations.h"

namespace nb = nanobind;
using namespace nb::literals;

namespace {

using PixelsIn = const nb::ndarray<nb::ro, nb::ndim<4>, nb::device::cpu>&;
using PixelsOut = const nb::ndarray<nb::ndim<4>, nb::device::cpu>&;
template <class T>
using Flat = const nb::ndarray<T, nb::c_contig, nb::device::cpu>&;
using Two = std::tuple<int, int>;
using Released = nb::call_guard<GilReleased>;

// The number that pixel_of_type() knows it by.
int type_of(nb::dlpack::dtype dtype) {
  const int doublings = __builtin_ctz(dtype.bits / 8);
  if (dtype.code == uint8_t(nb::dlpack::dtype_code::Float)) return 7 + doublings;
  return 2 * doublings + (dtype.code == uint8_t(nb::dlpack::dtype_code::Int));
}

template <class Pixels>
Image image_of(const Pixels& a) {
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
      [](PixelsIn pixels, long long nodata, bool has_nodata, Flat<const int32_t> boxes, Two size,
         int skip, Flat<double> means, Flat<bool> unlike) {
        const auto [h, w] = size;
        measure_boxes(image_of(pixels), {nodata, has_nodata},
                      reinterpret_cast<const SampleBox*>(boxes.data()), boxes.shape(0), h, w, skip,
                      means.shape(2), means.shape(3), means.data(), unlike.data());
      },
      "pixels"_a, "nodata"_a, "has_nodata"_a, "boxes"_a, "size"_a, "skip"_a, "means"_a, "unlike"_a,
      Released());

  m.def(
      "find_holes",
      [](PixelsIn pixels, long long nodata, bool has_nodata, Flat<bool> holes, Two rows) {
        find_holes(image_of(pixels), {nodata, has_nodata}, rows_of(rows), holes.data());
      },
      "pixels"_a, "nodata"_a, "has_nodata"_a, "holes"_a, "rows"_a, Released());

  m.def(
      "describe",
      [](PixelsIn pixels, long long nodata, bool has_nodata, Flat<const int32_t> corners,
         Two blocks, Flat<double> out) {
        const auto [first, end] = blocks;
        describe(image_of(pixels), {nodata, has_nodata}, corners.data(), corners.shape(0), first,
                 end, out.data());
      },
      "pixels"_a, "nodata"_a, "has_nodata"_a, "corners"_a, "blocks"_a, "out"_a, Released());

  m.def(
      "whiten",
      [](PixelsIn pixels, long long nodata, bool has_nodata, Flat<const double> table, int images,
         bool rotates, PixelsOut planes, Two rows) {
        whiten(image_of(pixels), {nodata, has_nodata}, table.data(), images, rotates, rows_of(rows),
               image_of(planes));
      },
      "pixels"_a, "nodata"_a, "has_nodata"_a, "table"_a, "images"_a, "rotates"_a, "planes"_a,
      "rows"_a, Released());

  m.def(
      "restore",
      [](PixelsIn pixels, long long nodata, bool has_nodata, Flat<const double> table, int images,
         bool rotates, PixelsIn noisy, PixelsIn clean, PixelsOut out, Two rows) {
        restore(image_of(pixels), {nodata, has_nodata}, table.data(), images, rotates,
                image_of(noisy), image_of(clean), rows_of(rows), image_of(out));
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
      [](PixelsIn slices, PixelsIn onto, Flat<const float> rotations, PixelsOut out, Two rows) {
        despike(image_of(slices), image_of(onto),
                reinterpret_cast<const Rotation*>(rotations.data()), rotations.shape(0),
                rows_of(rows), image_of(out));
      },
      "slices"_a, "onto"_a, "rotations"_a, "out"_a, "rows"_a, Released());

  m.def(
      "halve",
      [](PixelsIn slices, PixelsOut out, Two rows) {
        halve(image_of(slices), rows_of(rows), image_of(out));
      },
      "slices"_a, "out"_a, "rows"_a, Released());

  m.def(
      "enlarge",
      [](PixelsIn coarse, PixelsIn less, PixelsIn base, float share, PixelsOut out, Two rows) {
        enlarge(image_of(coarse), image_of(less), image_of(base), share, rows_of(rows),
                image_of(out));
      },
      "coarse"_a, "less"_a, "base"_a, "share"_a, "out"_a, "rows"_a, Released());

  m.def(
      "blend",
      [](PixelsIn first, PixelsIn second, float share, PixelsOut out, Two rows) {
        blend(image_of(first), image_of(second), share, rows_of(rows), image_of(out));
      },
      "first"_a, "second"_a, "share"_a, "out"_a, "rows"_a, Released());

  m.def(
      "extend",
      [](PixelsIn image, int top, int left, PixelsOut out, Two rows) {
        extend(image_of(image), top, left, rows_of(rows), image_of(out));
      },
      "image"_a, "top"_a, "left"_a, "out"_a, "rows"_a, Released());
}
