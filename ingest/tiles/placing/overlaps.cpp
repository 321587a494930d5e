#include "ingest/tiles/placing/overlaps.hpp"

#include <cstring>
#include <numeric>
#include <opencv2/imgproc.hpp>

#include "core/geometry/boxes.hpp"
#include "core/runtime/progress.hpp"

namespace pellucid::tiles {
namespace {

/// A stack of up to so many planes is looked at whole. A thorough look has as many.
constexpr Index kMostSlabPlanes = 48;
/// A deeper one is looked at in a slab for every so many planes, which sees drift and costs a small share of
/// it.
constexpr Index kPlanesPerStation = 128, kFewestStations = 3, kMostStations = 8;
/// A stage's pitch may be 3% off, and its camera turned by a degree or two. A small tile's jitter is more.
constexpr double kReachShare = 0.04;
constexpr Index kLeastReachPixels = 16;
/// Pixels are binned until the reach is this many. The search halves them again, if so many are left across.
constexpr Index kMostReachBins = 48, kLeastSearchedBins = 8;
/// A look's planes, and its pixels along the seam. A brief one holds a few dozen cells' worth of tissue, and
/// a full one grows with the tile. From so many voxels on, a tile's full looks take under a fifth of its
/// ingest.
constexpr Index kBriefPlanes = 12, kBriefPixels = 80, kThoroughPixels = 1024,
                kLargeTileVoxels = Index{1} << 27;
constexpr Range kFullPlanes{16, 32}, kFullPixels{192, 320};
/// An overlap's middle part of this breadth holds plenty.
constexpr Index kMostBreadthPixels = 256;
/// What no count of voxels lessens, in bins: the parabola's own error, and the filters' at a tile's border.
constexpr double kLeastDeviation = 0.05;
/// A match that is not sure must explain this share of the structure that both tiles show.
constexpr double kLeastExplained = 0.5;
/// A correlation that only two views of the same tissue reach.
constexpr double kPlainlyAlike = 0.95;

/// The sizes of one look, in a tile's voxels.
struct Scope {
  Index planes, length, reach, bin;

