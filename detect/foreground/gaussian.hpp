#pragma once

#include <vector>

#include "detect/blocks/rows.hpp"

/// OpenCV's filters round differently from place to place, which would let a block's edges show.
namespace pellucid::detect {

/// In voxels. A wider Gaussian has too many taps.
inline constexpr double kWidestSigma = 2.6;

/// A Gaussian from its middle outwards. `sigma` is in voxels.
std::vector<float> half_gaussian(double sigma);

/// `row(i)` is the input moved by i steps.
template <class Row>
void convolve(const std::vector<float>& half_kernel, const Row& row, std::span<float> out) {
  std::array<Tap, kMostTaps> taps{};
  for (Index i = 0; i < std::ssize(half_kernel); ++i)
    taps.at(i) = {row(-i), row(i), half_kernel[i] / (i == 0 ? 2.0F : 1.0F)};
  sum_taps(std::span(taps).first(half_kernel.size()), out);
}

}  // namespace pellucid::detect
