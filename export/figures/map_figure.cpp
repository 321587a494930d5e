// A map on sections of the atlas, under its outlines and names.

#include <fmt/format.h>

#include "core/runtime/error.hpp"
#include "export/figures/section_sheet.hpp"
#include "export/report/pictures.hpp"
#include "export/tissue/atlas_frame.hpp"
#include "export/volumes/exports.hpp"

namespace pellucid::figures {
namespace {

/// Across a section: about 200 per inch where three share a page's width, which is finer than any map.
constexpr double kPixelsAcross = 456;

/// A section's pixels, each with a value or NaN.
using Plane = report::Picture<float>;

/// A coronal plane of `volume` on the pixels of `onto`: bilinear among the voxels that have a value.
/// `value_of` turns a voxel into a value or NaN.
Plane resampled(const OutputVolume& volume, double ap_um, const Grid& onto,
                const std::function<float(float)>& value_of) {
  const Grid& grid = volume.grid;
  const Affine index_from_pixel = grid.index_from_um() * onto.um_from_index();
  const Index plane =
      std::clamp<Index>(std::lround(grid.index_from_um()({ap_um, 0, 0})[0]), 0, grid.shape[0] - 1);
  std::vector<float> voxels = report::floats_of(volume, coronal_plane(grid, plane));
  std::ranges::transform(voxels, voxels.begin(), value_of);
  Plane result{onto.shape[1], onto.shape[2]};
  for_each_voxel({{0, 0, 0}, {1, result.rows, result.columns}}, [&](const Index3& pixel) {
    const Real3 at = index_from_pixel(to_real(pixel));
    double sum = 0, weights = 0;
    for (const double y : {std::floor(at[1]), std::floor(at[1]) + 1}) {
      for (const double x : {std::floor(at[2]), std::floor(at[2]) + 1}) {
        const Index3 voxel = nearest_voxel({0, y, x}, grid.shape);
        const double value = voxels[voxel[1] * grid.shape[2] + voxel[2]],
                     weight = (1 - std::abs(at[1] - y)) * (1 - std::abs(at[2] - x));
        if (std::isnan(value)) continue;
        sum += weight * value;
        weights += weight;
      }
    }
    result.values.push_back(static_cast<float>(sum / weights));
  });
  return result;
}

Loops outline_where(const Plane& plane, const Grid& pixels, const std::function<bool(Index at)>& holds) {
  report::Picture<Index> keys{plane.rows, plane.columns};
  for (Index at = 0; at < std::ssize(plane.values); ++at) keys.values.push_back(holds(at) ? 1 : 0);
  return contours_in_um(keys, pixels)[1].loops;
}

/// The voxels that are in a cluster, or else those with a low q.
struct Findings {
  std::optional<OutputVolume> volume{};
  bool of_clusters = false;
  std::vector<double> middles_um{};  ///< along ap, of each cluster in turn

