#include "export/tracks/track_points.hpp"

#include <fmt/ranges.h>

#include <mutex>

#include "export/points/point_source.hpp"
#include "export/segments/coarse_shares.hpp"

namespace pellucid::tracks {
namespace {

/// In µm. A shorter track has no direction to speak of.
constexpr double kShortestTrackUm = 200;
/// In µm: the cells in which dye is gathered, how far it spreads from a probe, and the longest stretch
/// without any.
constexpr double kDyeCellUm = 20, kDyeRadiusUm = 200, kLongestGapUm = 600;
/// Far more than any probes leave: 30 mm³.
constexpr std::size_t kMostDyeCells = 4'000'000;
/// A track is at least so many times as long as the root mean square of its dye's distance from it.
constexpr double kLeastSlenderness = 8;

using Points = std::vector<WeightedPoint>;

double weight_of(std::span<const WeightedPoint> points) {
  double all = 0;
  for (const WeightedPoint& point : points) all += point.weight;
  return all;
}

bool has_direction(std::span<const WeightedPoint> points) {
  if (points.empty()) return false;
  const auto from = [](const Real3& um) {
    return [um](const WeightedPoint& point) { return distance_between(point.um, um); };
  };
  const Real3 end = std::ranges::max(points, {}, from(points[0].um)).um;
  return distance_between(std::ranges::max(points, {}, from(end)).um, end) >= kShortestTrackUm;
}

Points all_dye(const TrackRequest& request, int threads) {
  const SegmentReader mask(request.dye);
  const Grid cells = share_cells(mask, kDyeCellUm);
  const Affine um_from_cell = cells.um_from_index();
  Points dye;
  std::mutex mutex;
  for_each_share(mask, kDyeCellUm, threads, [&](Index offset, float share) {
    const std::lock_guard lock(mutex);
    if (dye.size() == kMostDyeCells)
      throw InputError(
          "tracks.{}.segment marks far too much to be a probe's dye. Look at it in `pellucid segment`.",
          request.name);
    dye.push_back({um_from_cell(to_real(voxel_at(offset, cells.shape))), share});
  });
  std::ranges::sort(dye, {}, &WeightedPoint::um);
  return dye;
}

/// Of the lines through pairs of a few of the points, the one with the most of those near it.
TrackLine fullest_line(const Points& dye) {
  constexpr Index kEnds = 24, kVoters = 1000;
  const auto spread = [&](Index few) {
    Points some;
    for (Index i = 0; i < few; ++i) some.push_back(dye[(2 * i + 1) * std::ssize(dye) / (2 * few)]);
    return some;
  };
  const Points ends = spread(kEnds), voters = spread(kVoters);
  TrackLine best(dye, false);
  double most = 0;
  for (Index i = 0; i < kEnds * kEnds; ++i) {
    const std::array pair{ends[i / kEnds], ends[i % kEnds]};
    if (i / kEnds >= i % kEnds || !has_direction(pair)) continue;
    const TrackLine line(pair, false);
    double votes = 0;
    for (const auto& [um, weight] : voters)
      votes += weight * std::max(1 - line.distance_to(um) / kDyeRadiusUm, 0.0);
    if (votes <= most) continue;
    most = votes;
    best = line;
  }
  return best;
}

/// The dye near a line, but only its fullest stretch without a long gap. A gap between clicks is bridged.
Points dye_near(const Points& dye, const TrackLine& line, std::span<const WeightedPoint> clicks) {
  Points near;
  std::ranges::copy_if(dye, std::back_inserter(near),
                       [&](const WeightedPoint& point) { return line.distance_to(point.um) < kDyeRadiusUm; });
  std::ranges::stable_sort(near, {}, [&](const WeightedPoint& point) { return line.along(point.um); });
  const auto goes_on = [&](const WeightedPoint& from, const WeightedPoint& to) {
    const double start = line.along(from.um), end = line.along(to.um);
    const auto is_before = [&](const WeightedPoint& click) { return line.along(click.um) <= start; };
    const auto is_after = [&](const WeightedPoint& click) { return line.along(click.um) >= end; };
    return end - start < kLongestGapUm ||
           (std::ranges::any_of(clicks, is_before) && std::ranges::any_of(clicks, is_after));
  };
  std::span<const WeightedPoint> best;
  for (auto begin = near.begin(), end = begin; begin != near.end(); begin = end) {
    for (++end; end != near.end() && goes_on(end[-1], *end);) ++end;
    if (weight_of({begin, end}) > weight_of(best)) best = {begin, end};
  }
  return {best.begin(), best.end()};
}

}  // namespace

std::vector<WeightedPoint> read_clicks(const std::filesystem::path& file, const VolumeInfo& stack) {
  const auto source = PointSource::open(file, Space::kSpecimen, stack);
  const Affine um_from_voxel = Affine::scaling(stack.voxel_size_um.value());
  Points clicks;
  for (CsvRow row; source->next(row);) {
    const Real3 voxel = source->position(row);
    if (!within_stack(voxel, stack.shape)) {
      throw InputError(
          "'{}', line {}: z, y, x = {:g} is no place in the stack of {} voxels. Give the clicks in voxels, "
          "of the track's `channel`.",
          file.string(), row.line(), fmt::join(voxel, ", "), fmt::join(stack.shape, " × "));
    }
    clicks.push_back({um_from_voxel(voxel)});
  }
  if (!has_direction(clicks)) {
    throw InputError("'{}' has no two points that lie {:g} µm apart. Click along the track, down to its tip.",
                     file.string(), kShortestTrackUm);
  }
  return clicks;
}

std::vector<WeightedPoint> dye_along(const TrackRequest& request, std::span<const WeightedPoint> clicks,
                                     const Context& context) {
  // Each round may follow a bend further.
  constexpr int kRounds = 5;
  constexpr double kMostOfDye = 0.75;
  const auto refuse = [&](std::string_view cause) {
    return InputError(
        "tracks.{}.segment {}. Look at that segment with `pellucid segment`, or give clicks alone as `path`.",
        request.name, cause);
  };
  const Points dye = all_dye(request, context.threads);
  if (!has_direction(dye)) throw refuse("marks no track");
  TrackLine line = clicks.empty() ? fullest_line(dye) : TrackLine(clicks, request.settings.is_spline);
  Points near;
  for (int round = 0; round < kRounds; ++round) {
    near = dye_near(dye, line, clicks);
    if (!has_direction(near))
      throw refuse(clicks.empty()
                       ? "marks no track"
                       : "marks no track along the clicks, which must be in the voxels of its channel");
    line = TrackLine(near, request.settings.is_spline);
  }
  double squares = 0;
  for (const auto& [um, weight] : near) squares += weight * std::pow(line.distance_to(um), 2);
  if (line.last() - line.first() < kLeastSlenderness * std::sqrt(squares / weight_of(near)))
    throw refuse("marks a patch, and no track");
  if (const double share = weight_of(near) / weight_of(dye); clicks.empty() && share < kMostOfDye) {
    context.log.warn(
        "Only {:.0f}% of the dye lies along the track '{}'. If there are several, or if its dye has a gap, "
        "click its two ends as its `path`. If it bends, set `fit: spline`.",
        100 * share, request.name);
  }
  for (const WeightedPoint& click : clicks) {
    const double beyond_um =
        std::max(line.first() - line.along(click.um), line.along(click.um) - line.last());
    if (beyond_um <= kDyeRadiusUm) continue;
    context.log.warn(
        "A click of the track '{}' lies {:.0f} µm beyond its dye, and the track ends with the dye. If that "
        "click is its tip, leave out `segment`.",
        request.name, beyond_um);
    break;
  }
  return near;
}

}  // namespace pellucid::tracks
