// The twin of kernels::Filter, which takes one axis after another within each plane, while that is in the
// cache. Highway includes it once per instruction set.

#if defined(PELLUCID_FILTER_INL) == defined(HWY_TARGET_TOGGLE)
#ifdef PELLUCID_FILTER_INL
#undef PELLUCID_FILTER_INL
#else
#define PELLUCID_FILTER_INL
#endif

#include <hwy/highway.h>

#include "solver/device/cpu/cpu_row.hpp"
#include "solver/device/device.hpp"

HWY_BEFORE_NAMESPACE();
namespace pellucid::cpu::HWY_NAMESPACE {

/// No sum here runs across a vector, so its width changes no bit.
inline constexpr Index kWideSize = HWY_TARGET == HWY_AVX3 ? 2 * kPackSize : kPackSize;
using Wide = float __attribute__((vector_size(kWideSize * sizeof(float))));

HWY_INLINE void store_first(float* to, const Wide& values, Index count) {
#if HWY_TARGET == HWY_AVX3 || HWY_TARGET == HWY_AVX2
  namespace hn = hwy::HWY_NAMESPACE;
  const hn::ScalableTag<float> d;
  hn::BlendedStore(hn::Vec<decltype(d)>{values}, hn::FirstN(d, count), d, to);
#else
  for (Index k = 0; k < count; ++k) to[k] = values[k];
#endif
}

/// The planes or rows that add up to one output, with their weights.
class WeightedLines {
 public:
  explicit WeightedLines(Index most) : terms_(std::max<Index>(most, 1)) {}

  /// Those of output j, where line(index) is an input.
  HWY_INLINE void gather(const kernels::TapTable& taps, Index j, const auto& line) {
    count_ = 0;
    if (taps.count == 0) terms_[count_++] = {line(j), 1};
    for (Index k = 0; k < taps.count; ++k) {
      const float weight = taps.weight[k * taps.outputs + j];
      if (weight != 0) terms_[count_++] = {line(taps.first[j] + k), weight};
    }
  }

  HWY_INLINE void add_up(const Range& columns, float* out) const {
    constexpr int kAtOnce = 4;  // so that no addition waits for the last
    Index x = columns.begin;
    for (; x + kAtOnce * kWideSize <= columns.end; x += kAtOnce * kWideSize) add_up<Wide, kAtOnce>(x, out);
    // The last vector overlaps the one before it.
    const auto finish = [&]<class Values>(Values /*zero*/) HWY_ATTR {
      constexpr Index kSize = sizeof(Values) / sizeof(float);
      if (columns.size() < kSize) return;
      for (; x + kSize < columns.end && columns.size() >= 2 * kSize; x += 2 * kSize)
        add_up<Values, 2>(std::min(x, columns.end - 2 * kSize), out);
      for (; x < columns.end; x += kSize) add_up<Values, 1>(std::min(x, columns.end - kSize), out);
    };
    finish(Wide{});
    if constexpr (kWideSize > kPackSize) finish(Pack{});
    for (; x < columns.end; ++x) add_up<float, 1>(x, out);
  }

 private:
  template <class Values, int Count>
  HWY_INLINE void add_up(Index x, float* out) const {
    constexpr Index kSize = sizeof(Values) / sizeof(float);  // NOLINT(bugprone-sizeof-expression): may be 1
    Values sums[Count];
    kernels::unrolled<0, Count>([&](auto k) { sums[k] = Values{}; });
    for (const Term& term : std::span(terms_.data(), count_)) {
      kernels::unrolled<0, Count>([&](auto k) {
        // Clang lets no function without AVX-512 return a wide vector, so `load` will not do.
        Values values;
        std::memcpy(&values, term.line + x + k * kSize, sizeof values);
        sums[k] += term.weight * values;
      });
    }
    kernels::unrolled<0, Count>([&](auto k) { kernels::store(out + x + k * kSize, sums[k]); });
  }

  struct Term {
    const float* line;
    float weight;
  };
  std::vector<Term> terms_;
  std::size_t count_ = 0;
};

/// A filter along rows as a banded matrix: each input adds to a whole pack of outputs, so that no stride
/// needs a gather.
class Band {
 public:
  Band(const kernels::TapTable& taps, Index inputs) : inputs_(inputs), outputs_(taps.outputs) {
    for (Index first = 0; first < outputs_ && taps.count > 0; first += kWideSize) {
      const Index end = std::min(first + kWideSize, outputs_);
      const auto [lowest, highest] = std::ranges::minmax(std::span(taps.first + first, taps.first + end));
      const Index start = std::ssize(entries_);
      for (Index input = lowest; input < highest + taps.count; ++input)
        entries_.push_back({{}, kernels::wrap(input, inputs)});
      for (Index j = first; j < end; ++j) {
        for (Index k = 0; k < taps.count; ++k)
          entries_[start + taps.first[j] - lowest + k].weights[j - first] = taps.weight[k * outputs_ + j];
      }
      ends_.push_back(std::ssize(entries_));
    }
  }

