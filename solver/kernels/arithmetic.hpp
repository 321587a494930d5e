#pragma once

#include "solver/kernels/kernel.hpp"

/// Pointwise arithmetic and reductions. An output may be one of the inputs.
namespace pellucid::kernels {

template <class T>
struct Fill {
  T* out;
  T value;
  PELLUCID_KERNEL void operator()(const auto& row) const {
    assign(row, out, [&](Index /*i*/) { return value; });
  }
};

struct Copy {
  float* out;
  const float* in;
  PELLUCID_KERNEL void operator()(const auto& row) const {
    assign(row, out, [&](Index i) { return in[i]; });
  }
};

/// out = a x + b y + c
struct Combine {
  float* out;
  float a;
  const float* x;
  float b;
  const float* y;
  float c;
  PELLUCID_KERNEL void operator()(const auto& row) const {
    assign(row, out, [&](Index i) { return a * x[i] + b * y[i] + c; });
  }
};

/// out = a x y, plus `base` where there is one
struct Multiply {
  float* out;
  float a;
  const float* x;
  const float* y;
  const float* base;
  PELLUCID_KERNEL void operator()(const auto& row) const {
    if (base == nullptr) {
      assign(row, out, [&](Index i) { return a * x[i] * y[i]; });
    } else {
      assign(row, out, [&](Index i) { return base[i] + a * x[i] * y[i]; });
    }
  }
};

/// out = x / (y + epsilon)
struct Divide {
  float* out;
  const float* x;
  const float* y;
  float epsilon;
  PELLUCID_KERNEL void operator()(const auto& row) const {
    assign(row, out, [&](Index i) { return x[i] / (y[i] + epsilon); });
  }
};

enum class Function { kIdentity, kLog, kExp, kIsPositive };

/// out = function(clamp(a x + b, low, high)). NaN counts as `low`.
struct Apply {
  float* out;
  const float* x;
  Function function;
  float a, b, low, high;
  PELLUCID_KERNEL void operator()(const auto& row) const {
    assign(row, out, [&](Index i) { return clamp(a * x[i] + b, low, high); });
    if (function == Function::kLog) assign(row, out, [&](Index i) { return std::log(out[i]); });
    if (function == Function::kExp) assign(row, out, [&](Index i) { return std::exp(out[i]); });
    if (function == Function::kIsPositive)
      assign(row, out, [&](Index i) { return out[i] > 0 ? 1.0F : 0.0F; });
  }
};

/// out = table[index], for indices kept as floats
struct Lookup {
  float* out;
  const float* index;
  const float* table;
  PELLUCID_KERNEL void operator()(const auto& row) const {
    assign(row, out, [&](Index i) { return table[static_cast<int>(index[i])]; });
  }
};

/// Total 0: Σ x y, or Σ x without y
struct Dot {
  const float* x;
  const float* y;
  PELLUCID_KERNEL void operator()(const auto& row) const {
    if (y == nullptr) {
      row.sum(0, [&](Index i) { return x[i]; });
    } else {
      row.sum(0, [&](Index i) { return x[i] * y[i]; });
    }
  }
};

/// Totals 0 and 1: the largest of -x and of x
struct Extremes {
  const float* x;
  PELLUCID_KERNEL void operator()(const auto& row) const {
    row.max(0, [&](Index i) { return -x[i]; });
    row.max(1, [&](Index i) { return x[i]; });
  }
};

/// Total k: Σ weight over the voxels where floor((x - low) / width) = k. The end bins take what lies beyond.
struct Histogram {
  const float* x;
  const float* weight;
  float low, width;
  Index bins;
  PELLUCID_KERNEL void operator()(const auto& row) const {
    const float last = static_cast<float>(bins - 1), per_width = 1 / width;
    row.each_in_turn([&](Index i) {
      if (weight[i] != 0) row.add(static_cast<int>(clamp((x[i] - low) * per_width, 0, last)), weight[i]);
    });
  }
};

/// Totals 0 to 6: Σ w times 1, z, y, x, z², y², x²
struct SpatialMoments {
  const float* w;
  Index first_plane;
  PELLUCID_KERNEL void operator()(const auto& row) const {
    const auto z = static_cast<float>(first_plane + row.z), y = static_cast<float>(row.y);
    const auto x = [&](Index i) { return static_cast<float>(static_cast<int>(i - row.start)); };
    const std::array<float, 7> across{1, z, y, 0, z * z, y * y, 0};
    for (const int k : {0, 1, 2, 4, 5}) row.sum(k, [&](Index i) { return w[i] * across[k]; });
    row.sum(3, [&](Index i) { return w[i] * x(i); });
    row.sum(6, [&](Index i) { return w[i] * x(i) * x(i); });
  }
};

/// Joins the planes' totals in order of plane. Launched over one row of `count` columns.
struct JoinTotals {
  double* out;
  const double* totals;
  Index planes, count;
  bool largest;
  PELLUCID_KERNEL void operator()(const auto& row) const {
    row.each([&](Index k) { out[k] = totals[k]; });
    for (Index z = 1; z < planes; ++z) {
      const double* next = totals + z * count;
      row.each([&](Index k) { out[k] = largest ? std::max(out[k], next[k]) : out[k] + next[k]; });
    }
  }
};

}  // namespace pellucid::kernels
