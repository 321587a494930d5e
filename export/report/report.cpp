#include "export/report/report.hpp"

#include <nlohmann/json.hpp>

#include "core/files/atomic_file.hpp"
#include "core/text/csv.hpp"
#include "export/marking/warranty_text.hpp"
#include "export/report/cell_tiles.hpp"
#include "export/report/channel_cuts.hpp"
#include "export/report/finding_pictures.hpp"
#include "export/report/page.hpp"
#include "export/report/prose.hpp"
#include "export/report/report_ahead.hpp"
#include "export/report/seams.hpp"
#include "export/tables/region_columns.hpp"
#include "report_assets.hpp"

namespace pellucid {
namespace {

using Json = nlohmann::json;

constexpr Index kMostPixels = 640;
constexpr Index kFewestPixels = 80;
/// With the page around them, this keeps the report under 10 MB.
constexpr std::size_t kMostDataBytes = 9'800'000;

/// The ontology, and the columns of regions.csv as lists in the same order.
Json describe_regions(const Ontology& ontology, const std::filesystem::path& regions) {
  Json structures = report::describe_structures(ontology);
  CsvReader table(regions, {identity_columns()});
  const Index first = std::ssize(identity_columns());
  std::vector<Json> values(table.header().size(), Json::array());
  for (CsvRow row; table.next(row);) {
    if (const double id = table.number(row, 0); id < 0)
      structures.push_back(report::describe_own_region(std::llround(id), row[1]));
    for (Index column = first; column < table.header().size(); ++column) {
      const std::optional<double> number = parse_number(row[column]);
      values[column].push_back(number ? Json(*number) : row[column].empty() ? Json() : Json(row[column]));
    }
  }
  Json columns = Json::array();
  for (Index column = first; column < table.header().size(); ++column) {
    if (values[column].size() != structures.size()) {
      throw InputError("'{}' was changed after it was written. Delete it and export again.",
                       regions.string());
    }
    const SidedColumn parsed = parse_region_column(table.header()[column]);
    columns.push_back({{"measure", parsed.measure},
                       {"side", parsed.side ? kSideNames[*parsed.side] : kSideNames.back()},
                       {"values", std::move(values[column])}});
  }
  return {{"structures", std::move(structures)}, {"columns", std::move(columns)}};
}

Json describe_planes(const std::array<report::Plane, 3>& planes) {
  Json described = Json::array();
  for (const report::Plane& plane : planes) {
    Json slices = Json::array();
    for (const report::Slice& slice : plane.slices) {
      slices.push_back({{"rawIndex", slice.raw_index},
                        {"image", slice.image},
                        {"final", slice.final_cells},
                        {"affine", slice.affine_cells},
                        {"jacobian", slice.jacobian},
                        {"uncertainty", slice.uncertainty},
                        {"lesion", slice.lesion}});
    }
    described.push_back({{"stackAxis", plane.stack_axis},
                         {"extentUm", plane.extent_um},
                         {"cellsShape", plane.cells_shape},
                         {"jacobianShape", plane.jacobian_shape},
                         {"slices", std::move(slices)}});
  }
  return described;
}

Json describe_channel_pictures(const Registration& registration, const RunFacts& run, int threads) {
  Json described = Json::object();
  for (const FittedChannel& fitted : run.channels) {
    for (const report::ChannelCut& cut : report::cut_channel(registration, fitted, threads)) {
      described[fitted.channel.name].push_back(
          {{"specimen", cut.specimen}, {"assumed", cut.assumed}, {"fitted", cut.fitted}});
    }
  }
  return described;
}

Json describe_cell_review(const report::CellReview& review) {
  Json tiles = Json::array();
  for (const report::CellTile& tile : review.tiles) {
    Json rings = Json::array();
    for (const auto& [down_um, along_um, cell, is_within] : tile.rings) {
      rings.push_back({{"y", std::round(10 * down_um) / 10},
                       {"x", std::round(10 * along_um) / 10},
                       {"score", std::floor(100.0 * cell.score) / 100},
                       {"debris", cell.is_debris != 0},
                       {"within", is_within}});
    }
    tiles.emplace_back(report::describe_tile(tile))["rings"] = std::move(rings);
  }
  return {{"counts", review.counts}, {"tiles", std::move(tiles)}};
}

/// They go before the references.
std::string with_paragraphs(std::string methods, const std::string& paragraphs) {
  return methods.insert(std::min(methods.find("<ol>"), methods.size()), paragraphs);
}

void write_page(Json data, const std::vector<marking::Warranty>& warranties, const report::Slices& slices,
                const Registration& registration, const RunFacts& run, const std::filesystem::path& output,
                const Context& context) {
  std::string data_text;
  // Pictures of noise hardly compress. They are cut again, smaller.
  for (Index pixels = kMostPixels; pixels >= kFewestPixels; pixels = pixels * 2 / 3) {
    data["planes"] =
        describe_planes(pixels == kMostPixels ? slices : report::cut_slices(registration, pixels, context));
    data_text = report::script_text(data);
    if (data_text.size() <= kMostDataBytes) break;
  }
  const RegistrationRecord& record = registration.record();
  write_file(output,
             report::fill_page(report::kPage,
                               {{"name", escape_markup(run.specimen_name)},
                                {"kind", run.preview ? "preview" : "registration report"},
                                {"version", escape_markup(run.program_version)},
                                {"verdict_class", std::string(verdict_name(record.verdict))},
                                {"verdict", report::verdict_html(record)},
                                {"sides_class", record.alignment.orientation_detected ? "doubtful" : "given"},
                                {"sides", report::sides_html(record.alignment)},
                                {"methods", with_paragraphs(report::methods_html(registration, run),
                                                            marking::methods_html(warranties))},
                                {"warranties", marking::warranties_html(warranties)},
                                {"style", std::string(report::kStyle)},
                                {"script", std::string(report::kScript)},
                                {"data", std::move(data_text)}}));
}

}  // namespace

void write_report(const Registration& registration, const std::filesystem::path& regions, const RunFacts& run,
                  const std::filesystem::path& output, const Context& context) {
  report::draft_report(registration, regions, run, context)(report::cut_report_slices(registration, context),
                                                            output);
}

report::Slices report::cut_report_slices(const Registration& registration, const Context& context,
                                         const Ranks& ranks, const std::function<void()>& meanwhile) {
  return cut_slices(registration, kMostPixels, context, ranks, meanwhile);
}

report::Draft report::draft_report(const Registration& registration, const std::filesystem::path& regions,
                                   const RunFacts& run, const Context& context) {
  const marking::GroupedSummary summary{"", summary_text(registration, run)};
  const std::vector<marking::Warranty> warranties = marking::warranties_in({&summary, 1});
  Json data{{"summary", Json::parse(summary.text)},
            {"regions", describe_regions(registration.atlas.ontology(), regions)},
            {"channels", describe_channel_pictures(registration, run, context.threads)}};
  for (const StageCost& cost : run.stages) data["stages"].push_back(cost.stage);
  for (const Detection& detection : run.detections)
    data["cells"][detection.name] =
        describe_cell_review(report::review_cells(registration, detection, context));
  if (run.findings) data["findings"] = report::picture_findings(registration, *run.findings, context);
  if (run.tiles) data["seams"] = report::picture_seams(*run.tiles);
  return [=](const Slices& slices, const std::filesystem::path& output) {
    write_page(data, warranties, slices, registration, run, output, context);
  };
}

}  // namespace pellucid
