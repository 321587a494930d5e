#include "solver/device/cpu/fftw.hpp"

#include <fftw3.h>

#include <cstring>

#include "solver/device/cpu/plane_fft.hpp"

namespace pellucid::cpu {
namespace {

using Plan = std::unique_ptr<fftwf_plan_s, decltype(&fftwf_destroy_plan)>;
using Scratch = std::unique_ptr<float, decltype(&fftwf_free)>;

fftwf_complex* as_complex(float* values) { return reinterpret_cast<fftwf_complex*>(values); }

/// The plans are small, and need no measuring, which would make the rounding differ from run to run.
class Fftw final : public PlaneFft {
 public:
  Fftw(const Index3& shape, int threads)
      : shape_(shape), width_(2 * (shape[2] / 2 + 1)), pitch_(ceil_div(width_, 8) * 8) {
    const auto floats = static_cast<std::size_t>(std::max(shape[0], shape[1]) * pitch_);
    for (int buffer = 0; buffer < 2 * threads; ++buffer) {
      scratch_.emplace_back(fftwf_alloc_real(floats), fftwf_free);
      std::fill_n(scratch_.back().get(), floats, 0.0F);
    }
    float *a = scratch_[0].get(), *b = scratch_[1].get();
    const fftwf_iodim64 along{shape[2], 1, 1}, to_complex{shape[1], shape[2], pitch_ / 2},
        to_real{shape[1], pitch_ / 2, shape[2]};
    rows_forward_.reset(
        fftwf_plan_guru64_dft_r2c(1, &along, 1, &to_complex, a, as_complex(b), FFTW_ESTIMATE));
    rows_inverse_.reset(fftwf_plan_guru64_dft_c2r(1, &along, 1, &to_real, as_complex(b), a, FFTW_ESTIMATE));
    for (int axis = 0; axis < 2; ++axis) {
      const fftwf_iodim64 across{shape[axis], pitch_ / 2, pitch_ / 2}, batch{pitch_ / 2, 1, 1};
      for (const int sign : {FFTW_FORWARD, FFTW_BACKWARD}) {
        const bool forward = sign == FFTW_FORWARD;
        columns_.emplace_back(fftwf_plan_guru64_dft(1, &across, 1, &batch, as_complex(forward ? b : a),
                                                    as_complex(forward ? a : b), sign, FFTW_ESTIMATE),
                              fftwf_destroy_plan);
      }
    }
  }

  void forward(const float* real, float scale, float* rows, Index stride, int thread) override {
    const auto [a, b] = buffers(thread);
    for (Index i = 0; i < area(); ++i) a[i] = scale * real[i];
    fftwf_execute_dft_r2c(rows_forward_.get(), a, as_complex(b));
    fftwf_execute_dft(columns_[2].get(), as_complex(b), as_complex(a));
    store_rows(a, shape_[1], rows, stride);
  }

  void inverse(const float* rows, Index stride, float* real, int thread) override {
    const auto [a, b] = buffers(thread);
    load_rows(rows, stride, shape_[1], a);
    fftwf_execute_dft(columns_[3].get(), as_complex(a), as_complex(b));
    fftwf_execute_dft_c2r(rows_inverse_.get(), as_complex(b), a);
    std::memcpy(real, a, area() * sizeof(float));
  }

  void along_z(const float* in, float* out, bool forward, int thread) override {
    auto [from, to] = buffers(thread);
    if (forward) std::swap(from, to);
    load_rows(in, width_, shape_[0], from);
    fftwf_execute_dft(columns_[forward ? 0 : 1].get(), as_complex(from), as_complex(to));
    store_rows(to, shape_[0], out, width_);
  }

 private:
  Index area() const { return shape_[1] * shape_[2]; }
  std::array<float*, 2> buffers(Index thread) const {
    return {scratch_[2 * thread].get(), scratch_[2 * thread + 1].get()};
  }

  void load_rows(const float* from, Index stride, Index rows, float* buffer) const {
    for (Index row = 0; row < rows; ++row) {
      std::memcpy(buffer + row * pitch_, from + row * stride, width_ * sizeof(float));
      std::fill(buffer + row * pitch_ + width_, buffer + (row + 1) * pitch_, 0.0F);
    }
  }

  void store_rows(const float* buffer, Index rows, float* to, Index stride) const {
    for (Index row = 0; row < rows; ++row)
      std::memcpy(to + row * stride, buffer + row * pitch_, width_ * sizeof(float));
  }

  Index3 shape_;
  Index width_;  // floats in a complex row
  Index pitch_;  // the same, padded to whole vectors
  std::vector<Scratch> scratch_;
  Plan rows_forward_{nullptr, fftwf_destroy_plan};
  Plan rows_inverse_{nullptr, fftwf_destroy_plan};
  std::vector<Plan> columns_;  // along z, forward and inverse; then along y
};

}  // namespace

std::unique_ptr<PlaneFft> plan_fftw_planes(const Index3& shape, int threads) {
  return std::make_unique<Fftw>(shape, threads);
}

std::unique_ptr<LocalFft> plan_fftw(const Index3& shape, Index own_planes, Index own_ky, int threads) {
  return plane_by_plane(plan_fftw_planes(shape, threads), shape, own_planes, own_ky, threads);
}

}  // namespace pellucid::cpu
