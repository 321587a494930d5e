#pragma once

#include "solver/kernels/kernel.hpp"

/// Linear filters, one axis after another. They read no input whose weight is zero.
namespace pellucid::kernels {

/// Output j along one axis is Σ weight[k outputs + j] · input[first[j] + k] over k < count. Without taps, it
/// is input j.
struct TapTable {
  const Index* first;
  const float* weight;
  Index count, outputs;

  /// That sum, for the inputs input(index).
  PELLUCID_KERNEL float apply(Index j, const auto& input) const {
    const Index begin = count == 0 ? j : first[j];
    float sum = 0;
    for (Index k = 0; k < std::max<Index>(count, 1); ++k) {
      const float w = count == 0 ? 1 : weight[k * outputs + j];
      if (w != 0) sum += w * input(begin + k);
    }
    return sum;
  }
};

/// Filters along all three axes at once. This body costs the product of their taps, which beats three
/// launches on a small field. The CPU's twin costs their sum.
struct Filter {
  Planes in;
  float* out;
  std::array<TapTable, 3> taps;
  Index first_plane;  ///< of the output slab
  PELLUCID_KERNEL void operator()(const auto& row) const {
    row.each_in_turn([&](Index i) {
      out[i] = taps[0].apply(first_plane + row.z, [&](Index z) {
        return taps[1].apply(row.y, [&](Index y) {
          const float* line = in.row(z, y);
          return taps[2].apply(i - row.start, [&](Index x) { return line[wrap(x, in.shape[2])]; });
        });
      });
    });
  }
};

/// Filters along z (axis 0) or y (axis 1).
struct FilterAcrossRows {
  Planes in;
  float* out;
  TapTable taps;
  int axis;
  Index first_plane;  ///< of the output slab
  PELLUCID_KERNEL void operator()(const auto& row) const {
    const Index z = first_plane + row.z;
    row.each_in_turn([&](Index i) {
      out[i] = taps.apply(axis == 0 ? z : row.y, [&](Index at) {
        return (axis == 0 ? in.row(at, row.y) : in.row(z, at))[i - row.start];
      });
    });
  }
};

/// Filters along x.
struct FilterAlongRows {
  const float* in;
  float* out;
  TapTable taps;
  const int* column;  ///< not read, like `stride`: release 0.1 took them as hints
  Index rows, inputs;
  Index stride = 0;
  PELLUCID_KERNEL void operator()(const auto& row) const {
    const float* line = in + (row.z * rows + row.y) * inputs;
    row.each_in_turn(
        [&](Index i) { out[i] = taps.apply(i - row.start, [&](Index x) { return line[wrap(x, inputs)]; }); });
  }
  /// Adds tap k to each output, where first[j + 1] - first[j] is always `Stride`. Defined in compat/.
  template <int Stride>
  PELLUCID_KERNEL void add_regular(const auto& row, const float* line, Index k) const;
};

}  // namespace pellucid::kernels
