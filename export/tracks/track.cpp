#include "export/tracks/track.hpp"

#include "core/runtime/error.hpp"
#include "export/tracks/track_points.hpp"

namespace pellucid::tracks {
namespace {

/// Far finer than a registration is good to.
constexpr double kStepUm = 2;
/// The cosine to the vertical of the flattest track that is still taken to come from above.
constexpr double kLeastDescent = 0.3;
/// In µm. A track is usually marked to nearer the surface than this.
constexpr double kLongUnmarkedUm = 1500;
/// In µm. Clicks on one track scatter less, however coarse the hand.
constexpr double kMostScatterUm = 150;
/// Living brains differ from the atlas by about this share of a length, and a manipulator's reading is good
/// to the second.
constexpr double kAtlasScaleError = 0.05, kGivenScaleError = 0.02;
/// No clearing shrinks or swells a brain beyond these, so a scale outside them has a wrong unit behind it.
constexpr double kLeastScale = 0.3, kMostScale = 6;
/// A reading that differs by this factor from the atlas's suggests that the tip was missed.
constexpr double kScalesAgree = 1.25;

constexpr std::string_view kScaleByAtlas = "atlas";

}  // namespace

Track::Track(const Registration& registration, const TrackRequest& request, const Context& context)
    : registration_(registration),
      settings_(request.settings),
      stack_(VolumeReader(request.channel.file).grid(0)),
      specimen_from_stack_(request.channel.specimen_from_channel.value_or(Affine{})) {
  const std::string key = "tracks." + request.name;
  std::vector<WeightedPoint> clicks;
  if (!request.clicks.empty())
    clicks = read_clicks(request.clicks, VolumeReader(request.channel.file).info());
  const std::vector<WeightedPoint> points =
      request.dye.empty() ? clicks : dye_along(request, clicks, context);
  const TrackLine line(points, settings_.is_spline);
  measure_fit(line, points, request.dye.empty());
  if (scatter_um_ > kMostScatterUm) {
    context.log.warn(
        "The points of {} lie {:.0f} µm from its fit. Give each probe or shank its own entry, and for a bent "
        "track set `fit: spline`.",
        key, scatter_um_);
  }

  const bool first = tip_is_first(line, clicks);
  way_ = way_from(line, first);
  depth_um_ = kStepUm * static_cast<double>(steps_to_surface(way_));
  if (depth_um_ == 0)
    throw InputError(
        "{} does not pass through the brain. Check that its points are z, y, x in the voxels of its "
        "`channel`.",
        key);
  find_passages();
  doubt_ends(key, line, first, context.log);
  choose_scale(key, context.log);
}

void Track::measure_fit(const TrackLine& line, std::span<const WeightedPoint> points, bool are_clicks) {
  double squares = 0, all = 0;
  for (const auto& [um, weight] : points) {
    squares += weight * std::pow(line.distance_to(um), 2);
    all += weight;
  }
  scatter_um_ = std::sqrt(squares / all);
  // The tip rests on one click, or on where the dye fades. Neither is surer than the track's width or a
  // voxel.
  const double unbiased = are_clicks && all > 2 ? scatter_um_ * std::sqrt(all / (all - 2)) : scatter_um_;
  fit_error_um_ = std::max(unbiased, std::ranges::max(stack_.spacing_um));
}

std::vector<Real3> Track::way_from(const TrackLine& line, bool first) const {
  const double length = line.last() - line.first() + distance_between(stack_.extent_um(), {});
  std::vector<Real3> way;
  double along = first ? line.first() : line.last();
  while (kStepUm * static_cast<double>(way.size()) < length) {
    way.push_back(line.at(along));
    // A curve is longer than its axis.
    const double step = first ? kStepUm : -kStepUm;
    along += step * kStepUm / distance_between(way.back(), line.at(along + step));
  }
  return way;
}

Real3 Track::in_atlas(const Real3& um) const {
  return registration_.transform.to_atlas(specimen_from_stack_(um));
}

Index Track::steps_to_surface(const std::vector<Real3>& way) const {
  const auto last = std::find_if(way.rbegin(), way.rend(), [&](const Real3& um) {
    return registration_.labels.site_at(in_atlas(um)).label != 0;
  });
  const Index labelled = std::max<Index>(way.rend() - last - 1, 0);
  if (labelled == 0) return 0;
  // What is excluded or missing, as often around a craniotomy, was there when the probe went in.
  const Grid grid = registration_.atlas.grid();
  const Affine voxel_from_um = grid.index_from_um();
  Box last_read;
  Label label = 0;
  const auto is_in_atlas_brain = [&](const Real3& um) {
    const Real3 place = voxel_from_um(in_atlas(um));
    if (!within_stack(place, grid.shape)) return false;
    // Many steps lie in one voxel, and each read decodes a chunk.
    if (const Index3 voxel = nearest_voxel(place, grid.shape); !last_read.contains(voxel)) {
      last_read = {voxel, {voxel[0] + 1, voxel[1] + 1, voxel[2] + 1}};
      registration_.atlas.read_labels(last_read, {&label, 1});
    }
    return label != 0;
  };
  const Index voxel_steps = std::llround(std::ranges::max(grid.spacing_um) / kStepUm) + 1;
  if (labelled + voxel_steps >= std::ssize(way)) return labelled;
  const auto beyond = way.begin() + labelled + voxel_steps,
             outside = std::find_if_not(beyond, way.end(), is_in_atlas_brain);
  return outside == beyond ? labelled : outside - way.begin() - 1;
}

void Track::doubt_ends(const std::string& key, const TrackLine& line, bool first, const Log& log) const {
  if (passages_.back().site.label == 0) {
    log.warn("The tip of {} lies outside the brain's labels. If its ends are exchanged, set `tip`.", key);
    return;
  }
  const double marked_um = line.last() - line.first(), unmarked_um = depth_um_ - marked_um;
  if (settings_.tip != Tip::kAuto || unmarked_um <= kLongUnmarkedUm) return;
  const double under_tip_um =
      kStepUm * static_cast<double>(steps_to_surface(way_from(line, !first))) - marked_um;
  if (under_tip_um < unmarked_um / 2) {
    log.warn(
        "{} is taken to enter {:.0f} µm beyond its points, although their other end lies nearer to the "
        "surface. If it came from there, set `tip`; and if not, set it to end this warning.",
        key, unmarked_um);
  }
}

bool Track::tip_is_first(const TrackLine& line, std::span<const WeightedPoint> clicks) const {
  if (settings_.tip != Tip::kAuto)
    return (line.along(clicks.front().um) < line.along(clicks.back().um)) == (settings_.tip == Tip::kFirst);
  const Real3 first = in_atlas(line.at(line.first())), last = in_atlas(line.at(line.last()));
  if (std::abs(first[1] - last[1]) > kLeastDescent * distance_between(first, last)) return first[1] > last[1];
  // A flat track came in by the shorter way.
  return steps_to_surface(way_from(line, true)) < steps_to_surface(way_from(line, false));
}

TrackPlace Track::at(double depth_um) const {
  const double steps = (depth_um_ - depth_um) / kStepUm,
               before = std::clamp(std::floor(steps), 0.0, static_cast<double>(way_.size() - 2));
  const Real3 &from = way_[static_cast<Index>(before)], &to = way_[static_cast<Index>(before) + 1];
  Real3 um{};
  for (int axis = 0; axis < 3; ++axis) um[axis] = from[axis] + (steps - before) * (to[axis] - from[axis]);
  const Real3 atlas_um = in_atlas(um);
  float registered_um = 0;
  registration_.transform.uncertainty_um({&atlas_um, 1}, {&registered_um, 1});
  return {depth_um, stack_.index_from_um()(um), atlas_um, registration_.labels.site_at(atlas_um),
          std::hypot(registered_um, fit_error_um_)};
}

void Track::find_passages() {
  for (Index step = 0; step <= std::llround(depth_um_ / kStepUm); ++step) {
    const double depth_um = kStepUm * static_cast<double>(step);
    const Site site = at(depth_um).site;
    if (passages_.empty() || passages_.back().site != site)
      passages_.push_back({site, passages_.empty() ? 0 : passages_.back().exit_um, 0});
    passages_.back().exit_um = std::min(depth_um + kStepUm / 2, depth_um_);
  }
}

void Track::choose_scale(const std::string& key, const Log& log) {
  const TrackPlace entry = at(0), tip = at(depth_um_);
  const Affine um_from_voxel = stack_.um_from_index();
  const double by_atlas = distance_between(um_from_voxel(entry.voxel), um_from_voxel(tip.voxel)) /
                          distance_between(entry.atlas_um, tip.atlas_um);
  std::tie(tissue_scale_, scale_source_) =
      settings_.tissue_scale > 0 ? std::pair(settings_.tissue_scale, std::string_view("tissue_scale"))
      : settings_.inserted_um > 0
          ? std::pair(depth_um_ / settings_.inserted_um, std::string_view("inserted_um"))
          : std::pair(by_atlas, kScaleByAtlas);
  if (settings_.inserted_um == 0) return;
  if (tissue_scale_ < kLeastScale || tissue_scale_ > kMostScale) {
    throw InputError(
        "{}.inserted_um is {:g}, but the track is {:.0f} µm deep in the specimen. Give it in µm.", key,
        settings_.inserted_um, depth_um_);
  }
  if (std::abs(std::log(tissue_scale_ / by_atlas)) > std::log(kScalesAgree)) {
    log.warn(
        "{}.inserted_um is {:g}, but the track is {:.0f} µm deep in the atlas. Check that its tip was found.",
        key, settings_.inserted_um, depth_um_ / by_atlas);
  }
}

std::vector<TrackPlace> Track::sites() const {
  std::vector<TrackPlace> places;
  if (settings_.sites_um == 0) return places;
  const double length_um = settings_.length_um > 0 ? settings_.length_um
                                                   : depth_um_ / tissue_scale_ - settings_.tip_um,
               scale_error = scale_source_ == kScaleByAtlas ? kAtlasScaleError : kGivenScaleError;
  // Rounding must not add a site to a whole number of them.
  constexpr double kRounding = 1e-9;
  for (Index site = 0; static_cast<double>(site) < length_um / settings_.sites_um - kRounding; ++site) {
    const double from_tip_um = settings_.tip_um + static_cast<double>(site) * settings_.sites_um;
    TrackPlace& place = places.emplace_back(at(depth_um_ - from_tip_um * tissue_scale_));
    place.uncertainty_um = std::hypot(place.uncertainty_um, scale_error * from_tip_um);
  }
  return places;
}

}  // namespace pellucid::tracks
