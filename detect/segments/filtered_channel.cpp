#include "detect/segments/filtered_channel.hpp"

#include <numeric>
#include <opencv2/imgproc.hpp>

#include "detect/foreground/gaussian.hpp"

namespace pellucid::detect {
namespace {

/// Lengths are in widths.
struct LookRule {
  double cell;   ///< half of it spans 2 to 4 voxels, where the stack has so many
  double sigma;  ///< of the Gaussian
  double least_sigma_pixels;
};
/// By shape. A fibre is found best by a Gaussian of about its own width. A blob must keep its volume.
constexpr auto kLookRules = std::to_array<LookRule>({{0.25, 0, 0}, {1, 0.3, 0.6}, {0.5, 0.06, 0}});

/// In widths. The median of such bins is not moved by one object, nor by a few.
constexpr double kBinWidths = 1.5;
constexpr Index kFewestBinPixels = 4;
/// Lines of zeros are up to so many pixels wide, where stitchers and cameras leave them.
constexpr Index kWidestZeroLine = 4;
/// Neighbouring bins that differ by this share of the light lie at an edge, such as the brain's surface.
constexpr float kEdgeContrast = 0.35F;
/// What lies outside the tissue is also so many times the noise darker than it.
constexpr float kDarkerSigmas = 3;
/// A voxel lies at the surface if it is dark at both of these distances in some direction. A vessel is
/// narrower.
constexpr std::array kBeyondSurfaceUm{35.0, 50.0};
/// Or at these, in widths, if fibres are so wide.
constexpr std::array kBeyondSurfaceWidths{1.25, 2.0};
/// A median over more than this, in µm, may see more of a brain's surroundings than of the brain.
constexpr double kWidestLocalUm = 1000;

/// A blob that wide consists of cells, whose grain is smoothed away as far as its volume bears it.
constexpr double kGrainPixels = 0.7, kMostGrainWidths = 0.12;

double bin_um(const Look& look) {
  return std::max(kBinWidths * look.width_um, look.least_background_um / kMedianBins);
}
bool is_local(const Look& look) { return kMedianBins * bin_um(look) <= kWidestLocalUm; }

ForegroundFilter filter_for(const Look& look, const Grid& grid) {
  const LookRule& rule = kLookRules[static_cast<int>(look.shape)];
  ForegroundFilter filter{.gap = kWidestZeroLine};
  const double pixel_um = std::min(grid.spacing_um[1], grid.spacing_um[2]);
  double sigma_um = std::max(rule.sigma * look.width_um, rule.least_sigma_pixels * pixel_um);
  if (look.shape == SegmentShape::kBlobs && !is_local(look))
    sigma_um = std::max(sigma_um, std::min(kGrainPixels * pixel_um, kMostGrainWidths * look.width_um));
  for (int axis = 0; axis < 3; ++axis) {
    const double bin = bin_um(look) / grid.spacing_um[axis];
    filter.bin[axis] = axis > 0 ? std::max(rounded_up(bin), kFewestBinPixels) : 1;
    filter.smoothing[axis] = half_gaussian(std::min(sigma_um / grid.spacing_um[axis], kWidestSigma));
  }
  return filter;
}

/// Along the axes, and along the diagonals of a plane. Each step is a voxel longer than the last at least.
std::vector<std::array<Index3, 2>> outward_steps(const FilteredChannel& channel) {
  const Grid& grid = channel.image().grid();
  const double fibre_um = channel.look().shape == SegmentShape::kFibres ? channel.look().width_um : 0;
  std::vector<std::array<Index3, 2>> steps;
  for_each_voxel(around({}, {1, 1, 1}), [&](const Index3& direction) {
    const double length = distance_between(to_real(direction), {});
    if (length == 0 || (direction[0] != 0 && length > 1)) return;
    std::array<Index3, 2>& pair = steps.emplace_back();
    for (int axis = 0; axis < 3; ++axis) {
      for (Index i = 0; i < 2; ++i)
        pair[i][axis] =
            direction[axis] *
            std::max<Index>(std::llround(std::max(kBeyondSurfaceUm[i], kBeyondSurfaceWidths[i] * fibre_um) /
                                         length / grid.spacing_um[axis]),
                            i + 1);
    }
  });
  return steps;
}

/// How far around a box the image itself is looked at.
Index3 image_reach(const FilteredChannel& channel, const ChannelWindow::Reach& reach) {
  Index3 most{};
  if (!reach.surface) return most;
  for (const auto& steps : outward_steps(channel)) {
    for (int axis = 0; axis < 3; ++axis)
      most[axis] = std::max(most[axis], steps[1][axis] + (axis > 0 ? 1 : 0));
  }
  return most;
}

Index planes_ahead(const FilteredChannel& channel, const ChannelWindow::Reach& reach) {
  return std::max(reach.values[0], image_reach(channel, reach)[0] - channel.filter().reach(0) + 1);
}

Foreground::Depths window_depths(const FilteredChannel& channel, const ChannelWindow::Reach& reach) {
  const Index ahead = planes_ahead(channel, reach);
  return {.image = reach.surface ? image_reach(channel, reach)[0] + ahead + channel.filter().reach(0) : 1,
          .smoothed = reach.values[0] + ahead + 1};
}

Box seen_around(const FilteredChannel& channel, const Box& box, const ChannelWindow::Reach& reach) {
  const ForegroundFilter& filter = channel.filter();
  Index3 halo = image_reach(channel, reach);
  for (int axis = 0; axis < 3; ++axis) {
    // One more bin shows whether there is an edge.
    const Index background = filter.background_reach(axis) + (axis > 0 ? filter.bin[axis] : 0);
    halo[axis] = std::max(halo[axis] + (axis > 0 ? filter.gap + 1 : 0),
                          reach.values[axis] + filter.reach(axis) + background);
  }
  Box seen = intersect(grown(box, halo), Box::of(channel.image().grid().shape));
  for (const int axis : {1, 2}) seen.begin[axis] -= seen.begin[axis] % filter.bin[axis];
  return seen;
}

}  // namespace

CellSize Look::as_cell() const {
  const double cell_um = kLookRules[static_cast<int>(shape)].cell * width_um;
  return {cell_um, cell_um};
}

FilteredChannel::FilteredChannel(BoxSource source, const Look& look, const Context& context)
    : look_(look),
      image_(std::move(source), look.as_cell()),
      filter_(filter_for(look, image_.grid())),
      law_(image_, is_local(look) ? filter_.bin : Index3{1, kFewestBinPixels, kFewestBinPixels}, context),
      noise_gain_(filter_.noise_gain()),
      least_light_(std::max(kOutsideShare * law_.light_or_level(law_.lit_level()), noise(law_.lit_level()))) {
}

float FilteredChannel::height_of(const Bar& bar, float background) const {
  return std::max(bar.sigmas * noise(background), bar.contrast * light(background));
}

Index3 FilteredChannel::voxels_across(double widths) const {
  Index3 voxels{};
  for (int axis = 0; axis < 3; ++axis)
    voxels[axis] = rounded_up(widths * look_.width_um / image_.grid().spacing_um[axis]);
  return voxels;
}

float FilteredChannel::light(float background) const {
  return std::max({law_.light_or_level(background), least_light_, std::numeric_limits<float>::min()});
}

ChannelWindow::ChannelWindow(const FilteredChannel& channel, const Box& box, const Reach& reach,
                             const Bar& bar)
    : channel_(channel),
      lead_(planes_ahead(channel, reach)),
      outward_(outward_steps(channel)),
      bar_(bar),
      seen_(seen_around(channel, box, reach)),
      backgrounds_(tiles_over(seen_, channel.filter().bin), lead_ + channel.filter().reach(0)),
      bars_({{0, backgrounds_.box().begin[1], seen_.begin[2]}, {1, backgrounds_.box().end[1], seen_.end[2]}},
            1),
      foreground_(channel.image(), channel.filter(), channel.law(), seen_, window_depths(channel, reach),
                  std::bind_front(&ChannelWindow::settle_background, this)) {}

Index ChannelWindow::bytes(const FilteredChannel& channel, const Index3& shape, const Reach& reach) {
  const Index3& whole = channel.image().grid().shape;
  Box middle;
  for (int axis = 0; axis < 3; ++axis) {
    middle.begin[axis] = std::max<Index>(whole[axis] - shape[axis], 0) / 2;
    middle.end[axis] = middle.begin[axis] + shape[axis];
  }
  const Index3 padded = Foreground::padded(seen_around(channel, middle, reach), channel.filter()).shape();
  return Foreground::bytes(channel.image(), channel.filter(), window_depths(channel, reach),
                           padded[1] * padded[2]);
}

// What is blended across an edge would leave the bright side's rim standing, as if it were signal. So the
// bright side's level holds on both.
void ChannelWindow::settle_background(Index z, cv::Mat_<float>& bins) {
  cv::dilate(bins, brightest_, {});
  cv::erode(bins, darkest_, {});
  const float least =
      is_local(channel_.look()) ? std::numeric_limits<float>::lowest() : channel_.law().lit_level();
  float* settled = backgrounds_.plane(z);
  for (int y = 0; y < bins.rows; ++y) {
    for (int x = 0; x < bins.cols; ++x) {
      const float high = brightest_(y, x), step = high - darkest_(y, x);
      if (step > kEdgeContrast * channel_.law().light_or_level(high)) bins(y, x) = high;
      *settled++ = bins(y, x) = std::max(bins(y, x), least);
    }
  }
}

float ChannelWindow::level_at(const Index3& voxel) const {
  const Box square = intersect(around(voxel, {0, 1, 1}), seen_);
  float sum = 0;
  const PlaneRing& image = foreground_.image();
  for (Index y = square.begin[1]; y < square.end[1]; ++y) {
    const float* const row = image.plane(voxel[0]) + image.offset(y, square.begin[2]);
    sum = std::accumulate(row, row + square.shape()[2], sum);
  }
  return sum / static_cast<float>(square.count());
}

bool ChannelWindow::is_at_surface(const Index3& voxel) const {
  const NoiseLaw& law = channel_.law();
  // Once the background is subtracted, nothing shows where the tissue ends.
  if (!law.never_zero_above()) return false;
  const float tissue = std::min(background(voxel), law.lit_level()),
              darker = tissue - kDarkerSigmas * channel_.noise(tissue);
  const auto is_outside = [&](const Index3& step) {
    const Index3 place{voxel[0] + step[0], voxel[1] + step[1], voxel[2] + step[2]};
    if (!seen_.contains(place) || foreground_.image().at(place) >= darker) return false;
    const float level = level_at(place);
    return level < darker && law.is_far_darker(level, tissue);
  };
  return std::ranges::any_of(outward_,
                             [&](const auto& steps) { return is_outside(steps[0]) && is_outside(steps[1]); });
}

void ChannelWindow::move_to(Index z) {
  foreground_.advance_to(z + lead_);
  const Index bin = channel_.filter().bin[2];
  const float* level = backgrounds_.plane(z);
  for (float* row = bars_.plane(0); row < bars_.plane(0) + bars_.area(); row += bars_.width()) {
    for (Index x = 0; x < bars_.width(); x += bin, ++level) {
      std::fill(row + x, row + std::min(x + bin, bars_.width()), channel_.height_of(bar_, *level));
    }
  }
}

}  // namespace pellucid::detect