  bool holds(float voxel) const { return of_clusters ? voxel > 0 : voxel < study::kSignificant; }
};

Findings findings_in(const FigurePlan& plan) {
  for (const bool of_clusters : {true, false}) {
    Findings found{plan.results.read_map((of_clusters ? "clusters_" : "q_") + plan.term->map_name),
                   of_clusters};
    if (!found.volume) continue;
    const Grid& grid = found.volume->grid;
    const std::vector<float> voxels = report::floats_of(*found.volume, Box::of(grid.shape));
    std::map<float, std::vector<Index>> offsets;
    for (Index at = 0; at < std::ssize(voxels); ++at) {
      if (found.holds(voxels[at])) offsets[of_clusters ? voxels[at] : 0].push_back(at);
    }
    for (const auto& [number, own] : offsets)
      found.middles_um.push_back(grid.um_from_index()(to_real(voxel_at(own[own.size() / 2], grid.shape)))[0]);
    if (!offsets.empty()) return found;
  }
  return {};
}

OutputVolume layer_to_show(const FigurePlan& plan) {
  const std::string& show = plan.request.show;
  const std::string layer =
      plan.term == nullptr ? ""
      : show == "mean"     ? "mean_" + file_name_for(plan.results.cohort.value().groups[plan.group])
                           : (show == "t" || show == "q" ? show : "log2_ratio") + "_" + plan.term->map_name;
  if (std::optional<OutputVolume> volume = plan.results.read_map(layer)) return *volume;
  throw InputError(
      "There is no map of {}{}. Maps are of cells, segments' fractions, channels and, in a comparison, "
      "volumes, and of no block's term. Use --style regions.",
      plan.results.measure.variable.name, layer.empty() ? "" : " named " + layer);
}

std::string label_of_map(const FigurePlan& plan) {
  const std::string& show = plan.request.show;
  if (show != "mean") return show == "t" ? "t" : show == "q" ? "−log10 q" : plan.effect_label();
  const std::string map = plan.results.map_name();
  // Of all fractions, only a segment's has a map.
  const Quantity* quantity =
      map.ends_with("_fraction") ? measures_of({Source::Kind::kSegment}).front().quantity : quantity_of(map);
  return fmt::format("{}{}", map == "jacobian" ? "volume over the atlas's" : quantity->unit,
                     plan.results.is_normalised ? ", normalised" : "");
}

/// Pale, so that colours and names stand out on it.
report::Picture<std::uint8_t> backdrop(const Atlas& atlas, const Grid& pixels, double ap_um) {
  constexpr int kDarkest = 175;
  const Index plane = std::lround(ap_um / pixels.spacing_um[0]);
  const std::vector<float> values =
      report::floats_of(template_on(atlas, pixels), coronal_plane(pixels, plane));
  std::vector<std::uint8_t> grey = report::to_grey(values, report::tissue_window(values));
  for (std::uint8_t& value : grey)
    value = static_cast<std::uint8_t>(kDarkest + value * (255 - kDarkest) / 255);
  return {pixels.shape[1], pixels.shape[2], grey};
}

}  // namespace

Drawing draw_map(FigurePlan& plan) {
  const Atlas& atlas = plan.results.atlas.value();
  const Findings found = plan.term == nullptr ? Findings() : findings_in(plan);
  std::string& show = plan.request.show;
  if (show.empty()) show = found.volume ? "found" : "effect";
  const OutputVolume layer = layer_to_show(plan);
  SectionSheet sheet(plan, found.middles_um, plan.title(plan.results.map_name()));
  const Grid pixels = report::with_pixels(atlas.grid(), 0, atlas.grid().extent_um()[2] / kPixelsAcross);

  // Outside the brain and where there is no test, the files have 0, or 1 for q.
  const auto value_of = [&](float voxel) {
    return show == "q" ? -std::log10(voxel) : voxel == 0 && show != "mean" ? NAN : voxel;
  };
  std::vector<Plane> planes, marks;
  std::vector<float> all;
  for (const Section& section : sheet.sections) {
    const Plane& plane = planes.emplace_back(resampled(layer, section.ap_um, pixels, value_of));
    marks.push_back(found.volume ? resampled(*found.volume, section.ap_um, pixels,
                                             [&](float voxel) { return found.holds(voxel) ? 1 : 0; })
                                 : Plane{plane.rows, plane.columns, std::vector<float>(plane.values.size())});
    for (std::size_t at = 0; at < plane.values.size(); ++at) {
      if (show != "found" || marks.back().values[at] >= 0.5) all.push_back(plane.values[at]);
    }
  }
  const ColourScale scale =
      ColourScale::around(all, show != "mean" && show != "q", label_of_map(plan), plan.request.range);

  for (std::size_t i = 0; i < planes.size(); ++i) {
    const Section& section = sheet.sections[i];
    const Plane& plane = planes[i];
    const auto is_marked = [&](Index at) { return marks[i].values[at] >= 0.5; };
    const Loops brain = sheet.placed(section.brain, section),
                marked = sheet.placed(outline_where(plane, pixels, is_marked), section);
    report::Picture<std::uint8_t> colours{plane.rows, plane.columns};
    for (const float value : plane.values)
      std::ranges::copy(scale(value), std::back_inserter(colours.values));
    if (show == "found")
      sheet.drawing.add(
          Shape{.loops = brain, .image = sheet.placed(backdrop(atlas, pixels, section.ap_um), section)});
    if (show != "found" || !marked.empty())
      sheet.drawing.add(
          Shape{.loops = show == "found" ? marked : brain, .image = sheet.placed(colours, section)});
    for (const Patch& patch : section.patches)
      sheet.drawing.add(Shape{sheet.placed(patch.loops, section), {}, kFaintInk, kThinLine});
    if (!marked.empty()) sheet.drawing.add(Shape{marked, {}, kInk, kPlainLine});
    sheet.outline_and_name(section, [&](const Patch& patch) {
      const Index3 pixel = nearest_voxel(
          {0, patch.centre.y / pixels.spacing_um[1] - 0.5, patch.centre.x / pixels.spacing_um[2] - 0.5},
          pixels.shape);
      const Index at = pixel[1] * plane.columns + pixel[2];
      return SectionSheet::Ground{show != "found" || is_marked(at) ? scale(plane.values[at]) : kWhitePaper,
                                  is_marked(at)};
    });
  }
  std::vector<std::string> notes;
  if (plan.term != nullptr) {
    notes.push_back(!found.volume ? fmt::format("No cluster and no voxel reaches {}.", study::kSignificant)
                    : found.of_clusters ? fmt::format("Outlined: clusters with p < {} for the whole brain.",
                                                      study::kSignificant)
                                        : fmt::format("Outlined: voxels with q < {}.", study::kSignificant));
  }
  return sheet.finish(scale, notes);
}

}  // namespace pellucid::figures
