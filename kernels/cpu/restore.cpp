// From planes back to a caller's pixels, a run of a row at a time while it is in cache.
#include "scales.h"

namespace {

struct Restorer {
  const Image &pixels, &noisy, &clean, &out;
  Nodata nodata;

  void changes_of(Run run, int p, float* __restrict to) const {
    const Line<const float> before(noisy, run.z, p, run.y), after(clean, run.z, p, run.y);
    for (Offset i = 0; i < run.count; ++i) to[i] = after[run.x + i] - before[run.x + i];
  }

  template <class Real>
  void write(Run run, const float* changes, LinearScale<Real> scale) const {
    Real to_add[kRun];
    for (int i = 0; i < run.count; ++i) to_add[i] = scale.backward(0, changes[i]);
    write_run(pixels, nodata, run, to_add, out);
  }

  void write(Run run, const float* changes, const RunCurve& curve) const {
    double values[kRun], to_add[kRun];
    read_run(pixels, nodata, run, values);
    curve.backward(values, changes, run.count, to_add);
    write_run(pixels, nodata, run, to_add, out);
  }

  void restore_channels(Run run, const Whitening& whitening, const ChannelScales& scales,
                        bool rotates) const {
    const Rotation rotation = whitening.rotation();
    float opponent[3][kRun], changes[kRun];
    for (int p = 0; rotates && p < 3; ++p) changes_of(run, p, opponent[p]);

    for (run.c = 0; run.c < pixels.channels; ++run.c) {
      const int p = whitening.plane_of(run.c);
      if (p < 0) {
        write_run<double>(pixels, nodata, run, nullptr, out);
        continue;
      }
      if (rotates) {
        for (int i = 0; i < run.count; ++i)
          changes[i] = rotation.backward(p, opponent[0][i], opponent[1][i], opponent[2][i]);
      } else {
        changes_of(run, p, changes);
      }
      scales.with(run.c, [&](const auto& scale) { write(run, changes, scale); });
    }
  }
};

}  // namespace

void restore(Image pixels, Nodata nodata, const double* table, int images, bool rotates,
             Image noisy, Image clean, Rows rows, Image out) {
  const Restorer restorer{pixels, noisy, clean, out, nodata};
  for (int z = 0; z < pixels.depth; ++z) {
    const Whitening whitening(table, pixels.channels, z % images);
    const ChannelScales scales(whitening, pixels);
    for (int y = rows.first; y < rows.end; ++y)
      for (int x = 0; x < pixels.w; x += kRun)
        restorer.restore_channels({z, 0, y, x, smaller(kRun, pixels.w - x)}, whitening, scales,
                                  rotates);
  }
}
