#include "solver/device/cuda/slab_fft.hpp"

namespace pellucid::cuda {
namespace {

/// Spectra have ky outermost, but one cuFFT plan can cover a slab only with z outermost. So each transform
/// comes with a swap of those two axes, which also scales it, and shields the input that cuFFT overwrites.
class SlabFft final : public LocalFft {
 public:
  SlabFft(const FftLibrary& library, Pool& scratch, const Index3& shape, Index own_planes, Index own_ky,
          KernelQueue* queue)
      : library_(library),
        scratch_(scratch),
        own_queue_(scratch),
        queue_(queue != nullptr ? *queue : own_queue_),
        shape_(shape),
        own_planes_(own_planes),
        own_ky_(own_ky),
        width_(2 * (shape[2] / 2 + 1)),
        planes_forward_(library, scratch, CUFFT_R2C, {shape[1], shape[2]}, own_planes),
        planes_inverse_(library, scratch, CUFFT_C2R, {shape[1], shape[2]}, own_planes),
        columns_(library, scratch, CUFFT_C2C, {shape[0]}, own_ky * width_ / 2) {}

  void forward(const float* real, float* spectrum, float scale) override {
    forward_all({&real, 1}, {&spectrum, 1}, scale);
  }
  void inverse(const float* spectrum, float* scratch, float* real) override {
    inverse_all({&spectrum, 1}, scratch, {&real, 1});
  }

  void forward_all(std::span<const float* const> real, std::span<float* const> spectra,
                   float scale) override {
    Buffer<float> by_plane(scratch_, std::ssize(real) * floats());
    queue_.flush();
    for_each_packed_run(real, [&](Index first, Index count) {
      whole(CUFFT_R2C, count).real_to_complex(real[first], by_plane.data() + first * floats());
    });
    std::vector<kernels::CopyRows> swaps;
    swaps.reserve(real.size());
    for (Index k = 0; k < std::ssize(real); ++k)
      swaps.push_back(swap(by_plane.data() + k * floats(), spectra[k], shape_[0], shape_[1], scale));
    queue_.launch_batch({swaps.data(), std::ssize(swaps)}, {{shape_[0], shape_[1], width_}});
  }
  void inverse_all(std::span<const float* const> spectra, float* scratch,
                   std::span<float* const> real) override {
    std::vector<kernels::CopyRows> swaps;
    swaps.reserve(real.size());
    for (Index k = 0; k < std::ssize(real); ++k)
      swaps.push_back(swap(spectra[k], scratch + k * floats(), shape_[1], shape_[0]));
    queue_.launch_batch({swaps.data(), std::ssize(swaps)}, {{shape_[1], shape_[0], width_}});
    for_each_packed_run(real, [&](Index first, Index count) {
      whole(CUFFT_C2R, count).complex_to_real(scratch + first * floats(), real[first]);
    });
  }

  void forward_planes(const float* real, float* partial, float scale) override {
    Buffer<float> by_plane(scratch_, floats());
    queue_.flush();
    planes_forward_.real_to_complex(real, by_plane.data());
    swap_axes(by_plane.data(), partial, own_planes_, shape_[1], scale);
  }
  void inverse_planes(float* partial, float* real) override {
    Buffer<float> by_plane(scratch_, floats());
    swap_axes(partial, by_plane.data(), shape_[1], own_planes_);
    planes_inverse_.complex_to_real(by_plane.data(), real);
  }

  void forward_columns(float* spectrum) override { along_z(spectrum, spectrum, CUFFT_FORWARD); }
  void inverse_columns(const float* spectrum, float* partial) override {
    along_z(spectrum, partial, CUFFT_INVERSE);
  }

 private:
  Index floats() const { return own_planes_ * shape_[1] * width_; }

  FftPlan& whole(cufftType type, Index batch) {
    return whole_
        .try_emplace({type, batch}, library_, scratch_, type,
                     std::vector<long long>(shape_.begin(), shape_.end()), batch)
        .first->second;
  }

  /// Fields that follow one another in memory make one batch of cuFFT's.
  void for_each_packed_run(const auto& real, const auto& visit) const {
    for (Index first = 0, end = 1; first < std::ssize(real); first = end++) {
      while (end < std::ssize(real) && real[end] == real[end - 1] + voxel_count(shape_)) ++end;
      visit(first, end - first);
    }
  }

  void along_z(const float* in, float* out, int direction) {
    Buffer<float> by_plane(scratch_, shape_[0] * own_ky_ * width_);
    swap_axes(in, by_plane.data(), own_ky_, shape_[0]);
    columns_.complex_to_complex(by_plane.data(), direction);
    swap_axes(by_plane.data(), out, shape_[0], own_ky_);
  }

  /// From [outer][inner][kx] to [inner][outer][kx].
  kernels::CopyRows swap(const float* in, float* out, Index outer, Index inner, float scale = 1) const {
    return {in, out, {inner * width_, width_}, {width_, outer * width_}, scale};
  }
  void swap_axes(const float* in, float* out, Index outer, Index inner, float scale = 1) {
    const kernels::CopyRows kernel = swap(in, out, outer, inner, scale);
    queue_.launch(&kernel, {{outer, inner, width_}});
  }

  const FftLibrary& library_;
  Pool& scratch_;
  KernelQueue own_queue_;
  KernelQueue& queue_;
  Index3 shape_;
  Index own_planes_, own_ky_;
  Index width_;  // floats in a complex row
  FftPlan planes_forward_, planes_inverse_, columns_;
  std::map<std::pair<cufftType, Index>, FftPlan> whole_;
};

}  // namespace

std::unique_ptr<LocalFft> plan_slab_fft(const FftLibrary& library, Pool& scratch, const Index3& shape,
                                        Index own_planes, Index own_ky, KernelQueue* queue) {
  return std::make_unique<SlabFft>(library, scratch, shape, own_planes, own_ky, queue);
}

}  // namespace pellucid::cuda
