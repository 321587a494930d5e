#include "detect/segments/pixel_classifier.hpp"

#include <random>

#include "detect/blocks/rows.hpp"

namespace pellucid::detect {
namespace {

constexpr Index kInputs = PixelFeatures::kCount;
/// Adam's steps, its first rate, which falls to zero, and the voxels of a step.
constexpr Index kSteps = 3000, kBatch = 128;
constexpr float kFirstRate = 0.02F;
/// The pull of each weight towards zero. It keeps the classifier simple where the strokes show nothing.
constexpr float kWeightDecay = 1e-3F;

struct Spread {
  float mean, deviation;
};

/// Gives each feature a mean of 0 and a deviation of 1, and returns those that it had.
std::array<Spread, kInputs> standardise(std::vector<PaintedVoxel>& voxels) {
  std::array<Spread, kInputs> spreads{};
  const auto count = static_cast<double>(voxels.size());
  for (Index i = 0; i < kInputs; ++i) {
    double mean = 0, variance = 0;
    for (const PaintedVoxel& voxel : voxels) mean += voxel.features[i] / count;
    for (const PaintedVoxel& voxel : voxels) variance += std::pow(voxel.features[i] - mean, 2) / count;
    spreads[i] = {static_cast<float>(mean), variance > 0 ? static_cast<float>(std::sqrt(variance)) : 1};
    for (PaintedVoxel& voxel : voxels)
      voxel.features[i] = (voxel.features[i] - spreads[i].mean) / spreads[i].deviation;
  }
  return spreads;
}

}  // namespace

PixelClassifier::PixelClassifier(std::vector<PaintedVoxel> voxels) {
  const std::array<Spread, kInputs> spreads = standardise(voxels);
  descend(voxels);
  // From here on it takes the features as they come.
  for (Index unit = 0; unit < kUnits; ++unit) {
    float* const own = &weights_[unit * kPerUnit];
    for (Index i = 0; i < kInputs; ++i) {
      own[i] /= spreads[i].deviation;
      own[kInputs] -= own[i] * spreads[i].mean;
    }
  }
}

float PixelClassifier::odds(const PaintedVoxel& voxel, std::array<float, kUnits>& hidden) const {
  float sum = weights_.back();
  for (Index unit = 0; unit < kUnits; ++unit) {
    const float* const own = &weights_[unit * kPerUnit];
    float input = own[kInputs];
    for (Index i = 0; i < kInputs; ++i) input += own[i] * voxel.features[i];
    hidden[unit] = std::max(input, 0.0F);
    sum += own[kInputs + 1] * hidden[unit];
  }
  return sum;
}

bool PixelClassifier::is_signal(const PaintedVoxel& voxel) const {
  std::array<float, kUnits> hidden{};
  return odds(voxel, hidden) > 0;
}

// Of the cross-entropy.
void PixelClassifier::add_gradient(const PaintedVoxel& voxel, Weights& gradient) const {
  std::array<float, kUnits> hidden{};
  const float error =
      voxel.weight * (1 / (1 + std::exp(-odds(voxel, hidden))) - (voxel.is_signal ? 1.0F : 0.0F));
  gradient.back() += error;
  for (Index unit = 0; unit < kUnits; ++unit) {
    if (hidden[unit] == 0) continue;
    float* const own = &gradient[unit * kPerUnit];
    const float blame = error * weights_[unit * kPerUnit + kInputs + 1];
    for (Index i = 0; i < kInputs; ++i) own[i] += blame * voxel.features[i];
    own[kInputs] += blame;
    own[kInputs + 1] += error * hidden[unit];
  }
}

// Adam: Kingma and Ba 2015.
void PixelClassifier::descend(const std::vector<PaintedVoxel>& voxels) {
  constexpr float kMeanKept = 0.9F, kSquareKept = 0.999F, kTiny = 1e-8F, kFirstWeights = 0.5F;
  // The standard fixes this generator's numbers, but not those of its distributions.
  std::mt19937_64 random(1);  // NOLINT(cert-msc32-c,cert-msc51-cpp)
  for (float& weight : weights_) weight = kFirstWeights * (static_cast<float>(random() % 2001) / 1000 - 1);
  Weights mean{}, square{};
  for (Index step = 1; step <= kSteps; ++step) {
    Weights gradient{};
    for (Index i = 0; i < kBatch; ++i) add_gradient(voxels[random() % voxels.size()], gradient);
    const auto done = static_cast<float>(step);
    const float rate = kFirstRate * (1 - done / kSteps) * std::sqrt(1 - std::pow(kSquareKept, done)) /
                       (1 - std::pow(kMeanKept, done));
    for (std::size_t i = 0; i < weights_.size(); ++i) {
      const float slope = gradient[i] / kBatch + kWeightDecay * weights_[i];
      mean[i] = kMeanKept * mean[i] + (1 - kMeanKept) * slope;
      square[i] = kSquareKept * square[i] + (1 - kSquareKept) * slope * slope;
      weights_[i] -= rate * mean[i] / (std::sqrt(square[i]) + kTiny);
      // Weights that have died away would go on as denormal numbers, which are slow.
      if (std::abs(weights_[i]) < kTiny) weights_[i] = 0;
    }
  }
}

void PixelClassifier::classify(const PixelFeatures::Rows& features, std::span<std::uint8_t> marks) const {
  std::vector<float> sums(marks.size(), weights_.back()), hidden(marks.size());
  for (Index unit = 0; unit < kUnits; ++unit) {
    const float* const own = &weights_[unit * kPerUnit];
    std::ranges::fill(hidden, own[kInputs]);
    for (Index i = 0; i < kInputs; ++i) add_scaled_row(features[i].data(), own[i], hidden);
    for (float& value : hidden) value = std::max(value, 0.0F);
    add_scaled_row(hidden.data(), own[kInputs + 1], sums);
  }
  std::ranges::transform(sums, marks.begin(), [](float sum) { return sum > 0; });
}

}  // namespace pellucid::detect
