#include "export/tables/run_sums.hpp"

#include <cmath>

// Highway compiles what follows once for each instruction set, by including this file again.
#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "export/tables/run_sums.cpp"
#include <hwy/foreach_target.h>
#include <hwy/highway.h>

HWY_BEFORE_NAMESPACE();
namespace pellucid::HWY_NAMESPACE {

namespace hn = hwy::HWY_NAMESPACE;

/// Most runs are a few vectors long, so the last vector is masked: a loop over the rest would cost as much as
/// all of them.
void add_uint16_runs(const std::uint16_t* voxels, std::span<const BinRun> runs, std::span<TileMoments> bins) {
  const hn::CappedTag<std::int32_t, kRunSpillBytes / 4> words;
  const hn::Rebind<std::uint16_t, decltype(words)> halves;
  const auto lanes = static_cast<Index>(hn::Lanes(words));
  // With v = 256·high + low, v² = 256·v·high + v·low. So many of those terms fit 31 bits.
  constexpr Index kMostAtOnce = 128;
  const auto total = [&](auto vector) HWY_ATTR { return Index{hn::GetLane(hn::SumOfLanes(words, vector))}; };
  for (const BinRun& run : runs) {
    Index sum = 0, squares = 0, set = 0;
    for (Index first = 0; first < run.length; first += kMostAtOnce) {
      const Index length = std::min(kMostAtOnce, run.length - first);
      // Voxels that are not zero are counted above the bits of their sum.
      constexpr int kSumBits = 23;
      auto sums = hn::Zero(words), by_high = sums, by_low = sums;
      for (Index i = 0; i < length; i += lanes) {
        const auto v =
            hn::IfThenElseZero(hn::FirstN(words, std::min(length - i, lanes)),
                               hn::PromoteTo(words, hn::LoadU(halves, voxels + run.offset + first + i)));
        sums = hn::Add(sums, hn::Add(v, hn::ShiftLeft<kSumBits>(hn::Min(v, hn::Set(words, 1)))));
        by_high = hn::Add(by_high, hn::Mul(v, hn::ShiftRight<8>(v)));
        by_low = hn::Add(by_low, hn::Mul(v, hn::And(v, hn::Set(words, 0xFF))));
      }
      const Index both = total(sums);
      sum += both % (Index{1} << kSumBits);
      set += both >> kSumBits;
      squares += 256 * total(by_high) + total(by_low);
    }
    TileMoments& bin = bins[run.bin];
    bin.count += run.length;
    bin.zeros += run.length - set;
    bin.sum += static_cast<double>(sum);
    bin.squares += static_cast<double>(squares);
  }
}

}  // namespace pellucid::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace pellucid {
namespace {

HWY_EXPORT(add_uint16_runs);

template <class T>
void add_run(const T* values, Index length, TileMoments& moments) {
  if constexpr (sizeof(T) <= 2) {
    Index sum = 0, squares = 0, zeros = 0;
#pragma omp simd reduction(+ : sum, squares, zeros)
    for (Index i = 0; i < length; ++i) {
      const auto bits = static_cast<std::uint32_t>(values[i]);  // NOLINT(bugprone-signed-char-misuse)
      sum += values[i];
      squares += bits * bits;
      zeros += bits == 0 ? 1 : 0;
    }
    moments.count += length;
    moments.zeros += zeros;
    moments.sum += static_cast<double>(sum);
    moments.squares += static_cast<double>(squares);
  } else {
    // Leaves out NaN, infinity and values so large that their squares would overflow.
    constexpr double kLargest = 1e150;
    for (Index i = 0; i < length; ++i) {
      const auto value = static_cast<double>(values[i]);
      if (!(std::abs(value) < kLargest)) continue;
      ++moments.count;
      moments.zeros += value == 0 ? 1 : 0;
      moments.sum += value;
      moments.squares += value * value;
    }
  }
}

}  // namespace

void add_runs(VoxelType type, const std::byte* voxels, std::span<const BinRun> runs,
              std::span<TileMoments> bins) {
  visit_voxel_type(type, [&]<class T>(T /*zero*/) {
    const T* const values = reinterpret_cast<const T*>(voxels);
    if constexpr (std::is_same_v<T, std::uint16_t>) {
      HWY_DYNAMIC_DISPATCH(add_uint16_runs)(values, runs, bins);
    } else {
      for (const BinRun& run : runs) add_run(values + run.offset, run.length, bins[run.bin]);
    }
  });
}

}  // namespace pellucid
#endif
