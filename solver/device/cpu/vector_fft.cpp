// A plane's transforms, vectorised across its rows and columns. Without measured plans, which would make the
// rounding differ from run to run, FFTW vectorises few of these.

#include "solver/device/cpu/plane_fft.hpp"
#include "solver/device/cpu/targets.hpp"

#define HWY_TARGET_INCLUDE "solver/device/cpu/vector_fft.cpp"
#include <hwy/foreach_target.h>
// The line above must come first.
#include <hwy/cache_control.h>
#include <hwy/highway.h>

#include "solver/device/cpu/line_fft-inl.hpp"

HWY_BEFORE_NAMESPACE();
namespace pellucid::cpu::HWY_NAMESPACE {

#if HWY_ARCH_X86 && HWY_TARGET <= HWY_AVX2

/// Exchanges the rows and columns of kLines x kLines complex numbers: single ones, then pairs, then halves.
HWY_INLINE void transpose(const float* from, Index from_stride, float* to, Index to_stride) {
  const hn::Repartition<double, Floats> d;
  hn::Vec<decltype(d)> rows[kLines];
  HWY_UNROLL(8)
  for (Index k = 0; k < kLines; ++k) rows[k] = hn::BitCast(d, load_points(from + k * from_stride));
  HWY_UNROLL(3)
  for (Index apart = 1; apart < kLines; apart *= 2) {
    HWY_UNROLL(8)
    for (Index k = 0; k < kLines; ++k) {
      if ((k & apart) != 0) continue;
      const auto a = rows[k], b = rows[k + apart];
      const bool halves = 2 * apart == kLines;
      rows[k] = apart == 1 ? hn::InterleaveLower(d, a, b)
                : halves   ? hn::ConcatLowerLower(d, b, a)
                           : hn::OddEvenBlocks(hn::SwapAdjacentBlocks(b), a);
      rows[k + apart] = apart == 1 ? hn::InterleaveUpper(d, a, b)
                        : halves   ? hn::ConcatUpperUpper(d, b, a)
                                   : hn::OddEvenBlocks(b, hn::SwapAdjacentBlocks(a));
    }
  }
  HWY_UNROLL(8)
  for (Index k = 0; k < kLines; ++k) store_points(to + k * to_stride, hn::BitCast(Floats(), rows[k]));
}

/// Calls visit(first) for groups of `size` that cover `count` things. The last overlaps the one before it.
HWY_INLINE void for_groups(Index count, Index size, const auto& visit) {
  for (Index first = 0; first < count; first += size) visit(std::min(first, count - size));
}

/// A real row is transformed as a complex one of half its length, whose even and odd parts are then told
/// apart.
class VectorPlanes final : public PlaneFft {
 public:
  VectorPlanes(const Index3& shape, int threads)
      : along_z_(shape[0]),
        along_y_(shape[1]),
        along_x_(shape[2] / 2),
        half_(shape[2] / 2),
        width_(2 * (half_ + 1)),
        pitch_((ceil_div(width_, kFloats) | 1) * kFloats),
        line_start_(std::max(shape[0], shape[1]) * pitch_),
        scratch_start_(line_start_ + (half_ + 1) * kFloats) {
    for (Index k = 0; k <= half_ / 2; ++k) twiddles_.emplace_back(k, shape[2]);
    const Index floats = scratch_start_ + std::max({along_z_.scratch_size(), along_y_.scratch_size(),
                                                    along_x_.scratch_size()});
    for (int thread = 0; thread < threads; ++thread)
      buffers_.emplace_back(floats + kAlignment / sizeof(float));
  }

  void forward(const float* real, float scale, float* rows, Index stride, int thread) override {
    float *plane = buffer(thread), *line = plane + line_start_;
    for_groups(along_y_.length(), kLines, [&](Index y) HWY_ATTR {
      for (Index k = 0; k < kLines; ++k) prefetch(rows + (y + k) * stride);
      for_groups(half_, kLines, [&](Index x) HWY_ATTR {
        transpose(real + 2 * (y * half_ + x), 2 * half_, line + x * kFloats, kFloats);
      });
      along_x_.run<true>(line, kFloats, plane + scratch_start_);
      store_points(line + half_ * kFloats, load_points(line));
      untangle<true>(line, scale / 2);
      for_groups(half_ + 1, kLines, [&](Index x) HWY_ATTR {
        transpose(line + x * kFloats, kFloats, plane + y * pitch_ + 2 * x, pitch_);
      });
    });
    transform_columns<true>(along_y_, plane);
    copy_rows(plane, pitch_, along_y_.length(), rows, stride);
  }

