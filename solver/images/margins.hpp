#pragma once

#include "solver/operators/arithmetic.hpp"
#include "solver/operators/filter.hpp"

/// Margins around masks that run from 0 to 1. They are soft, so that a small change of a mask stays small.
namespace pellucid {

/// What a Gaussian blur leaves of a mask at a place that lies so many σ under its flat surface.
inline double share_at_depth(double sigmas) { return std::erfc(-sigmas * std::sqrt(0.5)) / 2; }

/// 1 up to `sigma_um` outside the mask, and 0 from twice as far.
inline Field grown(const Field& mask, const Grid& grid, double sigma_um) {
  return ramp(blurred(mask, grid, sigma_um, Boundary::kIgnored), share_at_depth(-2), share_at_depth(-1));
}

/// 0 down to `sigma_um` inside the mask, and 1 from twice as deep.
inline Field eroded(const Field& mask, const Grid& grid, double sigma_um) {
  return ramp(blurred(mask, grid, sigma_um, Boundary::kIgnored), share_at_depth(1), share_at_depth(2));
}

}  // namespace pellucid
