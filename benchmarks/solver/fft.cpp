// Our FFT beside FFTW's, there and back on one thread. Measured plans would make the rounding differ from run
// to run, so the program cannot use them; they show what that costs.

#include <fftw3.h>

#include "common.hpp"
#include "solver/device/cpu/cpu_device.hpp"
#include "solver/device/cpu/fftw.hpp"

namespace pellucid::benchmarks {
namespace {

void compare(const Index3& shape) {
  const Index voxels = voxel_count(shape), spectral = shape[0] * shape[1] * 2 * (shape[2] / 2 + 1);
  const std::unique_ptr<Device> device = make_cpu_device(1);
  Pool pool(*device);
  Buffer<float> real(pool, voxels), spectrum(pool, spectral), scratch(pool, spectral);
  const auto ns_per_voxel = [&](const std::function<void()>& work) {
    std::fill_n(real.data(), voxels, 0.0F);
    return best_seconds(work) * 1e9 / static_cast<double>(voxels);
  };
  const auto by_planes = [&](const std::unique_ptr<LocalFft>& fft) {
    return ns_per_voxel([&] {
      fft->forward_all(std::array<const float*, 1>{real.data()}, std::array{spectrum.data()}, 1);
      fft->inverse_all(std::array<const float*, 1>{spectrum.data()}, scratch.data(), std::array{real.data()});
    });
  };
  const double ours = by_planes(device->plan_fft(shape, shape[0], shape[1])),
               estimated = by_planes(cpu::plan_fftw(shape, shape[0], shape[1], 1));

  const std::array sizes{static_cast<int>(shape[0]), static_cast<int>(shape[1]), static_cast<int>(shape[2])};
  auto* const complex = reinterpret_cast<fftwf_complex*>(spectrum.data());
  const std::array plans{fftwf_plan_dft_r2c(3, sizes.data(), real.data(), complex, FFTW_MEASURE),
                         fftwf_plan_dft_c2r(3, sizes.data(), complex, real.data(), FFTW_MEASURE)};
  const double measured = ns_per_voxel([&] { std::ranges::for_each(plans, fftwf_execute); });
  std::ranges::for_each(plans, fftwf_destroy_plan);
  fmt::print("| {} × {} × {} | {:.2f} | {:.2f} | {:.2f} |\n", shape[0], shape[1], shape[2], ours, estimated,
             measured);
}

}  // namespace
}  // namespace pellucid::benchmarks

int main() {
  fmt::print("| ns per voxel | Ours | FFTW | FFTW, measured |\n|---|---|---|---|\n");
  // The velocity of a default run, its images, and the paper's grid.
  for (const pellucid::Index3& shape : {pellucid::Index3{40, 24, 32}, {160, 96, 128}, {256, 256, 256}})
    pellucid::benchmarks::compare(shape);
}
