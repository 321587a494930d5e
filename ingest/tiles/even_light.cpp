#include "ingest/tiles/even_light.hpp"

#include <fmt/ranges.h>

#include "core/runtime/error.hpp"
#include "ingest/tiles/blocks.hpp"
#include "ingest/tiles/light/light_fit.hpp"
#include "ingest/tiles/placing/correlation.hpp"
#include "ingest/tiles/stage.hpp"

namespace pellucid::tiles {
namespace {

/// An overlap is cut into so many spots, across and along.
constexpr Index kSpotsAcross = 4, kSpotsAlong = 12, kSpotsPerSeam = kSpotsAcross * kSpotsAlong;
/// One plane in so many is read, within these bounds; and more of small tiles, up to so many pixels.
constexpr Index kPlanesPerLightPlane = 32, kFewestLightPlanes = 6, kMostLightPlanes = 32,
                kCheapPixels = Index{1} << 19;

Index side_count(const ChannelTiles& tiles) { return std::ranges::max(tiles.sides) + 1; }

OpenedVolume open_flat_field(const std::filesystem::path& file, const ChannelTiles& tiles) {
  OpenedVolume flat = open_volume({file}, Log::silent());
  const Index3 &shape = flat.source->info().shape, &tile = tiles.info.shape;
  if (shape[1] != tile[1] || shape[2] != tile[2] || (shape[0] != 1 && shape[0] < side_count(tiles))) {
    throw InputError(
        "The flat field '{}' has {} voxels. It needs one plane of {} × {}, like the tiles', or one for each "
        "of their {} side(s).",
        file.string(), fmt::join(shape, " × "), tile[1], tile[2], side_count(tiles));
  }
  return flat;
}

/// Each side's, with a mean of one.
Planes read_flat_fields(const std::filesystem::path& file, const ChannelTiles& tiles) {
  const OpenedVolume flat = open_flat_field(file, tiles);
  const Index3& shape = flat.source->info().shape;
  if (shape[0] > std::max<Index>(side_count(tiles), 2))
    throw InputError("The flat field '{}' has {} planes, but one for each side is needed. Average them.",
                     file.string(), shape[0]);
  Planes planes = read_block(*flat.source, Box::of(shape));
  for (cv::Mat1f& plane : planes) {
    double least = 0;
    cv::minMaxLoc(plane, &least);
    if (!(least > 0))
      throw InputError(
          "The flat field '{}' has values that are not above zero. Smooth it, or fill its dead pixels.",
          file.string());
    plane /= cv::mean(plane)[0];
  }
  planes.resize(side_count(tiles), planes[0]);
  return planes;
}

/// The least mean of a part that is not all zeros.
double darkest_part_of(const cv::Mat1f& plane) {
  const Index side = ceil_div(std::max(plane.rows, plane.cols), kSpotsAlong);
  const Tiling parts{Box::of({1, plane.rows, plane.cols}), {1, side, side}};
  double darkest = INFINITY;
  for (Index i = 0; i < parts.count(); ++i) {
    if (const double mean = cv::mean(plane(rect_of(parts.tile(i))))[0]; mean != 0)
      darkest = std::min(darkest, mean);
  }
  return darkest;
}

/// Measures the overlaps' spots in a few planes of the fused volume.
class SpotSurvey {
 public:
  SpotSurvey(const Mosaic& mosaic, const ChannelTiles& tiles)
      : mosaic_(mosaic), tiles_(tiles), seams_of_(mosaic.tiles.size()) {
    const Index3& shape = mosaic.tile_shape;
    const Index wanted =
        std::max({shape[0] / kPlanesPerLightPlane, kFewestLightPlanes, kCheapPixels / (shape[1] * shape[2])});
    planes_ = std::min({wanted, kMostLightPlanes, mosaic.shape[0]});
    for (const Seam& seam : mosaic.seams) {
      const bool are_both_there = tiles.stacks[seam.tiles[0]] && tiles.stacks[seam.tiles[1]];
      if (!are_both_there || seam.state == Seam::State::kUnmatched || seam.state == Seam::State::kOneSided)
        continue;
      for (const Index tile : seam.tiles) seams_of_[tile].push_back(&seam);
    }
  }

