#include "detect/cells/detector.hpp"

#include <fmt/ranges.h>

#include <utility>

#include "core/runtime/error.hpp"
#include "detect/blocks/rows.hpp"
#include "detect/cells/judge.hpp"

namespace pellucid::detect {
namespace {

/// Deep, which costs no memory; and wide enough that the halo costs about half as much again.
constexpr Index3 kBlockShape{512, 512, 384};
/// Where whole rows are read anyway, blocks are up to this wide, and have planes of so many voxels.
constexpr Index kMostColumns = 2048, kWholeRowsArea = 192 * kMostColumns;
/// The other channel is read for so many planes' cells at once.
constexpr Index kPlanesPerCheck = 32;
/// Peaks are sought in bands of so many rows, each cut to the area.
constexpr Index kSoughtRows = 64;

DetectedCell cell_of(const Find& find, const BinnedImage& image) {
  DetectedCell cell{.diameter_um = static_cast<float>(find.size.diameter_um),
                    .brightness = find.brightness,
                    .contrast = find.background > 0 ? find.brightness / find.background
                                                    : std::numeric_limits<float>::quiet_NaN(),
                    .score = find.score};
  for (int axis = 0; axis < 3; ++axis) {
    // The last bin may reach beyond the stack.
    const double raw = (find.centre[axis] + 0.5) * to_real(image.factors())[axis] - 0.5;
    cell.zyx[axis] = static_cast<float>(std::min(raw, to_real(image.source().raw.shape)[axis] - 1));
  }
  return cell;
}

/// Calls `visit` for each maximum, among its six neighbours, of the response over `least`, in a box
/// that is one plane deep.
template <class Visit>
void for_each_peak(const PlaneRing& response, const Box& block, float least, const Visit& visit) {
  std::vector<std::uint8_t> marks(block.shape()[2]);
  const Index z = block.begin[0];
  for (Index y = block.begin[1]; y < block.end[1]; ++y) {
    const Index start = response.offset(y, block.begin[2]);
    mark_maxima(response.plane(z) + start, response.width(), response.plane(z - 1) + start,
                response.plane(z + 1) + start, least, marks);
    for_each_set(marks, [&](Index x) { visit(Index3{z, y, block.begin[2] + x}); });
  }
}

/// Calls `visit` with each plane's number and finds.
template <class Visit>
void for_each_plane(const BinnedImage& image, const Scales& scales, const NoiseLaw& law, const Box& block,
                    const SearchArea* area, RingMemory* memory, const Context& context, const Visit& visit) {
  const auto in_area = [&](const Box& box) {
    return area == nullptr ? box : area->part_of(box, image.factors());
  };
  FilteredBlock filtered(
      image, scales, law, block,
      [&](const Range& planes) {
        return in_area(intersect(block, {{planes.begin, 0, 0}, {planes.end, block.end[1], block.end[2]}}))
            .along(1);
      },
      memory);
  std::vector<Find> finds;
  const float least = least_response(scales, law.quietest());
  for (Index z = block.begin[0]; z < block.end[0]; ++z) {
    if (context.stop_requested()) throw Interrupted("Stopped while detecting cells. Run again to carry on.");
    filtered.move_to(z);
    finds.clear();
    for (Index y = block.begin[1]; y < block.end[1]; y += kSoughtRows) {
      const Box band =
          in_area(intersect(block, {{z, y, block.begin[2]}, {z + 1, y + kSoughtRows, block.end[2]}}));
      if (band.empty()) continue;
      for_each_peak(filtered.response(), band, least, [&](const Index3& peak) {
        if (const std::optional<Find> find = judge(filtered, scales, law, peak)) finds.push_back(*find);
      });
    }
    visit(z, finds);
  }
}

}  // namespace

void check_cell_size(const Grid& raw, const CellSize& size, std::string_view name) {
  const double diameter_um = size.diameter_um;
  if (size.depth_um != 0 && !(diameter_um <= size.depth_um && size.depth_um <= kMostStretch * diameter_um)) {
    throw InputError(
        "{} is {:g} µm, so the depth must be from that to {:g} µm, not {:g}. Leave it out to have it "
        "measured.",
        name, diameter_um, kMostStretch * diameter_um, size.depth_um);
  }
  const double least_um = 2 * std::max(raw.spacing_um[1], raw.spacing_um[2]);
  if (!(diameter_um >= least_um)) {
    throw InputError(
        "{} is {:g} µm, too small for voxels of {:g} µm. A cell must be two pixels wide, to be told from "
        "noise: here {:g} µm. Check both sizes, or image more finely.",
        name, diameter_um, fmt::join(raw.spacing_um, " × "), least_um);
  }
  // The depth cannot be measured in planes that lie so far apart.
  if (std::max(diameter_um, size.depth_um) < raw.spacing_um[0]) {
    throw InputError(
        "{} is {:g} µm, too small for voxels of {:g} µm: cells would fall between the planes. If the "
        "microscope draws them out to {:g} µm or more along z, give that depth (`depth_um`, or --depth-um). "
        "Otherwise check both sizes, or image more finely.",
        name, diameter_um, fmt::join(raw.spacing_um, " × "), raw.spacing_um[0]);
  }
  constexpr double kFewestCellsAcross = 3;
  const Real3 extent_um = raw.extent_um();
  if (kFewestCellsAcross * diameter_um > std::min(extent_um[1], extent_um[2])) {
    throw InputError(
        "{} is {:g} µm, but a plane spans only {:g} × {:g} µm. Check both sizes, which are in µm.", name,
        diameter_um, extent_um[1], extent_um[2]);
  }
}

Detector::Detector(BoxSource signal, const CellSize& size, const Context& context,
                   std::optional<Autofluorescence> autofluorescence)
    : image_(std::move(signal), size),
      scales_(image_.grid(), size),
      law_(image_, scales_.bin, context),
      autofluorescence_(std::move(autofluorescence)) {}

Tiling blocks_over(const BinnedImage& image, const Box& raw) {
  // A cell's centre may lie across a voxel's edge from its peak.
  const Box whole =
      intersect(grown(tiles_over(raw, image.factors()), {1, 1, 1}), Box::of(image.grid().shape));
  const Index3 shape = whole.shape();
  Index3 most = kBlockShape;
  if (image.source().whole_rows) {
    const Index columns = std::clamp(shape[2], most[2], kMostColumns);
    // An even number of them keeps two threads equally busy.
    const Index rows = kWholeRowsArea / columns, pairs = ceil_div(shape[1], 2 * rows);
    most = {most[0], 2 * shape[1] <= rows ? rows : ceil_div(shape[1], 2 * pairs), columns};
  }
  for (int axis = 0; axis < 3; ++axis) most[axis] = ceil_div(shape[axis], ceil_div(shape[axis], most[axis]));
  return {whole, most};
}

Index Detector::bytes(const Index3& block_shape) const {
  const Grid checked{{kPlanesPerCheck, block_shape[1], block_shape[2]}, image_.grid().spacing_um};
  return FilteredBlock::bytes(image_, scales_, block_shape) +
         (autofluorescence_ ? autofluorescence_->bytes(checked.extent_um()) : 0);
}

std::vector<CellCandidate> Detector::find(const Box& block, const Context& context, const SearchArea* area,
                                          RingMemory* memory) const {
  std::vector<CellCandidate> cells;
  std::size_t checked = 0;
  for_each_plane(
      image_, scales_, law_, block, area, memory, context, [&](Index z, const std::vector<Find>& finds) {
        for (const Find& find : finds) cells.push_back({cell_of(find, image_), find.features});
        if (!autofluorescence_ || ((z + 1) % kPlanesPerCheck != 0 && z + 1 != block.end[0])) return;
        autofluorescence_->mark_debris(std::span(cells).subspan(std::exchange(checked, cells.size())));
      });
  return cells;
}

std::vector<Stretch> Detector::stretches(const Box& block, double least_score, const Context& context) const {
  std::vector<Stretch> ratios;
  for_each_plane(image_, scales_, law_, block, nullptr, nullptr, context,
                 [&](Index /*z*/, const std::vector<Find>& finds) {
                   for (const Find& find : finds) {
                     if (find.score >= least_score)
                       ratios.push_back({find.size.depth_um / find.size.diameter_um, find.score});
                   }
                 });
  return ratios;
}

}  // namespace pellucid::detect
