#include "export/tables/findings.hpp"

#include <nlohmann/json.hpp>
#include <numbers>

#include "core/text/csv.hpp"
#include "export/segments/fraction_map.hpp"
#include "export/tables/region_columns.hpp"
#include "export/tables/sided.hpp"
#include "export/tissue/atlas_frame.hpp"

namespace pellucid {
namespace {

using Described = nlohmann::ordered_json;

/// A mask lies on one side if this share of it does.
constexpr double kOneSided = 0.8;

/// Over the rows without a parent, by the columns' names.
std::map<std::string, double> brain_totals(const std::filesystem::path& regions) {
  CsvReader table(regions, {identity_columns()});
  const Index id = table.column("structure_id"), parent = table.column("parent_id");
  std::map<std::string, double> totals;
  for (CsvRow row; table.next(row);) {
    if (!row[parent].empty() || table.number(row, id) < 0) continue;
    for (Index column = 0; column < row.size(); ++column)
      totals[plain_text(table.header()[column])] += parse_number(row[column]).value_or(0);
  }
  return totals;
}

Described describe_place(const Registration& registration, const Real3& atlas_um,
                         const std::optional<Real3>& bregma_um) {
  const Ontology& ontology = registration.atlas.ontology();
  const Index structure = ontology.index_of(registration.labels.site_at(atlas_um).label);
  Described place{{"atlas_um", atlas_um},
                  {"acronym", structure < 0 ? "" : ontology.structures()[structure].acronym}};
  if (bregma_um) place["bregma_mm"] = from_bregma(atlas_um, *bregma_um);
  return place;
}

Described describe_segment(const Registration& registration, const SignalFindings::Segment& segment,
                           std::map<std::string, double>& totals, const std::optional<Real3>& bregma_um) {
  const auto total = [&](std::string_view quantity, std::size_t side = kTotal) {
    return totals[region_column(segment.name, side, quantity)];
  };
  Described described{{"channel", segment.mask.channel.name},
                      {"way", segment.way},
                      {"shape", kSegmentShapeNames[static_cast<std::size_t>(segment.shape)]},
                      {"width_um", SegmentReader(segment.mask.file).header().width_um},
                      {"volume_mm3", total("mm3")}};
  const double left = total("mm3", 0) / total("mm3");
  described["side"] = left >= kOneSided       ? "left"
                      : left <= 1 - kOneSided ? "right"
                      : total("mm3") > 0      ? "both"
                                              : "none";
  if (segment.shape == SegmentShape::kFibres) described["length_um"] = total("length_um");
  if (segment.injection) described["injection"] = segment.injection_name;
  if (segment.shape == SegmentShape::kFibres) return described;
  if (segment.shape == SegmentShape::kBlobs) described["objects"] = std::llround(total("count"));
  if (const std::optional<Real3> centre = centre_in_atlas(registration, segment.mask))
    described["centre"] = describe_place(registration, *centre, bregma_um);
  return described;
}

Described describe_track(const Registration& registration, const tracks::TrackRequest& request,
                         const tracks::Track& track, const std::optional<Real3>& bregma_um) {
  const Real3 entry = track.at(0).atlas_um, tip = track.at(track.depth_um()).atlas_um;
  const auto degrees = [&](double aside) {
    return std::atan2(aside, tip[1] - entry[1]) * 180 / std::numbers::pi;
  };
  return {{"fit", request.settings.is_spline ? "spline" : "line"},
          {"fitted_to", request.dye.empty() ? "clicks" : "dye"},
          {"scatter_um", track.scatter_um()},
          {"depth_um", track.depth_um()},
          {"tissue_scale", track.tissue_scale()},
          {"tissue_scale_from", track.scale_source()},
          {"corrected_depth_um", track.depth_um() / track.tissue_scale()},
          {"entry", describe_place(registration, entry, bregma_um)},
          {"tip", describe_place(registration, tip, bregma_um)},
          {"forward_degrees", degrees(entry[0] - tip[0])},
          {"rightward_degrees", degrees(tip[2] - entry[2])}};
}

}  // namespace

void describe_findings(const Registration& registration, const SignalFindings& findings,
                       const std::optional<Real3>& bregma_um, nlohmann::ordered_json& summary) {
  std::map<std::string, double> totals;
  if (!findings.segments.empty()) totals = brain_totals(findings.regions);
  for (const SignalFindings::Segment& segment : findings.segments) {
    summary["segment"][segment.name] = describe_segment(registration, segment, totals, bregma_um);
  }
  for (const auto& [request, track] : findings.tracks)
    summary["tracks"][request.name] = describe_track(registration, request, track, bregma_um);
}

std::string sentences_on(const SignalFindings& findings) {
  std::string text;
  for (const SignalFindings::Segment& segment : findings.segments) {
    const std::string& way = segment.way;
    const std::string how = way == "mask"        ? "taken from another program's mask"
                            : way == "threshold" ? "segmented by a threshold over the local background"
                            : way == "scribbles"
                                ? "segmented by a pixel classifier that was trained on scribbles"
                                : fmt::format(
                                      "segmented as {} about {:g} µm wide, out to half of their brightness "
                                      "over the local background",
                                      kSegmentShapeNames[static_cast<std::size_t>(segment.shape)],
                                      SegmentReader(segment.mask.file).header().width_um);
    text += fmt::format(" “{}” was {}.", segment.name, how);
    if (segment.shape == SegmentShape::kFibres)
      text += " Its lengths are those of the mask's smoothed centre lines.";
    if (segment.injection)
      text += fmt::format(" The injection site “{}” was left out of it.", segment.injection_name);
  }
  for (const auto& [request, track] : findings.tracks) {
    text += fmt::format(
        " The track “{}” was fitted as a {} to {}, and its depths were corrected for tissue of {:.2f} times "
        "its living size.",
        request.name, request.settings.is_spline ? "smoothing spline" : "line",
        request.dye.empty() ? "clicked points" : "its dye", track.tissue_scale());
  }
  return text;
}

}  // namespace pellucid
