#pragma once

#include "solver/kernels/filters.hpp"

namespace pellucid::kernels {

template <int Stride>
PELLUCID_KERNEL void FilterAlongRows::add_regular(const auto& row, const float* line, Index k) const {
  row.each([&](Index i) {
    const Index x = i - row.start;
    out[i] += taps.weight[k * taps.outputs + x] * line[wrap(taps.first[0] + k + Stride * x, inputs)];
  });
}

}  // namespace pellucid::kernels
