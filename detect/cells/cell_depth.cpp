#include "detect/cells/cell_depth.hpp"

#include "core/runtime/parallel.hpp"
#include "detect/blocks/scattered.hpp"
#include "detect/cells/detector.hpp"

namespace pellucid::detect {
namespace {

/// In diameters. It finds round cells and long ones alike, and serves where there are too few to measure.
constexpr double kTrialStretch = 2;
/// Stretches are rounded to this, so that animals imaged alike mostly get the same.
constexpr double kStretchStep = 0.25;
constexpr double kPlainScore = 9;
constexpr Index3 kSampleShape{48, 224, 224};
constexpr Index kSamplesAtOnce = 2, kMostSamples = 200;
constexpr std::size_t kEnoughCells = 40, kFewestCells = 8;

/// Those that lie in the area, each far from the one before.
std::vector<Box> scattered_samples(const BinnedImage& image, const SearchArea& area) {
  const Tiling tiling{Box::of(image.grid().shape), kSampleShape};
  std::vector<Box> inside;
  for (Index tile = 0; tile < tiling.count(); ++tile) {
    if (const Box part = area.part_of(tiling.tile(tile), image.factors()); !part.empty())
      inside.push_back(part);
  }
  const Index count = std::ssize(inside);
  const ScatteredOrder order(count);
  std::vector<Box> samples(std::min(count, kMostSamples));
  for (Index i = 0; i < std::ssize(samples); ++i) samples[i] = inside[order[i]];
  return samples;
}

}  // namespace

double measure_depth_um(const BoxSource& signal, double diameter_um, const SearchArea& area,
                        const Context& context) {
  const Detector trial(signal, {diameter_um, kTrialStretch * diameter_um}, context);
  const std::vector<Box> samples = scattered_samples(trial.image(), area);
  std::vector<Stretch> stretches;
  for (Index first = 0; first < std::ssize(samples) && stretches.size() < kEnoughCells;
       first += kSamplesAtOnce) {
    std::vector<std::vector<Stretch>> found(std::min(kSamplesAtOnce, std::ssize(samples) - first));
    parallel_for(std::ssize(found), context.threads, [&](Index i, int /*thread*/) {
      found[i] = trial.stretches(samples[first + i], kPlainScore, context);
    });
    for (const std::vector<Stretch>& each : found)
      stretches.insert(stretches.end(), each.begin(), each.end());
  }
  if (stretches.size() < kFewestCells) {
    context.log.info("There are too few plain cells to measure their depth. Taking {:g} µm.",
                     trial.size().depth_um);
    return trial.size().depth_um;
  }
  // Noise draws the outlines of the fainter ones out.
  std::ranges::stable_sort(stretches, std::greater(), &Stretch::score);
  stretches.resize(stretches.size() / 2);
  const auto middle = stretches.begin() + std::ssize(stretches) / 2;
  std::ranges::nth_element(stretches, middle, {}, &Stretch::ratio);
  const double depth_um =
      diameter_um * std::clamp(std::round(middle->ratio / kStretchStep) * kStretchStep, 1.0, kMostStretch);
  context.log.info("Cells of {:g} µm are drawn out to {:g} µm along z, by {} plain ones.", diameter_um,
                   depth_um, stretches.size());
  return depth_um;
}

}  // namespace pellucid::detect