  void inverse(const float* rows, Index stride, float* real, int thread) override {
    float *plane = buffer(thread), *line = plane + line_start_;
    copy_rows(rows, stride, along_y_.length(), plane, pitch_);
    transform_columns<false>(along_y_, plane);
    for_groups(along_y_.length(), kLines, [&](Index y) HWY_ATTR {
      for (Index k = 0; k < kLines; ++k) prefetch(rows + (y + k) * stride + width_);  // the next plane's
      for_groups(half_ + 1, kLines, [&](Index x) HWY_ATTR {
        transpose(plane + y * pitch_ + 2 * x, pitch_, line + x * kFloats, kFloats);
      });
      // A real row has no imaginary part at these two frequencies.
      for (float* end : {line, line + half_ * kFloats})
        store_points(end, hn::OddEven(every(0), load_points(end)));
      untangle<false>(line, 1);
      along_x_.run<false>(line, kFloats, plane + scratch_start_);
      for_groups(half_, kLines, [&](Index x) HWY_ATTR {
        transpose(line + x * kFloats, kFloats, real + 2 * (y * half_ + x), 2 * half_);
      });
    });
  }

  void along_z(const float* in, float* out, bool forward, int thread) override {
    float* plane = buffer(thread);
    copy_rows(in, width_, along_z_.length(), plane, pitch_);
    forward ? transform_columns<true>(along_z_, plane) : transform_columns<false>(along_z_, plane);
    copy_rows(plane, pitch_, along_z_.length(), out, width_);
  }

 private:
  static constexpr std::size_t kAlignment = 64;

  float* buffer(int thread) {
    float* start = buffers_[thread].data();
    return start + -reinterpret_cast<std::uintptr_t>(start) % kAlignment / sizeof(float);
  }

  HWY_INLINE void prefetch(const float* row) const {
    for (Index x = 0; x < width_; x += kAlignment / sizeof(float)) hwy::Prefetch(row + x);
  }

  HWY_INLINE void copy_rows(const float* from, Index from_stride, Index rows, float* to,
                            Index to_stride) const {
    const Index width = width_;
    for (Index y = 0; y < rows; ++y, from += from_stride, to += to_stride)
      for_groups(width, kFloats, [&](Index x) HWY_ATTR { store_points(to + x, load_points(from + x)); });
  }

  template <bool Forward>
  void transform_columns(const LineFft& fft, float* plane) const {
    for (Index x = 0; x < width_; x += kFloats) fft.run<Forward>(plane + x, pitch_, plane + scratch_start_);
  }

  /// X(k) = E + w O and X(half - k) = conj(E - w O), for E = Z(k) + conj Z(half - k) and i O = Z(k) - conj
  /// Z(half - k). The inverse has the same form.
  template <bool Forward>
  HWY_INLINE void untangle(float* line, float scale) const {
    const Index half = half_;
    for (Index k = 0; k <= half / 2; ++k) {
      float *low = line + k * kFloats, *high = line + (half - k) * kFloats;
      const Points a = every(scale) * load_points(low), b = every(scale) * conjugate(load_points(high));
      const Points odd = twiddles_[k].times<Forward>(quarter_turn<Forward>(a - b));
      store_points(low, a + b + odd);
      store_points(high, conjugate(a + b - odd));
    }
  }

  LineFft along_z_, along_y_, along_x_;
  Index half_;
  Index width_;  // floats in a complex row
  Index pitch_;  // the same, padded to an odd number of vectors, so that a column spreads over the cache
  Index line_start_, scratch_start_;
  std::vector<Twiddle> twiddles_;
  std::vector<std::vector<float>> buffers_;
};

std::unique_ptr<PlaneFft> plan_for_target(const Index3& shape, int threads) {
  const bool suits = std::ranges::all_of(shape, LineFft::suits) && shape[1] >= kLines && shape[2] % 2 == 0 &&
                     shape[2] >= kFloats;
  return suits ? std::make_unique<VectorPlanes>(shape, threads) : nullptr;
}

#else

std::unique_ptr<PlaneFft> plan_for_target(const Index3& /*shape*/, int /*threads*/) { return nullptr; }

#endif

}  // namespace pellucid::cpu::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace pellucid::cpu {

HWY_EXPORT(plan_for_target);

std::unique_ptr<PlaneFft> plan_vector_planes(const Index3& shape, int threads) {
  return HWY_DYNAMIC_DISPATCH(plan_for_target)(shape, threads);
}

}  // namespace pellucid::cpu
#endif