  /// `flats` are the user's, or empty. Collective.
  LightProblem measure(const Planes& flats, const Context& context) const {
    const Index3& shape = mosaic_.tile_shape;
    const auto means = measure_all(std::ssize(seams_of_), shape[1] * shape[2] * Index{sizeof(float)}, context,
                                   [&](Index tile) { return means_in(tile); });
    LightProblem problem{.darkest = INFINITY, .sides = tiles_.sides, .has_given_flat = !flats.empty()};
    for (Index tile = 0; tile < std::ssize(seams_of_); ++tile) {
      const Real3& position = mosaic_.tiles[tile].position;
      problem.darkest = std::min(problem.darkest, means[tile].back());
      problem.centres.push_back({2 * position[1] / shape[1], 2 * position[2] / shape[2]});
      for (const Seam* seam : seams_of_[tile]) {
        for (Index spot = 0; seam->tiles[0] == tile && spot < kSpotsPerSeam; ++spot)
          add_spot(*seam, spot, means, flats, problem);
      }
    }
    if (problem.spots.empty()) problem.darkest = 0;
    return problem;
  }

 private:
  Index plane_at(Index number) const { return middle_of_part({0, mosaic_.shape[0]}, planes_, number); }

  /// In a tile's own voxels. It may be empty.
  Box spot_in(Index tile, const Seam& seam, Index spot, Index z) const {
    Box box = intersect(mosaic_.cover(seam.tiles[0], z), mosaic_.cover(seam.tiles[1], z));
    const int across = box.shape()[1] < box.shape()[2] ? 1 : 2;
    for (const int axis : {1, 2}) {
      const Range part = axis == across ? split(box.shape()[axis], kSpotsAcross, spot % kSpotsAcross)
                                        : split(box.shape()[axis], kSpotsAlong, spot / kSpotsAcross);
      box.end[axis] = box.begin[axis] + part.end;
      box.begin[axis] += part.begin;
    }
    return shifted(box, opposite(mosaic_.origin(tile, z)));
  }

  /// By seam, spot and plane: NaN where there is nothing, or only zeros. Last comes the darkest part of the
  /// planes.
  std::vector<double> means_in(Index tile) const {
    const std::vector<const Seam*>& seams = seams_of_[tile];
    std::vector<double> means(seams.size() * kSpotsPerSeam * planes_, NAN);
    double darkest = INFINITY;
    for (Index number = 0; !seams.empty() && number < planes_; ++number) {
      const Index z = plane_at(number), own = z - mosaic_.origin(tile, z)[0];
      if (mosaic_.cover(tile, z).empty()) continue;
      const cv::Mat1f plane = read_block(
          *tiles_.stacks[tile], {{own, 0, 0}, {own + 1, mosaic_.tile_shape[1], mosaic_.tile_shape[2]}})[0];
      for (Index i = 0; i < std::ssize(seams) * kSpotsPerSeam; ++i) {
        const Box box = spot_in(tile, *seams[i / kSpotsPerSeam], i % kSpotsPerSeam, z);
        const double mean = box.empty() ? 0 : cv::mean(plane(rect_of(box)))[0];
        if (mean != 0) means[i * planes_ + number] = mean;
      }
      darkest = std::min(darkest, darkest_part_of(plane));
    }
    means.push_back(darkest);
    return means;
  }

