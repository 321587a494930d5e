#include "solver/device/cpu/plane_fft.hpp"

#include <omp.h>

namespace pellucid::cpu {
namespace {

class PlaneByPlane final : public LocalFft {
 public:
  PlaneByPlane(std::unique_ptr<PlaneFft> planes, const Index3& shape, Index own_planes, Index own_ky,
               int threads)
      : planes_(std::move(planes)),
        own_planes_(own_planes),
        own_ky_(own_ky),
        threads_(threads),
        area_(shape[1] * shape[2]),
        width_(2 * (shape[2] / 2 + 1)),
        spectral_area_(shape[0] * width_) {}

  void forward_planes(const float* real, float* partial, float scale) override {
    for_each(own_planes_, [&](Index z, int thread) { forward_plane(real, partial, scale, z, thread); });
  }
  void forward_columns(float* spectrum) override {
    for_each(own_ky_, [&](Index ky, int thread) { along_z(spectrum, spectrum, true, ky, thread); });
  }
  void inverse_columns(const float* spectrum, float* partial) override {
    for_each(own_ky_, [&](Index ky, int thread) { along_z(spectrum, partial, false, ky, thread); });
  }
  void inverse_planes(float* partial, float* real) override {
    for_each(own_planes_, [&](Index z, int thread) { inverse_plane(partial, real, z, thread); });
  }

  void forward_all(std::span<const float* const> real, std::span<float* const> spectra,
                   float scale) override {
    in_two_passes(
        std::ssize(real), own_planes_,
        [&](Index k, Index z, int thread) { forward_plane(real[k], spectra[k], scale, z, thread); }, own_ky_,
        [&](Index k, Index ky, int thread) { along_z(spectra[k], spectra[k], true, ky, thread); });
  }
  void inverse_all(std::span<const float* const> spectra, float* scratch,
                   std::span<float* const> real) override {
    const auto partial = [&](Index k) { return scratch + k * own_ky_ * spectral_area_; };
    in_two_passes(
        std::ssize(real), own_ky_,
        [&](Index k, Index ky, int thread) { along_z(spectra[k], partial(k), false, ky, thread); },
        own_planes_, [&](Index k, Index z, int thread) { inverse_plane(partial(k), real[k], z, thread); });
  }

 private:
  void forward_plane(const float* real, float* partial, float scale, Index z, int thread) {
    planes_->forward(real + z * area_, scale, partial + z * width_, own_planes_ * width_, thread);
  }
  void inverse_plane(const float* partial, float* real, Index z, int thread) {
    planes_->inverse(partial + z * width_, own_planes_ * width_, real + z * area_, thread);
  }
  void along_z(const float* in, float* out, bool forward, Index ky, int thread) {
    planes_->along_z(in + ky * spectral_area_, out + ky * spectral_area_, forward, thread);
  }

  void for_each(Index count, const auto& task) const {
    if (threads_ == 1) {  // Even a team of one makes a system call.
      for (Index item = 0; item < count; ++item) task(item, 0);
      return;
    }
#pragma omp parallel for num_threads(threads_) schedule(static)
    for (Index item = 0; item < count; ++item) task(item, omp_get_thread_num());
  }

  /// Of many fields, each thread takes whole ones, which then stay in its cache from pass to pass.
  void in_two_passes(Index fields, Index first_planes, const auto& first, Index second_planes,
                     const auto& second) const {
    constexpr Index kManyPerThread = 4;
    if (threads_ == 1 || fields >= kManyPerThread * threads_) {
      for_each(fields, [&](Index k, int thread) {
        for (Index plane = 0; plane < first_planes; ++plane) first(k, plane, thread);
        for (Index plane = 0; plane < second_planes; ++plane) second(k, plane, thread);
      });
      return;
    }
    for_each(fields * first_planes,
             [&](Index item, int thread) { first(item / first_planes, item % first_planes, thread); });
    for_each(fields * second_planes,
             [&](Index item, int thread) { second(item / second_planes, item % second_planes, thread); });
  }

  std::unique_ptr<PlaneFft> planes_;
  Index own_planes_, own_ky_;
  int threads_;
  Index area_, width_, spectral_area_;  // in floats
};

}  // namespace

std::unique_ptr<LocalFft> plane_by_plane(std::unique_ptr<PlaneFft> planes, const Index3& shape,
                                         Index own_planes, Index own_ky, int threads) {
  return std::make_unique<PlaneByPlane>(std::move(planes), shape, own_planes, own_ky, threads);
}

}  // namespace pellucid::cpu
