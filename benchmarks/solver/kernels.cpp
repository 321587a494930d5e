// The CPU's hot kernels as shares of the memory's bandwidth, for each instruction set. Only the bytes that
// a kernel must move are counted: each input read once and each output written once.

#include "common.hpp"
#include "solver/device/cpu/cpu_device.hpp"
#include "solver/newton/transport.hpp"
#include "solver/operators/arithmetic.hpp"
#include "solver/operators/fourier.hpp"
#include "solver/similarity/local_fit.hpp"

namespace pellucid::benchmarks {
namespace {

/// Bytes per second of a = b + s c, on 256 MB for each array, in memory like the fields'.
double triad_bandwidth(int threads) {
  constexpr Index kCount = Index{1} << 26;
  Engine engine(make_cpu_device(threads), Ranks());
  Fields arrays = make_fields(engine, {64, 1024, 1024}, 3, 1);
  float* a = arrays[0].data();
  const float *b = arrays[1].data(), *c = arrays[2].data();
  return 3.0 * sizeof(float) * kCount / best_seconds([&] {
#pragma omp parallel for simd num_threads(threads) schedule(static)
           for (Index i = 0; i < kCount; ++i) a[i] = b[i] + 3 * c[i];
         });
}

void run(const Arguments& cube) {
  const double triad = triad_bandwidth(cube.threads);
  fmt::print("Triad: {:.1f} GB/s. Fields of {}³ voxels.\n\n", triad / 1e9, cube.size);
  fmt::print(
      "| Kernel | Device | Bytes per voxel | ns per voxel | Share of the triad |\n|---|---|---|---|---|\n");

  Engine engine(make_cpu_device(cube.threads), Ranks());
  const auto report = [&](const char* kernel, const std::string& device, int floats,
                          const std::function<void()>& work) {
    const double seconds = best_seconds(work) / cube.voxels(), bytes = 4.0 * floats;
    fmt::print("| {} | {} | {} | {:.2f} | {:.0f}% |\n", kernel, device, bytes, seconds * 1e9,
               100 * bytes / seconds / triad);
  };
  const auto report_each = [&](const char* kernel, int floats, const std::function<void()>& work) {
    for_each_instruction_set([&] { report(kernel, engine.device().description(), floats, work); });
  };

  const Field image = synthetic_image(engine, cube);
  Fields v = synthetic_velocity(engine, cube);
  for (const int degree : {1, 3}) {
    const Interpolator at = departure_points(v, 0.25, cube.steps(), degree);
    report_each(degree == 1 ? "Trilinear interpolation" : "Cubic interpolation", 5, [&] { at(image); });
  }
  report_each("Gradient, order 2", 4, [&] { Derivatives{cube.steps(), 2}.gradient(image); });
  report_each("Gradient, order 8", 4, [&] { Derivatives{cube.steps(), 8}.gradient(image); });
  report_each("Divergence, order 8", 4, [&] { Derivatives{cube.steps(), 8}.divergence(v); });

  const Fourier fourier(engine, cube.shape());
  Fields there_and_back = only(image.copy());
  report("FFT and its inverse", engine.device().description(), 4,
         [&] { there_and_back = fourier.inverse(fourier.forward(std::move(there_and_back))); });

  // As at 50 µm, but with no voxel skipped. The refit reads seven fields and writes two; the forces read
  // three.
  const AtlasLevel atlas{{cube.shape(), {50, 50, 50}}, std::move(v), Field(engine, cube.shape(), 1), {}};
  const Field seen(engine, cube.shape(), 1);
  LocalFit fit(atlas, 500, 4);
  fit.refit(image, seen);
  report_each("Similarity: refit with three features, and forces", 12, [&] {
    fit.refit(image, seen);
    fit.forces(image);
  });
}

}  // namespace
}  // namespace pellucid::benchmarks

int main(int argc, char** argv) {
  const pellucid::benchmarks::Arguments arguments(argc, argv);
  const pellucid::MpiSession session;
  pellucid::benchmarks::run(arguments);
}