  void add_spot(const Seam& seam, Index number, const std::vector<std::vector<double>>& means,
                const Planes& flats, LightProblem& problem) const {
    std::array<const double*, 2> views{};
    for (const int view : {0, 1}) {
      const std::vector<const Seam*>& seams = seams_of_[seam.tiles[view]];
      views[view] =
          &means[seam.tiles[view]]
                [((std::ranges::find(seams, &seam) - seams.begin()) * kSpotsPerSeam + number) * planes_];
    }
    SharedSpot spot{seam.tiles};
    double count = 0, squares = 0;
    Index z = 0;
    for (Index plane = 0; plane < planes_; ++plane) {
      const double a = views[0][plane], b = views[1][plane];
      if (std::isnan(a + b)) continue;
      ++count, squares += (a - b) * (a - b), z = plane_at(plane);
      spot.values = {spot.values[0] + a, spot.values[1] + b};
      problem.darkest = std::min({problem.darkest, a, b});
      problem.brightest = std::max({problem.brightest, std::abs(a), std::abs(b)});
    }
    if (count == 0) return;
    for (const int view : {0, 1}) {
      spot.values[view] /= count;
      const Box box = spot_in(seam.tiles[view], seam, number, z);
      for (const int axis : {1, 2})
        spot.places[view][axis - 1] =
            static_cast<double>(box.begin[axis] + box.end[axis]) / mosaic_.tile_shape[axis] - 1;
      if (!flats.empty())
        spot.known_log_ratio +=
            (view == 0 ? 1 : -1) * std::log(cv::mean(flats[tiles_.sides[seam.tiles[view]]](rect_of(box)))[0]);
    }
    // From the planes' own scatter, so that a cell which one tile catches better than the other counts for
    // little.
    const double difference = spot.values[0] - spot.values[1];
    spot.variance =
        count > 1 ? std::max(squares / count - difference * difference, 0.0) / (count - 1) : squares;
    problem.spots.push_back(spot);
  }

  const Mosaic& mosaic_;
  const ChannelTiles& tiles_;
  std::vector<std::vector<const Seam*>> seams_of_;
  Index planes_ = 0;
};

cv::Mat1f fitted_flat(const std::vector<double>& log_flat, const Index3& shape) {
  cv::Mat1f flat(static_cast<int>(shape[1]), static_cast<int>(shape[2]));
  for (int y = 0; y < flat.rows; ++y) {
    const std::vector<double> factors = log_flat_in_row(log_flat, (2.0 * y + 1) / flat.rows - 1);
    for (int x = 0; x < flat.cols; ++x) {
      double logarithm = 0;
      for (auto factor = factors.rbegin(); factor != factors.rend(); ++factor)
        logarithm = logarithm * ((2.0 * x + 1) / flat.cols - 1) + *factor;
      flat(y, x) = std::exp(static_cast<float>(logarithm));
    }
  }
  return flat;
}

}  // namespace

void check_flat_field(const FlatFieldChoice& choice, const ChannelTiles& tiles) {
  if (!choice.file.empty()) read_flat_fields(choice.file, tiles);
}

Evening even_light(const Mosaic& mosaic, const ChannelTiles& tiles, const FlatFieldChoice& choice,
                   const Context& context) {
  if (choice.none) return {};
  const Planes flats = choice.file.empty() ? Planes{} : read_flat_fields(choice.file, tiles);
  const LightProblem problem = SpotSurvey(mosaic, tiles).measure(flats, context);
  // Ranks on unlike processors may round differently.
  Evening evening{
      parse_tile_light(context.ranks.broadcast(context.ranks.is_root() ? to_text(fit_light(problem)) : ""))};
  evening.record.flat_field = choice.file.empty() ? TileLight::kFitted : choice.file.filename().string();
  for (std::size_t side = 0; side < evening.record.log_flats.size(); ++side) {
    cv::Mat1f flat = fitted_flat(evening.record.log_flats[side], mosaic.tile_shape);
    if (!flats.empty()) flat = flat.mul(flats[side]);
    std::vector<float>& brightening = evening.brightening.emplace_back(flat.total());
    std::transform(flat[0], flat[0] + flat.total(), brightening.begin(),
                   [](float light) { return 1 / light; });
  }
  return evening;
}

void log_light(const TileLight& light, const Log& log) {
  if (light.gains.empty()) return;
  log.info(
      "Evened the light above a fitted offset of {:.4g}, with gains from {:.2f} to {:.2f}. Two tiles' views "
      "differed by {:.1f}%, and now by {:.1f}%.",
      light.dark, std::ranges::min(light.gains), std::ranges::max(light.gains), 100 * light.step_before,
      100 * light.step_after);
  // No light sheet's power wanders so far.
  constexpr double kMostGainRatio = 2.5;
  if (std::ranges::max(light.gains) > kMostGainRatio * std::ranges::min(light.gains))
    log.warn(
        "The tiles' gains differ more than a microscope's do. Check that they were taken alike, and that a "
        "given flat field is theirs.");
}

}  // namespace pellucid::tiles
