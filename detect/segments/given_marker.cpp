#include <fmt/ranges.h>

#include <set>

#include "detect/blocks/scattered.hpp"
#include "detect/segments/markers.hpp"

namespace pellucid::detect {
namespace {

/// Enough to meet signal that fills a thousandth of the stack, in patches.
constexpr Index3 kGlimpseShape{1, 64, 512};
constexpr Index kGlimpses = 512;
/// With more values than this, whole numbers are probabilities or numbered objects.
constexpr std::size_t kMostClasses = 8;

struct ValueCensus {
  std::set<float> first_values;  ///< one more than there may be classes, at most
  float lowest = std::numeric_limits<float>::max(), highest = std::numeric_limits<float>::lowest();
  bool has_fractions = false;
  /// Stretches of a row that are over zero, and those of them that have one value throughout.
  Index stretches = 0, even_stretches = 0;

  void add_row(std::span<const float> values) {
    constexpr std::size_t kShortestStretch = 2;
    std::size_t length = 0;
    bool is_even = true;
    for (std::size_t i = 0; i < values.size(); ++i) {
      const float value = values[i];
      if (i == 0 || value != values[i - 1]) {
        add(value);
        is_even = length == 0;
      }
      length = value > 0 ? length + 1 : 0;
      if (length < kShortestStretch || (i + 1 < values.size() && values[i + 1] > 0)) continue;
      ++stretches;
      even_stretches += is_even ? 1 : 0;
    }
  }
  void add(float value) {
    if (first_values.size() <= kMostClasses) first_values.insert(value);
    lowest = std::min(lowest, value);
    highest = std::max(highest, value);
    has_fractions = has_fractions || value != std::floor(value);
  }
};

bool holds_fractions(VoxelType type) { return type == VoxelType::kFloat32 || type == VoxelType::kFloat64; }

ValueCensus census_of(const BinnedImage& image) {
  const Tiling tiling{Box::of(image.grid().shape), kGlimpseShape};
  const ScatteredOrder order(tiling.count());
  std::vector<Index> numbers(std::min(tiling.count(), kGlimpses));
  for (Index i = 0; i < std::ssize(numbers); ++i) numbers[i] = order[i];
  std::ranges::sort(numbers);
  ValueCensus census;
  std::vector<float> values;
  for (const Index number : numbers) {
    const Box box = tiling.tile(number);
    values.resize(box.count());
    BinnedImage::PlaneReader(image, box).read(box.begin[0], values.data(), box.shape()[2]);
    for (Index y = 0; y < box.shape()[1]; ++y)
      census.add_row(std::span(values).subspan(y * box.shape()[2], box.shape()[2]));
  }
  return census;
}

/// The least value that is signal.
double least_signal(const BinnedImage& image, const std::string& name) {
  // An object has one number, unless it touches another. Probabilities rise from its edge. Between these
  // shares of even stretches, the values could be either.
  constexpr double kEvenInObjects = 0.7, kEvenInProbabilities = 0.3;
  // Probabilities reach this share of their type's range.
  constexpr double kLeastOfRange = 0.75;
  const ValueCensus census = census_of(image);
  const VoxelType type = image.source().type;
  const auto refuse = [&](const std::string& cause) {
    return InputError("{} {}. Say which are signal: one `label`, or those from a `threshold` on.", name,
                      cause);
  };
  if (holds_fractions(type) && census.lowest >= 0 && census.highest <= 1) return 0.5;
  if (census.has_fractions || census.lowest < 0)
    throw refuse(fmt::format("has values from {:g} to {:g}, which are no probabilities", census.lowest,
                             census.highest));
  if (census.first_values.size() <= kMostClasses) {
    if (census.lowest == 0 && census.first_values.size() <= 2) return 1;
    throw refuse(
        fmt::format("has the values {:g}, which may be classes", fmt::join(census.first_values, ", ")));
  }
  const double even = static_cast<double>(census.even_stretches) / static_cast<double>(census.stretches);
  if (census.lowest == 0 && even > kEvenInObjects) return 1;
  const double top = type == VoxelType::kUint8 ? 255 : 65535;
  if ((type == VoxelType::kUint8 || type == VoxelType::kUint16) && even < kEvenInProbabilities &&
      census.highest > kLeastOfRange * top)
    return (top + 1) / 2;
  throw refuse(fmt::format("has many values from {:g} to {:g}", census.lowest, census.highest));
}

class GivenMarker : public Marker {
 public:
  GivenMarker(BinnedImage image, double lowest, double highest)
      : image_(std::move(image)),
        lowest_(static_cast<float>(lowest)),
        highest_(static_cast<float>(highest)) {}

  const BinnedImage& image() const override { return image_; }
  Index bytes(const Index3& shape) const override {
    return image_.reader_bytes(shape[1] * shape[2]) + shape[1] * shape[2] * Index{sizeof(float)};
  }

  SegmentTotals mark(MaskStream& stream, const Context& context) const override {
    const Box& box = stream.box();
    MaskBox& mask = stream.held();
    BinnedImage::PlaneReader reader(image_, box);
    std::vector<float> plane(box.shape()[1] * box.shape()[2]);
    for (Index z = box.begin[0]; z < box.end[0]; ++z) {
      stop_if_asked(context);
      reader.read(z, plane.data(), box.shape()[2]);
      std::ranges::transform(
          plane, &mask[{z, box.begin[1], box.begin[2]}],
          [low = lowest_, high = highest_](float value) { return low <= value && value <= high; });
      stream.settle(z + 1);
    }
    return {};
  }

 private:
  BinnedImage image_;
  float lowest_, highest_;
};

}  // namespace

std::unique_ptr<Marker> given_marker(BoxSource mask, const MaskValues& values, const std::string& name,
                                     const Context& context) {
  BinnedImage image(std::move(mask), {});
  if (values.label) {
    if (holds_fractions(image.source().type) && census_of(image).has_fractions)
      throw InputError("{} has fractions, so it has no label {:g}. Leave that out, or give a `threshold`.",
                       name, *values.label);
    context.log.info("In {}, the value {:g} is signal.", name, *values.label);
    return std::make_unique<GivenMarker>(std::move(image), *values.label, *values.label);
  }
  const double least = values.threshold ? *values.threshold : least_signal(image, name);
  context.log.info("In {}, values of {:g} and more are signal.", name, least);
  return std::make_unique<GivenMarker>(std::move(image), least, std::numeric_limits<float>::max());
}

}  // namespace pellucid::detect