  Scope(const Index3& tile, Care care) {
    const Index side = std::max(tile[1], tile[2]), times = care == Care::kThorough ? 2 : 1;
    const auto by_care = [&](Index brief, Index full, Index thorough) {
      return std::array{brief, full, thorough}[static_cast<int>(care)];
    };
    planes = tile[0] <= kMostSlabPlanes
                 ? kMostSlabPlanes
                 : by_care(kBriefPlanes, std::clamp(tile[0] / 8, kFullPlanes.begin, kFullPlanes.end),
                           kMostSlabPlanes);
    length = by_care(kBriefPixels, std::clamp(side / 6, kFullPixels.begin, kFullPixels.end), kThoroughPixels);
    const Index usual_reach = std::max(kLeastReachPixels, rounded_up(kReachShare * side));
    reach = times * usual_reach;
    bin = times * ceil_div(usual_reach, kMostReachBins);
  }
};

Range centred(const Range& whole, Index middle, Index length) {
  const Index size = std::min(length, whole.size());
  const Index begin = std::clamp(middle - size / 2, whole.begin, whole.end - size);
  return {begin, begin + size};
}

void set_along(Box& box, int axis, const Range& range) {
  std::tie(box.begin[axis], box.end[axis]) = std::pair(range.begin, range.end);
}

Planes halved(const Planes& planes) {
  const cv::Size size = planes[0].size() / 2;
  Planes halves(planes.size());
  for (std::size_t z = 0; z < planes.size(); ++z)
    cv::resize(planes[z]({{}, size * 2}), halves[z], size, 0, 0, cv::INTER_AREA);
  return halves;
}

/// Before the samples: whether it is sure, the two structures and the centre.
constexpr std::size_t kMatchHeading = 6, kNumbersPerSample = sizeof(ShiftSample) / sizeof(double);

std::vector<double> numbers_of(const Match& match) {
  const Real3 centre = to_real(match.centre);
  std::vector<double> numbers{
      match.is_sure ? 1.0 : 0.0, match.structure[0], match.structure[1], centre[0], centre[1], centre[2]};
  for (const ShiftSample& sample : match.samples) {
    const auto own = std::bit_cast<std::array<double, kNumbersPerSample>>(sample);
    numbers.insert(numbers.end(), own.begin(), own.end());
  }
  return numbers;
}

Match match_of(const std::vector<double>& numbers) {
  Match match{{},
              numbers[0] != 0,
              {numbers[1], numbers[2]},
              {std::llround(numbers[3]), std::llround(numbers[4]), std::llround(numbers[5])}};
  for (auto at = numbers.begin() + kMatchHeading; at != numbers.end(); at += kNumbersPerSample) {
    std::array<double, kNumbersPerSample> own{};
    std::copy_n(at, own.size(), own.begin());
    match.samples.push_back(std::bit_cast<ShiftSample>(own));
  }
  return match;
}

}  // namespace

std::array<Box, 2> Overlaps::compared(const Neighbours& pair) const {
  const Index3& tile = stacks_[0]->info().shape;
  // Two sides of one place meet where one grows sharp as the other blurs, which alone would pull them apart.
  if (is_same_place({}, to_real(pair.shift), tile))
    return {Box::of(tile), shifted(Box::of(tile), pair.shift)};
  return {used_[pair.tiles[0]], shifted(used_[pair.tiles[1]], pair.shift)};
}

Box Overlaps::shared_by(const Neighbours& pair) const {
  const auto [first, second] = compared(pair);
  return intersect(first, second);
}

Care Overlaps::first_care() const {
  return voxel_count(stacks_[0]->info().shape) < kLargeTileVoxels ? Care::kBrief : Care::kFull;
}

Index Overlaps::stations(const Neighbours& pair) const {
  const Index depth = shared_by(pair).shape()[0];
  return depth <= kMostSlabPlanes ? 1 : std::clamp(depth / kPlanesPerStation, kFewestStations, kMostStations);
}

Index Overlaps::bytes_per_look(const VolumeSource& stack) {
  // Two blocks, each with its frame, its spectra and its table of doubles.
  constexpr Index kBytesPerBin = 2 * 20;
  const Index3& tile = stack.info().shape;
  Index most = 0;
  for (const Care care : {Care::kFull, Care::kThorough}) {
    const Scope scope(tile, care);
    const Index planes = std::min(scope.planes, tile[0]), side = std::max(tile[1], tile[2]);
    const Index bins = std::min(scope.length + 2 * scope.reach, side) *
                       std::min(kMostBreadthPixels + 2 * scope.reach, side) / (scope.bin * scope.bin);
    most = std::max(most, planes * (bins * kBytesPerBin + stack.bytes_per_open_plane()));
  }
  return most;
}

Box Overlaps::window_of(const Look& look) const {
  const Neighbours& pair = look.pair;
  const Scope scope(stacks_[0]->info().shape, look.care);
  const Box shared = shared_by(pair);
  const int along = 3 - pair.across;
  Box window = shared;
  const Index plane = middle_of_part(shared.along(0), stations(pair), look.station);
  set_along(window, 0, centred(shared.along(0), plane, scope.planes));
  set_along(window, pair.across,
            centred(shared.along(pair.across), middle_of_part(shared.along(pair.across), 1, 0),
                    kMostBreadthPixels));
  if (shared.shape()[along] <= scope.length) return window;

  // The stretch of the seam at which one plane shows the most in both tiles.
  Box glance = window;
  set_along(glance, 0, {plane, plane + 1});
  const Index bin = std::min(2 * scope.bin, glance.shape()[pair.across]), bins = scope.length / bin;
  std::array<cv::Mat1f, 2> profiles;
  for (const int side : {0, 1}) {
    Planes detail = read_block(*stacks_[pair.tiles[side]],
                               side == 0 ? glance : shifted(glance, opposite(pair.shift)), bin);
    keep_detail(detail, Box::of(shape_of(detail)));
    cv::reduce(detail[0].mul(detail[0]), profiles[side], along == 1 ? 1 : 0, cv::REDUCE_SUM);
  }
  Index best = 0;
  double most = -1;
  for (Index first = 0; first + bins <= static_cast<Index>(profiles[0].total()); ++first) {
    const auto energy = [&](const cv::Mat1f& profile) {
      return std::reduce(profile[0] + first, profile[0] + first + bins, 0.0);
    };
    if (const double both = energy(profiles[0]) * energy(profiles[1]); both > most)
      std::tie(most, best) = std::pair(both, first);
  }
  set_along(window, along,
            centred(shared.along(along), shared.begin[along] + best * bin + scope.length / 2, scope.length));
  return window;
}

Match Overlaps::match(const Look& look) const {
  const Neighbours& pair = look.pair;
  const Scope scope(stacks_[0]->info().shape, look.care);
  const Box window = window_of(look), searched = grown(window, {0, scope.reach, scope.reach});
  Match found;
  for (int axis = 0; axis < 3; ++axis) found.centre[axis] = middle_of_part(window.along(axis), 1, 0);
  // Both in the first tile's voxels.
  const std::array boxes{intersect(searched, compared(pair)[0]), intersect(searched, compared(pair)[1])};
  const auto in_bins = [](const Index3& voxels, Index bin) {
    return Index3{voxels[0], voxels[1] / bin, voxels[2] / bin};
  };
  std::array<Planes, 2> blocks;
  std::array<Index3, 2> rims{};
  for (const int side : {0, 1}) {
    blocks[side] = read_block(*stacks_[pair.tiles[side]],
                              side == 0 ? boxes[0] : shifted(boxes[1], opposite(pair.shift)), scope.bin);
    const Box part = shifted(window, opposite(boxes[side].begin));
    const Detail detail =
        keep_detail(blocks[side], {in_bins(part.begin, scope.bin), in_bins(part.end, scope.bin)});
    found.structure[side] = detail.structure;
    rims[side] = {0, detail.rim[1] * scope.bin, detail.rim[2] * scope.bin};
  }

  const Index3 expected =
      shifted(shifted(boxes[1], rims[1]), opposite(shifted(boxes[0], rims[0]).begin)).begin;
  const Index halving = window.shape()[pair.across] >= 2 * scope.bin * kLeastSearchedBins ? 2 : 1,
              search_bin = halving * scope.bin;
  const Index planes = window.shape()[0], reach = ceil_div(scope.reach, search_bin) + 1;
  const Box shifts =
      around(in_bins(expected, search_bin), {std::min(planes / 3 + 1, planes - 1), reach, reach});
  const std::optional<Peak> peak =
      halving == 1 ? search_shift(blocks[0], blocks[1], shifts, 3 - pair.across)
                   : search_shift(halved(blocks[0]), halved(blocks[1]), shifts, 3 - pair.across);
  const double structure = std::sqrt(std::max(found.structure[0], 0.0) * std::max(found.structure[1], 0.0));
  if (peak && (peak->is_sure || peak->correlation >= kLeastExplained * structure)) {
    found.samples = refine_shift(blocks[0], blocks[1],
                                 {peak->shift[0], halving * peak->shift[1], halving * peak->shift[2]});
    found.is_sure = peak->is_sure && !found.samples.empty();
  }
  // A brain's smooth surface correlates at many shifts, so that none stands out in the search.
  if (found.samples.empty() && std::ranges::min(found.structure) > kPlainStructure) {
    found.samples = refine_shift(blocks[0], blocks[1], in_bins(expected, scope.bin));
    std::erase_if(found.samples,
                  [](const ShiftSample& sample) { return sample.correlation < kPlainlyAlike; });
  }
  for (ShiftSample& sample : found.samples) {
    sample.plane += static_cast<double>(window.begin[0]);
    for (int axis = 0; axis < 3; ++axis) {
      const double voxels = axis == 0 ? 1 : static_cast<double>(scope.bin);
      sample.shift[axis] =
          voxels * sample.shift[axis] + static_cast<double>(pair.shift[axis] - expected[axis]);
      sample.variance[axis] = voxels * voxels * (sample.variance[axis] + kLeastDeviation * kLeastDeviation);
    }
  }
  return found;
}

std::vector<Match> Overlaps::measure(const std::vector<Look>& looks) {
  const auto key_of = [](const Look& look) {
    return std::tuple(look.pair.tiles, look.pair.shift, look.station, look.care);
  };
  std::vector<Look> due;
  for (const Look& look : looks) {
    if (known_.try_emplace(key_of(look)).second) due.push_back(look);
  }
  Progress progress(context_.log, "Matching the tiles' overlaps", static_cast<double>(due.size()));
  const auto results = measure_all(std::ssize(due), bytes_per_look(*stacks_[0]), context_, [&](Index item) {
    const Match found = match(due[item]);
    progress.advance(context_.ranks.size());
    return numbers_of(found);
  });
  for (std::size_t i = 0; i < due.size(); ++i) known_[key_of(due[i])] = match_of(results[i]);
  std::vector<Match> matches(looks.size());
  std::ranges::transform(looks, matches.begin(), [&](const Look& look) { return known_.at(key_of(look)); });
  return matches;
}

}  // namespace pellucid::tiles
