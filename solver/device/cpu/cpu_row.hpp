#pragma once

#include "solver/kernels/kernel.hpp"

namespace pellucid::cpu {

/// Eight floats, for which the compiler uses whatever vectors the instruction set has.
using Pack = float __attribute__((vector_size(32)));
inline constexpr Index kPackSize = sizeof(Pack) / sizeof(float);

/// The `row` of kernels/kernel.hpp on a CPU: all the columns of one row, visited in vectorisable loops.
struct Row {
  Index z, y, start;
  Range columns;
  double* totals;

  void each(Index begin, Index end, const auto& f) const {
    const Index last = start + std::min(end, columns.end);
#if defined(__clang__)
#pragma clang loop vectorize(assume_safety)
#else
#pragma GCC ivdep
#endif
    for (Index i = start + std::max(begin, columns.begin); i < last; ++i) f(i);
  }
  void each(const auto& f) const { each(columns.begin, columns.end, f); }
  void each_pack(const auto& f) const {
    Index i = start + columns.begin;
    for (; i + kPackSize <= start + columns.end; i += kPackSize) f(i, Pack{});
    for (; i < start + columns.end; ++i) f(i, 0.0F);
  }
  void each_in_turn(const auto& f) const {
    for (Index i = start + columns.begin; i < start + columns.end; ++i) f(i);
  }

  /// Columns that wrap could not be vectorised, and the few at a row's ends would take as long as all the
  /// others. So the line is copied, with its neighbours on both sides.
  template <int Radius>
  void along_padded(const float* line, Index length, const auto& visit) const {
    constexpr Index kMostColumns = 1024;
    float padded[kMostColumns + Index{2} * Radius];
    for (Index begin = columns.begin; begin < columns.end; begin += kMostColumns) {
      const Index end = std::min(begin + kMostColumns, columns.end);
      for (int k = 0; k < Radius; ++k) {
        padded[k] = line[kernels::wrap(begin - Radius + k, length)];
        padded[Radius + end - begin + k] = line[kernels::wrap(end + k, length)];
      }
      std::copy(line + begin, line + end, padded + Radius);
      visit(begin, end, [&padded, shift = Radius - begin](Index x) { return padded[x + shift]; });
    }
  }

  void add(Index k, double value) const { totals[k] += value; }
  void total(const auto& f, const auto& use) const {
    use(fold(0.0F, f, [](float a, float b) { return a + b; }));
  }
  void sum(Index k, const auto& f) const {
    total(f, [&](float value) { add(k, value); });
  }
  void max(Index k, const auto& f) const {
    totals[k] = std::max<double>(totals[k], fold(-HUGE_VALF, f, kernels::greatest));
  }

 private:
  /// A fixed number of lanes, so that the order of the additions is the same for every instruction set.
  float fold(float neutral, const auto& f, const auto& join) const {
    constexpr int kLanes = 8;
    float lane[kLanes];
    for (float& value : lane) value = neutral;
    Index i = start + columns.begin;
    for (; i + kLanes <= start + columns.end; i += kLanes) {
      // Left as a loop, it becomes one vector operation.
#pragma GCC unroll 1
      for (int k = 0; k < kLanes; ++k) lane[k] = join(lane[k], f(i + k));
    }
    float total = join(join(join(lane[0], lane[4]), join(lane[2], lane[6])),
                       join(join(lane[1], lane[5]), join(lane[3], lane[7])));
    for (; i < start + columns.end; ++i) total = join(total, f(i));
    return total;
  }
};

}  // namespace pellucid::cpu
