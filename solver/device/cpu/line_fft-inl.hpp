// Complex transforms of as many lines at once as a vector holds numbers, by Stockham's algorithm. Highway
// includes it once per instruction set.

#if defined(PELLUCID_LINE_FFT_INL) == defined(HWY_TARGET_TOGGLE)
#ifdef PELLUCID_LINE_FFT_INL
#undef PELLUCID_LINE_FFT_INL
#else
#define PELLUCID_LINE_FFT_INL
#endif

#include <hwy/highway.h>

#include <complex>
#include <numbers>
#include <vector>

#include "solver/kernels/kernel.hpp"

#if HWY_ARCH_X86 && HWY_TARGET <= HWY_AVX2
HWY_BEFORE_NAMESPACE();
namespace pellucid::cpu::HWY_NAMESPACE {

namespace hn = hwy::HWY_NAMESPACE;
inline constexpr Index kLines = HWY_TARGET == HWY_AVX2 ? 4 : 8, kFloats = 2 * kLines;
using Floats = hn::FixedTag<float, kFloats>;
/// A complex number of each line, as a pair.
using Points = hn::Vec<Floats>;

HWY_INLINE Points load_points(const float* from) { return hn::LoadU(Floats(), from); }
HWY_INLINE void store_points(float* to, Points z) { hn::StoreU(z, Floats(), to); }
HWY_INLINE Points every(float value) { return hn::Set(Floats(), value); }
HWY_INLINE Points pairs_of(float real, float imaginary) { return hn::OddEven(every(imaginary), every(real)); }
HWY_INLINE Points conjugate(Points z) { return hn::Xor(z, pairs_of(0.0F, -0.0F)); }

/// Times -i, or i for the inverse transform.
template <bool Forward>
HWY_INLINE Points quarter_turn(Points z) {
  return hn::Xor(hn::Shuffle2301(z), Forward ? pairs_of(0.0F, -0.0F) : pairs_of(-0.0F, 0.0F));
}

/// exp(-2πi k / n), laid out for multiplying pairs.
struct Twiddle {
  Twiddle(Index k, Index n) {
    const std::complex<double> w =
        std::polar(1.0, -2 * std::numbers::pi * static_cast<double>(k) / static_cast<double>(n));
    real = static_cast<float>(w.real());
    crossed = std::bit_cast<double>(std::array{static_cast<float>(-w.imag()), static_cast<float>(w.imag())});
  }
  /// The inverse transform takes the conjugate.
  template <bool Forward>
  HWY_INLINE Points times(Points z) const {
    const Points cross = hn::BitCast(Floats(), hn::Set(hn::Repartition<double, Floats>(), crossed));
    return Forward ? hn::MulAdd(hn::Shuffle2301(z), cross, z * every(real))
                   : hn::NegMulAdd(hn::Shuffle2301(z), cross, z * every(real));
  }

  double crossed;
  float real;
};

/// The transform of `Radix` points, in place. An odd one takes cos and sin of 2π k / Radix from `circle`.
template <int Radix, bool Forward>
HWY_INLINE void butterfly(Points (&a)[Radix], const std::array<float, 2>* circle) {
  if constexpr (Radix % 2 == 1) {
    constexpr int kPairs = Radix / 2;
    Points sums[kPairs], differences[kPairs];
    const Points first = a[0];
    HWY_UNROLL(4)
    for (int k = 0; k < kPairs; ++k) {
      sums[k] = a[k + 1] + a[Radix - 1 - k];
      differences[k] = quarter_turn<Forward>(a[k + 1] - a[Radix - 1 - k]);
      a[0] += sums[k];
    }
    HWY_UNROLL(4)
    for (int j = 1; j <= kPairs; ++j) {
      Points even = hn::MulAdd(every(circle[j][0]), sums[0], first),
             odd = every(circle[j][1]) * differences[0];
      HWY_UNROLL(4)
      for (int k = 1; k < kPairs; ++k) {
        even = hn::MulAdd(every(circle[j * (k + 1) % Radix][0]), sums[k], even);
        odd = hn::MulAdd(every(circle[j * (k + 1) % Radix][1]), differences[k], odd);
      }
      a[j] = even + odd;
      a[Radix - j] = even - odd;
    }
  } else {
    constexpr int kHalf = Radix / 2;
    Points even[kHalf], odd[kHalf];
    HWY_UNROLL(4)
    for (int k = 0; k < kHalf; ++k) {
      even[k] = a[k] + a[k + kHalf];
      odd[k] = a[k] - a[k + kHalf];
    }
    if constexpr (Radix >= 4) odd[kHalf / 2] = quarter_turn<Forward>(odd[kHalf / 2]);
    if constexpr (Radix == 8) {
      const Points root_half = every(std::numbers::sqrt2_v<float> / 2);
      odd[1] = root_half * (quarter_turn<Forward>(odd[1]) + odd[1]);
      odd[3] = root_half * (quarter_turn<Forward>(odd[3]) - odd[3]);
    }
    if constexpr (Radix >= 4) {
      butterfly<kHalf, Forward>(even, circle);
      butterfly<kHalf, Forward>(odd, circle);
    }
    HWY_UNROLL(4)
    for (int k = 0; k < kHalf; ++k) {
      a[2 * k] = even[k];
      a[2 * k + 1] = odd[k];
    }
  }
}

class LineFft {
 public:
  static constexpr std::array kRadices{8, 4, 2, 3, 5, 7};

