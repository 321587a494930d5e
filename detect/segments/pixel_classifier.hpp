#pragma once

#include "detect/segments/pixel_features.hpp"

namespace pellucid::detect {

struct PaintedVoxel {
  std::array<float, PixelFeatures::kCount> features;
  bool is_signal;
  float weight = 1;  ///< how many painted voxels it stands for, where the mean is 1
};

/// A network with one hidden layer, small enough to be fitted to a few strokes in a second.
class PixelClassifier {
 public:
  /// The same voxels give the same classifier.
  explicit PixelClassifier(std::vector<PaintedVoxel> voxels);

  bool is_signal(const PaintedVoxel& voxel) const;
  void classify(const PixelFeatures::Rows& features, std::span<std::uint8_t> marks) const;

 private:
  static constexpr Index kUnits = 12, kPerUnit = PixelFeatures::kCount + 2;
  /// For each hidden unit its weights, its bias and its say in the result; and then the result's bias.
  using Weights = std::array<float, kUnits * kPerUnit + 1>;

  /// The log of the odds for signal. `hidden` gets each unit's output.
  float odds(const PaintedVoxel& voxel, std::array<float, kUnits>& hidden) const;
  void add_gradient(const PaintedVoxel& voxel, Weights& gradient) const;
  void descend(const std::vector<PaintedVoxel>& voxels);

  Weights weights_{};
};

}  // namespace pellucid::detect