  HWY_INLINE void apply(const float* in, Index rows, float* out) const {
    constexpr int kAtOnce = 8;  // rows that share each load of weights
    Index y = 0;
    for (; y + kAtOnce <= rows; y += kAtOnce) apply<kAtOnce>(in + y * inputs_, out + y * outputs_);
    for (; y + 2 <= rows; y += 2) apply<2>(in + y * inputs_, out + y * outputs_);
    if (y < rows) apply<1>(in + y * inputs_, out + y * outputs_);
  }

 private:
  template <int Rows>
  HWY_INLINE void apply(const float* in, float* out) const {
    const Entry* entry = entries_.data();
    const Index inputs = inputs_;
    Index x = 0;
    for (const Index end : ends_) {
      Wide sums[Rows];
      kernels::unrolled<0, Rows>([&](auto y) { sums[y] = Wide{}; });
      for (; entry < entries_.data() + end; ++entry) {
        Wide weights;
        std::memcpy(&weights, entry->weights, sizeof weights);
        const float* column = in + entry->input;
        kernels::unrolled<0, Rows>([&](auto y) { sums[y] += weights * column[y * inputs]; });
      }
      if (x + kWideSize <= outputs_) {
        kernels::unrolled<0, Rows>([&](auto y) { kernels::store(out + y * outputs_ + x, sums[y]); });
      } else {
        kernels::unrolled<0, Rows>(
            [&](auto y) HWY_ATTR { store_first(out + y * outputs_ + x, sums[y], outputs_ - x); });
      }
      x += kWideSize;
    }
  }

  struct Entry {
    float weights[kWideSize];
    Index input;
  };
  Index inputs_, outputs_;
  std::vector<Entry> entries_;
  std::vector<Index> ends_;  // of each pack's entries
};

/// Writes whole planes, or the launch's `columns` and maybe more.
HWY_FLATTEN HWY_NOINLINE void filter_planes(const kernels::Filter& kernel, const Launch& launch,
                                            const Range& planes) {
  const auto& [along_z, along_y, along_x] = kernel.taps;
  const Index in_rows = kernel.in.shape[1], in_columns = kernel.in.shape[2];
  const Index rows = launch.extent[1], columns = launch.extent[2];
  const Band band(along_x, in_columns);
  WeightedLines lines(std::max(along_z.count, along_y.count));
  // The pass along rows is the dearest, so it goes where they are fewest.
  const bool x_first = along_x.count > 0 && rows > in_rows, x_last = along_x.count > 0 && !x_first;
  const Index between = along_x.count == 0 || along_y.count == 0 ? 0
                        : x_first                                ? in_rows * columns
                                                                 : rows * in_columns;
  const auto scratch =
      std::make_unique_for_overwrite<float[]>(between + (along_z.count > 0 ? in_rows * in_columns : 0));

  for (Index z = planes.begin; z < planes.end; ++z) {
    float* out = kernel.out + z * rows * columns;
    const float* plane = nullptr;
    lines.gather(along_z, kernel.first_plane + z, [&](Index at) { return plane = kernel.in.plane(at); });
    if (along_y.count == 0 && along_x.count == 0) {
      lines.add_up({0, rows * columns}, out);
      continue;
    }
    if (along_z.count > 0) {
      lines.add_up({0, in_rows * in_columns}, scratch.get() + between);
      plane = scratch.get() + between;
    }
    if (x_first) {
      band.apply(plane, in_rows, scratch.get());
      plane = scratch.get();
    }
    const Index width = x_last ? in_columns : columns;
    float* target = x_last ? scratch.get() : out;
    for (Index y = 0; y < rows && along_y.count > 0; ++y) {
      const Range wanted =
          x_last || launch.columns == nullptr ? Range{0, width} : launch.columns[z * rows + y];
      if (wanted.size() == 0) continue;
      lines.gather(along_y, y, [&](Index at) { return plane + kernels::wrap(at, in_rows) * width; });
      lines.add_up(wanted, target + y * width);
    }
    if (x_last) band.apply(along_y.count > 0 ? target : plane, rows, out);
  }
}

}  // namespace pellucid::cpu::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