  static bool suits(Index length) {
    for (const int radix : kRadices) {
      while (length % radix == 0) length /= radix;
    }
    return length == 1;
  }

  explicit LineFft(Index length) : length_(length) {
    for (int radix : kRadices) {
      while (length % radix == 0 && !(radix == 8 && length % 16 == 0 && length % 32 != 0)) {
        Pass& pass = passes_.emplace_back(Pass{radix, length / radix, length_ / length});
        for (Index p = 0; p < pass.groups; ++p) {
          for (int j = 1; j < radix; ++j) pass.twiddles.emplace_back(p * j, length);
        }
        for (int k = 0; k < radix; ++k) {
          const double angle = 2 * std::numbers::pi * k / radix;
          pass.circle[k] = {static_cast<float>(std::cos(angle)), static_cast<float>(std::sin(angle))};
        }
        length /= radix;
      }
    }
  }

  Index length() const { return length_; }
  /// Floats of work space.
  Index scratch_size() const { return 2 * length_ * kFloats; }

  /// In place. The points lie `stride` floats apart.
  template <bool Forward>
  void run(float* points, Index stride, float* scratch) const {
    const float* from = points;
    Index from_stride = stride;
    for (std::size_t k = 0; k < passes_.size(); ++k) {
      const bool last = k + 1 == passes_.size();
      float* to = last ? points : scratch + k % 2 * length_ * kFloats;
      const Index to_stride = last ? stride : kFloats;
      const Pass& pass = passes_[k];
      kernels::unrolled<0, kRadices.size()>([&](auto choice) HWY_ATTR {
        constexpr int kRadix = kRadices[decltype(choice)::value];
        if (pass.radix != kRadix) return;
        last ? run_pass<kRadix, Forward, false>(pass, from, from_stride, to, to_stride)
             : run_pass<kRadix, Forward, true>(pass, from, from_stride, to, to_stride);
      });
      from = to;
      from_stride = to_stride;
    }
  }

 private:
  /// Cuts each of `sequences` interleaved ones into `radix` that are `groups` long.
  struct Pass {
    int radix;
    Index groups, sequences;
    std::vector<Twiddle> twiddles{};
    std::array<std::array<float, 2>, kRadices[0]> circle{};
  };

  template <int Radix, bool Forward, bool Twiddles>
  static HWY_INLINE void run_pass(const Pass& pass, const float* from, Index from_stride, float* to,
                                  Index to_stride) {
    const Index groups = pass.groups, sequences = pass.sequences;
    const Index in_step = groups * sequences * from_stride, out_step = sequences * to_stride;
    const Twiddle* twiddles = pass.twiddles.data();
    for (Index p = 0; p < groups; ++p, twiddles += Radix - 1) {
      for (Index q = 0; q < sequences; ++q, from += from_stride) {
        Points a[Radix];
        HWY_UNROLL(8)
        for (int k = 0; k < Radix; ++k) a[k] = load_points(from + k * in_step);
        butterfly<Radix, Forward>(a, pass.circle.data());
        float* out = to + Radix * p * out_step + q * to_stride;
        store_points(out, a[0]);
        HWY_UNROLL(8)
        for (int j = 1; j < Radix; ++j)
          store_points(out + j * out_step, Twiddles ? twiddles[j - 1].template times<Forward>(a[j]) : a[j]);
      }
    }
  }

  Index length_;
  std::vector<Pass> passes_;
};

}  // namespace pellucid::cpu::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();
#endif

#endif
