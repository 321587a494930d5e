#include "solver/channel/align_channel.hpp"

#include <fmt/ranges.h>

#include <numbers>

#include "core/runtime/error.hpp"
#include "solver/channel/shift_search.hpp"
#include "solver/device/cpu/cpu_device.hpp"
#include "solver/operators/arithmetic.hpp"
#include "solver/operators/statistics.hpp"

namespace pellucid {
namespace {

using Finding = ChannelRecord::Finding;
using Freedom = ImagePair::Freedom;

/// Of the channel's finest image: a whole mouse brain has voxels of about 90 µm, or 180 µm for a check.
constexpr double kAlignedVoxels = 1.5e6, kCheckedVoxels = 2e5;
/// The specimen's image has at most this many times as many, however small the channel's field.
constexpr double kSpecimenTimesMore = 4;
/// The search is no finer than this many voxels need, nor than this much work allows.
constexpr double kSearchedVoxels = 15'000, kMostSearchWork = 1e9;
/// The agreement that counts as evidence.
constexpr double kEnoughAgreement = 0.6;
/// Of the best place's score: what another needs in the search to be followed up, and at the end to be as
/// good.
constexpr double kSeriousRival = 0.8, kEqualRival = 0.9;
/// In voxels of the search: two fits this far apart are in different places.
constexpr double kOtherPlace = 2;
/// A field of fewer voxels fits somewhere by chance, and so does one that may turn farther, in degrees.
constexpr Index kFewestFittedVoxels = 4000;
constexpr double kMostTurn = 20;
/// The factor by which an affine map's score must beat a rigid one's, and its greatest stretch.
constexpr double kAffineGain = 1.01, kMostChannelStretch = 1.25;
/// In voxels of the check: the shift from which a channel is off.
constexpr double kVisibleShift = 0.65;
/// A channel with such a score shows the brain. If it fits nowhere and strays so many voxels, it is off as
/// well, as when its planes are in reverse.
constexpr double kShowsTissue = 0.15, kStrayingShift = 2;

double field_um3(const Grid& grid) {
  return grid.voxel_volume_um3() * static_cast<double>(voxel_count(grid.shape));
}

double finest_voxel_um(const Grid& channel, const Grid& specimen, double most_voxels) {
  return std::max({std::cbrt(field_um3(channel) / most_voxels),
                   std::cbrt(field_um3(specimen) / (kSpecimenTimesMore * most_voxels)),
                   std::cbrt(channel.voxel_volume_um3()), std::cbrt(specimen.voxel_volume_um3())});
}

/// The median of three along each axis in turn. It takes out lone cells however bright, and keeps edges.
void remove_cells(std::vector<float>& values, const Index3& shape) {
  std::vector<float> before;
  for (Index axis = 0, stride = voxel_count(shape); axis < 3; ++axis) {
    const Index line = stride;
    stride /= shape[axis];
    before = values;
    for (Index start = 0; start < std::ssize(values); start += line) {
#pragma omp simd
      for (Index i = start + stride; i < start + line - stride; ++i) {
        const float a = before[i - stride], b = before[i], c = before[i + stride];
        values[i] = std::max(std::min(a, b), std::min(std::max(a, b), c));
      }
    }
  }
}

/// The tissue behind the cells, from 0 to 1.
Volume load_background(Engine& engine, const VolumeReader& reader, double voxel_um) {
  const StoredLevel level(reader, Orientation(), voxel_um);
  std::vector<float> values;
  level.read(Box::of(level.grid.shape), values);
  remove_cells(values, level.grid.shape);
  Field image(engine, level.grid.shape);
  image.upload(0, values);
  image = resampled(image, level.grid, level.wanted, Boundary::kIgnored);
  const std::vector<double> range = quantiles(image, Field(engine, image.shape(), 1), {0.005, 0.995});
  return {ramp(image, range[0], range[1] > range[0] ? range[1] : range[0] + 1), level.wanted,
          level.space_from_grid};
}

/// From the search's resolution to the finest.
std::vector<ImagePair> image_pairs(Engine& engine, const VolumeReader& channel, const VolumeReader& specimen,
                                   double finest_um) {
  const Volume own = load_background(engine, channel, finest_um),
               other = load_background(engine, specimen, finest_um);
  double coarsest_um = std::max(finest_um, std::cbrt(field_um3(own.grid) / kSearchedVoxels));
  while (shift_search_work(own.grid, other.grid, coarsest_um) > kMostSearchWork) coarsest_um *= 1.1;
  const auto halvings = static_cast<int>(std::ceil(std::log2(coarsest_um / finest_um) - 0.3));
  std::vector<ImagePair> pairs;
  for (int level = halvings; level > 0; --level)
    pairs.emplace_back(own, other,
                       finest_um * std::pow(coarsest_um / finest_um, static_cast<double>(level) / halvings));
  pairs.emplace_back(own, other, finest_um);
  return pairs;
}

/// Of the rotation that is nearest to a map with little strain.
double turn_degrees(const Matrix3& m) {
  const double twice_sine = std::hypot(m[2][1] - m[1][2], m[0][2] - m[2][0], m[1][0] - m[0][1]);
  const double trace = (m[0][0] + m[1][1] + m[2][2]) / std::cbrt(determinant(m));
  return std::atan2(twice_sine, trace - 1) * 180 / std::numbers::pi;
}

bool is_modest(const Affine& map) {
  const Real3 stretch = singular_values(map.linear);
  return stretch[0] < kMostChannelStretch && stretch[2] > 1 / kMostChannelStretch &&
         turn_degrees(map.linear) < kMostTurn;
}

/// The best rigid map at the search's resolution, and then the best in another place, if that is serious.
std::vector<Affine> starting_maps(const ImagePair& pair, const Affine& assumed, int threads) {
  std::vector<Affine> shifts = promising_shifts(pair, assumed, threads);
  shifts.push_back(assumed);
  std::vector<std::pair<double, Affine>> scored;
  for (const Affine& shifted : shifts) {
    const Affine map = pair.refined(shifted, Freedom::kRigid);
    scored.emplace_back(is_modest(map) ? pair.score(map) : 0, map);
  }
  std::ranges::stable_sort(scored, std::greater(), &std::pair<double, Affine>::first);
  const auto& [best_score, best] = scored.front();
  for (const auto& [score, map] : scored) {
    if (score > kSeriousRival * best_score && pair.distance_um(best, map) > kOtherPlace * pair.voxel_um())
      return {best, map};
  }
  return {best};
}

Affine refined_through(std::span<const ImagePair> pairs, Affine map, Freedom freedom,
                       const Context& context) {
  for (const ImagePair& pair : pairs) {
    if (context.stop_requested()) throw Interrupted("Stopped while fitting a channel.");
    map = pair.refined(map, freedom);
  }
  return map;
}

struct Place {
  Affine start, rigid;
  bool unique = true;
};

Place best_place(const std::vector<ImagePair>& pairs, const Affine& assumed, const Context& context) {
  std::vector<Place> places;
  for (const Affine& start : starting_maps(pairs.front(), assumed, context.threads))
    places.push_back({start, refined_through(pairs, start, Freedom::kRigid, context)});
  if (places.size() == 1) return places.front();
  const ImagePair& finest = pairs.back();
  const double first = finest.score(places[0].rigid), second = finest.score(places[1].rigid);
  Place best = places[first >= second ? 0 : 1];
  best.unique = std::min(first, second) < kEqualRival * std::max(first, second) ||
                finest.distance_um(places[0].rigid, places[1].rigid) < kOtherPlace * pairs.front().voxel_um();
  return best;
}

Affine reversal_about(const Real3& centre, const std::vector<int>& axes) {
  Affine reversal;
  for (const int axis : axes) {
    reversal.linear[axis][axis] = -1;
    reversal.offset[axis] = 2 * centre[axis];
  }
  return reversal;
}

/// The axes along which a reversed channel fits clearly better than it does under `map`, if any. A brain is
/// nearly symmetric, so a mirrored one fits well too, and only its own marks tell.
std::vector<int> reversed_axes(const std::vector<ImagePair>& pairs, const Affine& assumed, const Affine& map,
                               const Context& context) {
  // As shares of the map's score: what a reversal needs to be refined, to go on to the finer levels, and to
  // win.
  constexpr double kPromising = 0.5, kLevelWith = 0.95, kClearlyBetter = 1.1;
  const auto too_fine = std::ranges::find_if(pairs.begin() + 1, pairs.end(), [](const ImagePair& pair) {
    return static_cast<double>(voxel_count(pair.channel().grid.shape)) > 2 * kCheckedVoxels;
  });
  const std::span<const ImagePair> levels(pairs.begin(), too_fine);
  const ImagePair &coarse = levels.front(), &fine = levels.back();
  const Volume& channel = coarse.channel();
  const Real3 field_centre = channel.space_from_grid(channel.grid.centre_um()),
              tissue_centre = channel.space_from_index()(spread(channel.values).centre);
  const double standing = std::max(coarse.score(map), kShowsTissue);
  double best_score = kLevelWith * standing;
  std::vector<int> best_axes;
  Affine best;
  for (const std::vector<int>& axes :
       std::vector<std::vector<int>>{{0}, {1}, {2}, {0, 1}, {0, 2}, {1, 2}, {0, 1, 2}}) {
    const Affine in_place = assumed * reversal_about(field_centre, axes),
                 as_fitted = map * reversal_about(tissue_centre, axes);
    const double first = coarse.score(in_place), second = coarse.score(as_fitted);
    if (!(std::max(first, second) > kPromising * standing)) continue;
    const Affine reversed = coarse.refined(first >= second ? in_place : as_fitted, Freedom::kRigid);
    if (const double score = coarse.score(reversed); score > best_score)
      std::tie(best_score, best_axes, best) = std::tuple(score, axes, reversed);
  }
  if (best_axes.empty()) return {};
  best = refined_through(levels.subspan(1), best, Freedom::kRigid, context);
  const double score = fine.score(best), to_win = std::max(kClearlyBetter * fine.score(map), kShowsTissue);
  context.log.detail("Reversed along {}, the channel scores {:.3f}, where {:.3f} would win.",
                     fmt::join(best_axes, " and "), score, to_win);
  return score > to_win && fine.agreement(best) >= kEnoughAgreement ? best_axes : std::vector<int>();
}

}  // namespace

std::string describe_reversal(const ChannelRecord& record) {
  std::vector<const char*> names;
  names.reserve(record.reversed_axes.size());
  for (const int axis : record.reversed_axes) names.push_back(std::array{"planes", "rows", "columns"}[axis]);
  return fmt::format("is mirrored or upside down: it fits the specimen better with its {} in reverse order",
                     fmt::join(names, " and "));
}

ChannelRecord fit_channel(const VolumeReader& channel, const VolumeReader& specimen, ChannelAlignment wanted,
                          const Context& context) {
  const bool only_checks = wanted == ChannelAlignment::kNone;
  Engine engine(make_cpu_device(context.threads), {});
  const Affine assumed = assumed_specimen_from_channel(specimen.grid(0), channel.grid(0));
  const std::vector<ImagePair> pairs = image_pairs(
      engine, channel, specimen,
      finest_voxel_um(channel.grid(0), specimen.grid(0), only_checks ? kCheckedVoxels : kAlignedVoxels));
  const ImagePair& finest = pairs.back();
  if (voxel_count(finest.channel().grid.shape) < kFewestFittedVoxels) return {Finding::kUnchecked, assumed};
  const Place place = best_place(pairs, assumed, context);

  ChannelRecord record{Finding::kRigid, place.rigid};
  if (wanted != ChannelAlignment::kRigid) {
    const Affine affine = refined_through(pairs, place.start, Freedom::kAffine, context);
    if (wanted == ChannelAlignment::kAffine ||
        (is_modest(affine) && finest.score(affine) > kAffineGain * finest.score(place.rigid)))
      record = {Finding::kAffine, affine};
  }
  const Affine& map = record.specimen_from_channel;
  record.agreement = finest.agreement(map);
  record.shift_um = finest.distance_um(map, assumed);
  record.turn_degrees = turn_degrees(map.linear);
  const double score = finest.score(map), shift = record.shift_um / finest.voxel_um();
  context.log.detail("Channel fit at {:.0f} µm: score {:.3f}, agreement {:.2f}, shift {:.0f} µm.",
                     finest.voxel_um(), score, record.agreement, record.shift_um);
  record.reversed_axes = reversed_axes(pairs, assumed, map, context);
  if (!record.reversed_axes.empty()) {
    record.finding = Finding::kOff;
  } else if (!(record.agreement >= kEnoughAgreement) || !is_modest(map) || !place.unique) {
    record.finding =
        only_checks && score > kShowsTissue && shift > kStrayingShift ? Finding::kOff : Finding::kUnchecked;
  } else if (only_checks) {
    record.finding = shift > kVisibleShift ? Finding::kOff : Finding::kInPlace;
  }
  return record;
}

Index channel_fit_bytes(const Grid& channel, const Grid& specimen) {
  // Counted from the code: the fields on the finest grid, and the copies of a stored level, whose voxels may
  // be half as long.
  constexpr double kFitFields = 34, kStoredCopies = 3;
  const double voxel_um3 = std::pow(finest_voxel_um(channel, specimen, kAlignedVoxels), 3);
  const auto stored = [&](const Grid& grid) {
    return field_um3(grid) / std::max(grid.voxel_volume_um3(), voxel_um3 / 8);
  };
  return std::llround(sizeof(float) * (kFitFields * field_um3(channel) / voxel_um3 +
                                       kStoredCopies * std::max(stored(channel), stored(specimen))));
}

}  // namespace pellucid
