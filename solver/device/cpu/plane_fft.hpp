#pragma once

#include "solver/device/device.hpp"

namespace pellucid::cpu {

/// The transforms of one plane, in a thread's own cache-sized buffers. They are the same whatever the slab,
/// so ranks and threads do not change the rounding.
class PlaneFft {
 public:
  virtual ~PlaneFft() = default;
  /// Real [y][x] to complex [ky][kx], whose rows lie `stride` floats apart, times `scale`.
  virtual void forward(const float* real, float scale, float* rows, Index stride, int thread) = 0;
  virtual void inverse(const float* rows, Index stride, float* real, int thread) = 0;
  /// Complex [z][kx] to [kz][kx], or back. `out` may be `in`.
  virtual void along_z(const float* in, float* out, bool forward, int thread) = 0;
};

std::unique_ptr<PlaneFft> plan_fftw_planes(const Index3& shape, int threads);
/// Our own, which are about twice as quick. Null unless the processor has AVX2, the rows are of even
/// length, and all lengths have small prime factors alone.
std::unique_ptr<PlaneFft> plan_vector_planes(const Index3& shape, int threads);

/// Shares a slab's planes among the threads.
std::unique_ptr<LocalFft> plane_by_plane(std::unique_ptr<PlaneFft> planes, const Index3& shape,
                                         Index own_planes, Index own_ky, int threads);

}  // namespace pellucid::cpu
