#include "ingest/pyramid/downsample.hpp"

#include <bit>
#include <cmath>
#include <type_traits>

#include "core/runtime/vector_clones.hpp"

namespace pellucid {
namespace {

template <class T>
using Sum = std::conditional_t<std::is_floating_point_v<T>, double,
                               std::conditional_t<sizeof(T) <= 2, std::int32_t, std::int64_t>>;

template <class T, unsigned kCount>
T mean(Sum<T> sum) {
  if constexpr (std::is_floating_point_v<T>) {
    return static_cast<T>(sum / kCount);
  } else {
    constexpr int kShift = std::countr_zero(kCount);
    return static_cast<T>((sum + static_cast<int>(kCount / 2 - 1) + ((sum >> kShift) & 1)) >> kShift);
  }
}

/// Replaces each mean that a NaN has spoilt by that of the other voxels, if there are any.
template <class T, int kRows, int kColumns>
void leave_out_nan(const std::array<const T*, 4>& rows, Index length, T* result) {
  for (Index x = 0; x < ceil_div(length, kColumns); ++x) {
    if (!std::isnan(result[x])) continue;
    double sum = 0, count = 0;
    for (int i = 0; i < kRows * kColumns; ++i) {
      const T value = rows[i / kColumns][std::min(x * kColumns + i % kColumns, length - 1)];
      if (std::isnan(value)) continue;
      sum += value;
      ++count;
    }
    if (count > 0) result[x] = static_cast<T>(sum / count);
  }
}

/// The means over `kRows` rows and `kColumns` columns.
template <class T, int kRows, int kColumns>
[[gnu::always_inline]] inline void average_rows(const std::array<const T*, 4>& rows, Index length,
                                                T* result) {
  const auto column = [a = rows[0], b = rows[1], c = rows[2], d = rows[3]](Index x) {
    const Sum<T> two = static_cast<Sum<T>>(a[x]) + b[x];
    return kRows == 2 ? two : two + c[x] + d[x];
  };
  const Index whole = length / kColumns;
#pragma omp simd
  for (Index x = 0; x < whole; ++x) {
    result[x] = mean<T, kRows * kColumns>(kColumns == 2 ? column(2 * x) + column(2 * x + 1) : column(x));
  }
  if (length % kColumns != 0) result[whole] = mean<T, kRows>(column(length - 1));
  if constexpr (std::is_floating_point_v<T>) leave_out_nan<T, kRows, kColumns>(rows, length, result);
}

template <class T>
[[gnu::always_inline]] inline void downsample_as(const T* block, const Index3& shape, const Index3& ratios,
                                                 T* result, Index plane_step, Index row_step) {
  const auto row = [&](Index z, Index y) { return block + (z * shape[1] + y) * shape[2]; };
  for (Index z = 0; z < shape[0]; z += ratios[0]) {
    // Where there is no second plane or row, the first counts twice.
    const Index last_z = std::min(z + ratios[0], shape[0]) - 1;
    T* target = result + z / ratios[0] * plane_step;
    for (Index y = 0; y < shape[1]; y += ratios[1], target += row_step) {
      const Index last_y = std::min(y + ratios[1], shape[1]) - 1;
      const std::array rows{row(z, y), row(z, last_y), row(last_z, y), row(last_z, last_y)};
      if (ratios[0] == 2) {
        ratios[2] == 2 ? average_rows<T, 4, 2>(rows, shape[2], target)
                       : average_rows<T, 4, 1>(rows, shape[2], target);
      } else {
        ratios[2] == 2 ? average_rows<T, 2, 2>(rows, shape[2], target)
                       : average_rows<T, 2, 1>(rows, shape[2], target);
      }
    }
  }
}

/// The type of nearly all large stacks.
PELLUCID_FOR_EACH_VECTOR_WIDTH void downsample_uint16(const std::uint16_t* block, const Index3& shape,
                                                      const Index3& ratios, std::uint16_t* result,
                                                      Index plane_step, Index row_step) {
  downsample_as(block, shape, ratios, result, plane_step, row_step);
}

}  // namespace

void downsample(VoxelType type, const std::byte* block, const Index3& shape, const Index3& ratios,
                std::byte* result, Index plane_step, Index row_step) {
  visit_voxel_type(type, [&]<class T>(T) {
    const auto* const from = reinterpret_cast<const T*>(block);
    if constexpr (std::is_same_v<T, std::uint16_t>) {
      downsample_uint16(from, shape, ratios, reinterpret_cast<T*>(result), plane_step, row_step);
    } else {
      downsample_as(from, shape, ratios, reinterpret_cast<T*>(result), plane_step, row_step);
    }
  });
}

}  // namespace pellucid
