#include "export/report/finding_pictures.hpp"

#include <nlohmann/json.hpp>
#include <numeric>

#include "export/report/pictures.hpp"
#include "export/report/raw_tiles.hpp"
#include "export/segments/coarse_shares.hpp"
#include "export/segments/fraction_map.hpp"
#include "store/transform/trilinear.hpp"

namespace pellucid::report {
namespace {

using Pictured = nlohmann::json;

constexpr Index kTilesAtSignal = 4, kSegmentTiles = 8;
/// Across a tile, at most about.
constexpr double kTilePixels = 256;
/// A tile's depth and side, in widths: deep enough to follow a fibre, and a thin cut through a blob.
constexpr std::array<double, 2> kFibreTileWidths{8, 64}, kBlobTileWidths{0.25, 8};
/// In pixels, however small the width.
constexpr double kLeastTilePixels = 96;

/// The greatest or the sum of a box's values along an axis, as a box that is one voxel thick.
template <class Join>
Picture<float> projected(std::span<const float> values, const Index3& shape, int plane, const Join& join) {
  Index3 flat = shape;
  flat[plane] = 1;
  std::vector<float> joined(voxel_count(flat));
  auto value = values.begin();
  for_each_voxel(Box::of(shape), [&](Index3 voxel) {
    voxel[plane] = 0;
    float& pixel = joined[Box::of(flat).offset(voxel)];
    pixel = join(pixel, *value++);
  });
  return View::of({}, plane).upright(joined, flat);
}

float greater_of(float a, float b) { return std::fmax(a, b); }

Pictured coded_picture(const Picture<float>& picture, const std::function<double(float)>& code) {
  std::vector<std::uint32_t> codes(picture.values.size());
  std::ranges::transform(picture.values, codes.begin(),
                         [&](float value) { return std::lround(code(value)); });
  return {{"shape", {picture.rows, picture.columns}}, {"runs", encode_runs(codes)}};
}

/// Fine enough for a page: 50 µm for a mouse.
Grid projection_grid(const Atlas& atlas) {
  const double spacing_um = probe_grid(atlas).spacing_um[0] / 2;
  return grid_at_resolution(atlas.grid(),
                            spacing_um > std::ranges::max(atlas.grid().spacing_um) ? spacing_um : 0);
}

Pictured picture_atlas(const Atlas& atlas) {
  const VolumeReader& image = atlas.template_volume();
  const Orientation orientation = image.info().orientation.value_or(Orientation{});
  const int level = image.level_for(projection_grid(atlas).spacing_um[0]);
  const Index3 shape = orientation.to_anatomical(image.grid(level).shape);
  std::vector<float> values(voxel_count(shape));
  image.read_turned(level, orientation, Box::of(shape), values);
  Pictured views = Pictured::array();
  for (int plane = 0; plane < 3; ++plane) {
    const Picture<float> sums = projected(values, shape, plane, std::plus());
    views.push_back(encode_jpeg({sums.rows, sums.columns,
                                 to_grey(sums.values, {0, std::max(std::ranges::max(sums.values), 1e-6F)})}));
  }
  const Grid& grid = atlas.grid();
  return {{"views", views},
          {"cornerUm", grid.um_from_index()({-0.5, -0.5, -0.5})},
          {"extentUm", grid.extent_um()}};
}

/// In raw voxels. Each stands for an equal part of the signal.
std::vector<Real3> places_at_signal(const SegmentReader& mask, double cell_um, int threads) {
  const CoarseShares shares(mask, cell_um, threads);
  const double all = std::accumulate(shares.values().begin(), shares.values().end(), 0.0);
  const Affine raw_from_cell = mask.header().raw.index_from_um() * shares.grid().um_from_index();
  std::vector<Real3> places;
  double seen = 0;
  for (Index offset = 0; offset < std::ssize(shares.values()) && all > 0; ++offset) {
    seen += shares.values()[offset];
    if (seen / all > (static_cast<double>(places.size()) + 0.5) / kTilesAtSignal &&
        shares.values()[offset] > 0)
      places.push_back(raw_from_cell(to_real(voxel_at(offset, shares.grid().shape))));
  }
  return places;
}

Pictured picture_tiles(const Registration& of_specimen, const SignalFindings::Segment& segment,
                       const Context& context) {
  const Registration registration(of_specimen, segment.mask.channel, context);
  const SegmentReader mask(segment.mask.file);
  const VolumeReader image(segment.shown, context.threads);
  const auto [depth, side] = segment.shape == SegmentShape::kFibres ? kFibreTileWidths : kBlobTileWidths;
  const double width_um = mask.header().width_um,
               side_um = std::max(side * width_um, kLeastTilePixels * image.grid(0).spacing_um[2]);
  const int level = image.level_for(side_um / kTilePixels);
  std::vector<Real3> places =
      places_at_signal(mask, projection_grid(registration.atlas).spacing_um[0], context.threads);
  add_places_in_brain(registration, kSegmentTiles, places);
  Pictured tiles = Pictured::array();
  for (const Real3& place : places) {
    const RawTile tile(registration, image, level, place, {depth * width_um, side_um, side_um});
    const MaskBox marks = mask.sample(image.grid(level), tile.box);
    const std::vector<float> values(marks.values.begin(), marks.values.end());
    tiles.emplace_back(describe_tile(tile))["mask"] = coded_picture(
        projected(values, tile.box.shape(), 0, greater_of), [](float value) { return value > 0 ? 1 : 0; });
  }
  return tiles;
}

Pictured picture_segment(const Registration& registration, const SignalFindings::Segment& segment,
                         const BrainVoxels& brain, const Context& context) {
  const std::vector<float> map = brain.spread(fractions_at(registration, segment, brain, context.threads), 0);
  const float most = std::accumulate(map.begin(), map.end(), 0.0F, greater_of);
  Pictured views = Pictured::array();
  for (int plane = 0; plane < 3; ++plane) {
    // The root keeps a few fibres visible beside a tract.
    views.push_back(coded_picture(projected(map, brain.grid.shape, plane, greater_of), [&](float fraction) {
      return most > 0 ? 255 * std::sqrt(fraction / most) : 0;
    }));
  }
  return {{"tiles", picture_tiles(registration, segment, context)}, {"views", views}, {"most", most}};
}

Pictured picture_track(const tracks::Track& track) {
  constexpr int kPieces = 40;
  Pictured way = Pictured::array(), passages = Pictured::array(), sites = Pictured::array();
  for (int i = 0; i <= kPieces; ++i) way.push_back(track.at(track.depth_um() * i / kPieces).atlas_um);
  for (const auto& [site, entry_um, exit_um] : track.passages())
    passages.push_back({site.label, entry_um, exit_um});
  const std::vector<tracks::TrackPlace> places = track.sites();
  if (!places.empty()) sites = {places.size(), places.back().depth_um, places.front().depth_um};
  return {{"way", way}, {"passages", passages}, {"sites", sites}};
}

}  // namespace

nlohmann::json picture_findings(const Registration& registration, const SignalFindings& findings,
                                const Context& context) {
  Pictured all{{"atlas", picture_atlas(registration.atlas)}};
  const BrainVoxels brain(registration.atlas, projection_grid(registration.atlas));
  for (const SignalFindings::Segment& segment : findings.segments)
    all["segments"][segment.name] = picture_segment(registration, segment, brain, context);
  for (const auto& [request, track] : findings.tracks) all["tracks"][request.name] = picture_track(track);
  return all;
}

}  // namespace pellucid::report
