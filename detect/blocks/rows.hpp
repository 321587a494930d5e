#pragma once

#include <span>

#include "core/geometry/set_bytes.hpp"

/// The loops that visit every voxel. Each gives the same bits with any width of vectors.
namespace pellucid::detect {

/// A weight for the sum of two rows.
struct Tap {
  const float* before;
  const float* after;
  float weight;
};

inline constexpr std::size_t kMostTaps = 8;

/// out[i] = Σ weight · (before[i] + after[i]), for at least one tap.
void sum_taps(std::span<const Tap> taps, std::span<float> out);

void to_floats(const std::uint16_t* values, std::span<float> out);
void add_row(const float* values, std::span<float> sums);
void keep_highest(const float* values, std::span<float> highest);
bool has_zero(std::span<const float> row);

/// The mean of each run of columns, given their sums over so many rows. The last run may be short.
void average_runs(std::span<const float> sums, Index run, Index rows, float* means);

/// Between each of `count` values and the next, a run of points that lie these shares of the way.
void blend_runs(const float* values, Index count, std::span<const float> shares, float* out);

/// The median of each square of 5 × 5 values, whose top left corners are the first values of `rows[0]`. The
/// rows are 4 longer than `medians`, and `scratch` is five times as long as they are.
void median_of_25(const std::array<const float*, 5>& rows, std::span<float> scratch,
                  std::span<float> medians);

/// `row` less what lies `share` of the way from `above` to `below`.
void subtract_blend(const float* row, const float* above, const float* below, float share,
                    std::span<float> out);

/// Marks the values that are over `least`, and the largest among their six neighbours. Of equal ones, the
/// last in C order wins.
void mark_maxima(const float* row, Index stride, const float* before, const float* after, float least,
                 std::span<std::uint8_t> marks);

/// Marks the values that are over `least`, and the largest among their neighbours along at least two axes.
/// A mark has bit 0, 1 or 2 set for each such axis: z, y or x.
void mark_crests(const float* row, Index stride, const float* before, const float* after, const float* least,
                 std::span<std::uint8_t> marks);

void take_roots(std::span<float> values);

/// out[i] += weight · values[i]
void add_scaled_row(const float* values, float weight, std::span<float> out);

}  // namespace pellucid::detect
