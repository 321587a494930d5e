#include "detect/blocks/rows.hpp"

#include <cmath>

#include "core/runtime/vector_clones.hpp"

namespace pellucid::detect {
namespace {

template <std::size_t kCount>
[[gnu::always_inline]] inline void sum_so_many(std::span<const Tap> given, std::span<float> out) {
  if constexpr (kCount > 1) {
    if (given.size() < kCount) return sum_so_many<kCount - 1>(given, out);
  }
  std::array<Tap, kCount> taps{};
  std::copy_n(given.begin(), kCount, taps.begin());
#pragma omp simd
  for (std::size_t i = 0; i < out.size(); ++i) {
    float sum = taps[0].weight * (taps[0].before[i] + taps[0].after[i]);
    for (std::size_t tap = 1; tap < kCount; ++tap)
      sum += taps[tap].weight * (taps[tap].before[i] + taps[tap].after[i]);
    out[i] = sum;
  }
}

/// The compiler vectorises runs whose length it knows. Zero stands for any length.
template <Index kLength>
[[gnu::always_inline]] inline void sum_runs(const float* values, Index run, float weight,
                                            std::span<float> out) {
  if constexpr (kLength > 0) {
    if (run != kLength) return sum_runs<kLength - 1>(values, run, weight, out);
  }
  const Index length = kLength > 0 ? kLength : run;
  for (Index i = 0; i < std::ssize(out); ++i) {
    float sum = values[i * length];
    for (Index k = 1; k < length; ++k) sum += values[i * length + k];
    out[i] = weight * sum;
  }
}

/// As above.
template <Index kLength>
[[gnu::always_inline]] inline void blend_runs_of(const float* values, Index count,
                                                 std::span<const float> given, float* __restrict out) {
  if constexpr (kLength > 0) {
    if (std::ssize(given) != kLength) return blend_runs_of<kLength - 1>(values, count, given, out);
  }
  const Index length = kLength > 0 ? kLength : std::ssize(given);
  for (Index i = 0; i < count; ++i) {
    for (Index k = 0; k < length; ++k)
      out[i * length + k] = values[i] + given[k] * (values[i + 1] - values[i]);
  }
}

[[gnu::always_inline]] inline float lesser(float a, float b) { return a < b ? a : b; }
[[gnu::always_inline]] inline float greater(float a, float b) { return a > b ? a : b; }

/// Without a branch. The compiler leaves out what no result that is used depends on.
[[gnu::always_inline]] inline std::array<float, 5> sorted(float a, float b, float c, float d, float e) {
  const auto order = [](float& low, float& high) __attribute__((always_inline)) {
    const float least = lesser(low, high);
    high = greater(high, low);
    low = least;
  };
  order(a, b), order(d, e), order(c, e), order(c, d), order(a, d), order(a, c), order(b, e), order(b, d),
      order(b, c);
  return {a, b, c, d, e};
}

// Clang refuses to clone a function that an earlier file of the joined build has called.
PELLUCID_FOR_EACH_VECTOR_WIDTH void cloned_to_floats(const std::uint16_t* values, std::span<float> out) {
  for (std::size_t i = 0; i < out.size(); ++i) out[i] = values[i];
}

PELLUCID_FOR_EACH_VECTOR_WIDTH void cloned_average_runs(std::span<const float> sums, Index run, Index rows,
                                                        float* means) {
  const Index whole = std::ssize(sums) / run;
  sum_runs<8>(sums.data(), run, 1 / static_cast<float>(rows * run), std::span(means, whole));
  if (const Index rest = std::ssize(sums) % run; rest > 0)
    sum_runs<0>(&sums[whole * run], rest, 1 / static_cast<float>(rows * rest), std::span(means + whole, 1));
}

}  // namespace

PELLUCID_FOR_EACH_VECTOR_WIDTH void sum_taps(std::span<const Tap> taps, std::span<float> out) {
  sum_so_many<kMostTaps>(taps, out);
}

void to_floats(const std::uint16_t* values, std::span<float> out) { cloned_to_floats(values, out); }

PELLUCID_FOR_EACH_VECTOR_WIDTH void add_row(const float* values, std::span<float> sums) {
  for (std::size_t i = 0; i < sums.size(); ++i) sums[i] += values[i];
}

PELLUCID_FOR_EACH_VECTOR_WIDTH void keep_highest(const float* values, std::span<float> highest) {
  for (std::size_t i = 0; i < highest.size(); ++i) highest[i] = std::max(highest[i], values[i]);
}

PELLUCID_FOR_EACH_VECTOR_WIDTH bool has_zero(std::span<const float> row) {
  int found = 0;
  for (const float value : row) found |= static_cast<int>(value == 0);
  return found != 0;
}

void average_runs(std::span<const float> sums, Index run, Index rows, float* means) {
  cloned_average_runs(sums, run, rows, means);
}

PELLUCID_FOR_EACH_VECTOR_WIDTH void blend_runs(const float* values, Index count,
                                               std::span<const float> shares, float* out) {
  blend_runs_of<4>(values, count, shares, out);
}

// Each column is sorted once, for its five squares. When a square's rows are then sorted too, its median is
// that of three values from its middle diagonals (Kolte, Smith and Su 1999).
PELLUCID_FOR_EACH_VECTOR_WIDTH void median_of_25(const std::array<const float*, 5>& rows,
                                                 std::span<float> scratch, std::span<float> medians) {
  const Index count = std::ssize(medians), width = count + 4;
  const float *a = rows[0], *b = rows[1], *c = rows[2], *d = rows[3], *e = rows[4];
  float* const ranks = scratch.data();
  PELLUCID_INDEPENDENT_STEPS
  for (Index x = 0; x < width; ++x) {
    const std::array<float, 5> column = sorted(a[x], b[x], c[x], d[x], e[x]);
    for (Index rank = 0; rank < 5; ++rank) ranks[rank * width + x] = column[rank];
  }
  float* const out = medians.data();
  PELLUCID_INDEPENDENT_STEPS
  for (Index x = 0; x < count; ++x) {
    const auto row = [&](Index rank) __attribute__((always_inline)) {
      const float* const at = ranks + rank * width + x;
      return sorted(at[0], at[1], at[2], at[3], at[4]);
    };
    const std::array<float, 5> r0 = row(0), r1 = row(1), r2 = row(2), r3 = row(3), r4 = row(4);
    const float low = greater(greater(r0[3], r1[2]), greater(r2[1], r3[0]));
    const float middle = sorted(r0[4], r1[3], r2[2], r3[1], r4[0])[2];
    const float high = lesser(lesser(r1[4], r2[3]), lesser(r3[2], r4[1]));
    out[x] = greater(lesser(low, middle), lesser(greater(low, middle), high));
  }
}

PELLUCID_FOR_EACH_VECTOR_WIDTH void subtract_blend(const float* row, const float* above, const float* below,
                                                   float share, std::span<float> out) {
#pragma omp simd
  for (std::size_t i = 0; i < out.size(); ++i) out[i] = row[i] - (above[i] + share * (below[i] - above[i]));
}

PELLUCID_FOR_EACH_VECTOR_WIDTH void mark_maxima(const float* row, Index stride, const float* before,
                                                const float* after, float least,
                                                std::span<std::uint8_t> marks) {
#pragma omp simd
  for (Index i = 0; i < std::ssize(marks); ++i) {
    const float earlier = std::max(std::max(row[i - 1], row[i - stride]), before[i]);
    const float later = std::max(std::max(row[i + 1], row[i + stride]), std::max(after[i], least));
    marks[i] = static_cast<int>(row[i] >= earlier) & static_cast<int>(row[i] > later);
  }
}

PELLUCID_FOR_EACH_VECTOR_WIDTH void mark_crests(const float* row, Index stride, const float* before,
                                                const float* after, const float* least,
                                                std::span<std::uint8_t> marks) {
#pragma omp simd
  for (Index i = 0; i < std::ssize(marks); ++i) {
    const int z = static_cast<int>(row[i] >= std::max(before[i], after[i])),
              y = static_cast<int>(row[i] >= std::max(row[i - stride], row[i + stride])),
              x = static_cast<int>(row[i] >= std::max(row[i - 1], row[i + 1]));
    marks[i] = (z + 2 * y + 4 * x) * (static_cast<int>(z + y + x >= 2) & static_cast<int>(row[i] > least[i]));
  }
}

PELLUCID_FOR_EACH_VECTOR_WIDTH void take_roots(std::span<float> values) {
  for (float& value : values) value = std::sqrt(value);
}

PELLUCID_FOR_EACH_VECTOR_WIDTH void add_scaled_row(const float* values, float weight, std::span<float> out) {
#pragma omp simd
  for (std::size_t i = 0; i < out.size(); ++i) out[i] += weight * values[i];
}

}  // namespace pellucid::detect
