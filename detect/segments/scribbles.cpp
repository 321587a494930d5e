#include "detect/segments/scribbles.hpp"

#include <fmt/ranges.h>

#include <map>

#include "core/runtime/error.hpp"
#include "core/runtime/parallel.hpp"
#include "detect/segments/pixel_classifier.hpp"

namespace pellucid::detect {
namespace {

constexpr std::array kScribbleClasses{"background", "signal"};
/// Of each class. More teach so small a classifier nothing new.
constexpr std::size_t kMostOfClass = 20'000;
constexpr Index kFewestOfClass = 10;
/// People paint as much of a class as they like, so neither may outweigh the other more than this.
constexpr double kMostImbalance = 10;
/// The mean of the shares of the two classes that the classifier gets right. Guessing gives a half.
constexpr double kLeastFit = 0.65, kGoodFit = 0.8;
/// Painted voxels in one such tile share their features' surroundings.
constexpr Index3 kPaintedTile{16, 512, 512};

/// The finaliser of SplitMix64.
std::uint64_t scrambled(std::uint64_t bits) {
  bits = (bits ^ bits >> 30) * 0xbf58476d1ce4e5b9;
  bits = (bits ^ bits >> 27) * 0x94d049bb133111eb;
  return bits ^ bits >> 31;
}

}  // namespace

void Scribbles::add(const Index3& voxel, double label) {
  if (label == 0) return;
  if (label != 1 && label != 2) {
    throw InputError(
        "'{}' has the label {:g} at z, y, x = {}. Paint background with 1 and signal with 2, and leave the "
        "rest 0.",
        name_, label, fmt::join(voxel, ", "));
  }
  if (!Box::of(shape_).contains(voxel)) {
    throw InputError(
        "'{}' has a stroke at z, y, x = {}, outside the stack of {} voxels. Were they painted on another?",
        name_, fmt::join(voxel, ", "), fmt::join(shape_, " × "));
  }
  Class& own = classes_[label == 2 ? 1 : 0];
  const Index offset = Box::of(shape_).offset(voxel);
  ++own.painted;
  own.sample.emplace_back(scrambled(offset), offset);
  std::ranges::push_heap(own.sample);
  if (own.sample.size() <= kMostOfClass) return;
  std::ranges::pop_heap(own.sample);
  own.sample.pop_back();
}

void Scribbles::check() const {
  for (int label = 0; label < 2; ++label) {
    if (classes_[label].painted >= kFewestOfClass) continue;
    throw InputError(
        "'{}' has {} voxels of {}, but scribbles need both classes. Paint background with label 1 and signal "
        "with label 2, at least {} voxels of each.",
        name_, classes_[label].painted, kScribbleClasses[label], kFewestOfClass);
  }
}

std::vector<PaintedVoxel> Scribbles::features_on(const FilteredChannel& channel,
                                                 const Context& context) const {
  const auto painted = [&](int label) { return static_cast<double>(classes_[label].painted); };
  const double signal_share = std::clamp(painted(1) / (painted(0) + painted(1)), 1 / (1 + kMostImbalance),
                                         1 - 1 / (1 + kMostImbalance));
  const auto sampled = static_cast<double>(classes_[0].sample.size() + classes_[1].sample.size());

  using Strokes = std::vector<std::pair<Index3, int>>;
  std::map<Index3, Strokes> by_tile;
  for (int label = 0; label < 2; ++label) {
    for (const auto& kept : classes_[label].sample) {
      const Index3 voxel = tile_holding(voxel_at(kept.second, shape_), channel.image().factors());
      by_tile[tile_holding(voxel, kPaintedTile)].emplace_back(voxel, label);
    }
  }
  std::vector<std::pair<Index3, Strokes>> tiles(by_tile.begin(), by_tile.end());
  std::vector<std::vector<PaintedVoxel>> found(tiles.size());
  parallel_for(std::ssize(tiles), context.threads, [&](Index number, int /*thread*/) {
    Strokes& strokes = tiles[number].second;
    std::ranges::sort(strokes);
    Box box = around(strokes.front().first, {});
    for (const auto& stroke : strokes) box = enclosing(box, around(stroke.first, {}));
    PixelFeatures features(channel, box);
    for (auto stroke = strokes.begin(); stroke != strokes.end();) {
      const Index z = stroke->first[0], y = stroke->first[1];
      features.move_to(z);
      const PixelFeatures::Rows& rows = features.row(y);
      for (; stroke != strokes.end() && stroke->first[0] == z && stroke->first[1] == y; ++stroke) {
        const int label = stroke->second;
        const double share = label == 1 ? signal_share : 1 - signal_share;
        PaintedVoxel voxel{
            {},
            label == 1,
            static_cast<float>(share * sampled / static_cast<double>(classes_[label].sample.size()))};
        for (Index i = 0; i < PixelFeatures::kCount; ++i)
          voxel.features[i] = rows[i][stroke->first[2] - box.begin[2]];
        found[number].push_back(voxel);
      }
    }
  });
  std::vector<PaintedVoxel> voxels;
  for (const std::vector<PaintedVoxel>& part : found) voxels.insert(voxels.end(), part.begin(), part.end());
  return voxels;
}

PixelClassifier Scribbles::train(const FilteredChannel& channel, const Context& context) const {
  check();
  const std::vector<PaintedVoxel> voxels = features_on(channel, context);
  const PixelClassifier classifier(voxels);
  std::array<double, 2> right{};
  for (const PaintedVoxel& voxel : voxels) {
    const int label = voxel.is_signal ? 1 : 0;
    if (classifier.is_signal(voxel) == voxel.is_signal)
      right[label] += 1 / static_cast<double>(classes_[label].sample.size());
  }
  const std::string fit =
      fmt::format("The classifier agrees with {:.0f}% of the signal in '{}', and {:.0f}% of the background",
                  100 * right[1], name_, 100 * right[0]);
  constexpr const char* kCure =
      "Check that they were painted on this stack and channel, and that the width suits.";
  const double mean = (right[0] + right[1]) / 2;
  if (mean < kLeastFit) throw InputError("{}, so it has learnt nothing. {}", fit, kCure);
  if (mean < kGoodFit) {
    context.log.warn("{}. {}", fit, kCure);
  } else {
    context.log.info("{}.", fit);
  }
  return classifier;
}

}  // namespace pellucid::detect
