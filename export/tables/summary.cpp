#include "export/tables/summary.hpp"

#include <nlohmann/json.hpp>
#include <set>

#include "core/files/atomic_file.hpp"
#include "core/runtime/error.hpp"
#include "core/text/text.hpp"
#include "export/marking/checked_tiles.hpp"
#include "export/marking/warranty_text.hpp"
#include "export/points/detected_cells.hpp"
#include "export/report/seams.hpp"
#include "export/report/stack_sides.hpp"
#include "export/tables/findings.hpp"
#include "export/tissue/atlas_frame.hpp"
#include "store/cells/cell_model.hpp"

namespace pellucid {
namespace {

using OrderedJson = nlohmann::ordered_json;

constexpr int kFormatVersion = 1;

OrderedJson describe_specimen(const Alignment& alignment, const RunFacts& run) {
  return {{"name", run.specimen_name},
          {"shape", alignment.specimen_grid.shape},
          {"voxel_size_um", alignment.specimen_grid.spacing_um},
          {"orientation", alignment.orientation.code()},
          {"left_side", describe_left_side(alignment)},
          {"left_side_assumed", alignment.orientation_detected},
          {"coverage", coverage_name(alignment.coverage)},
          {"tissue_mm3", alignment.tissue_mm3}};
}

OrderedJson affine_rows(const Affine& affine) {
  OrderedJson rows = OrderedJson::array();
  for (int row = 0; row < 3; ++row) {
    const Real3& linear = affine.linear[row];
    rows.push_back(std::array{linear[0], linear[1], linear[2], affine.offset[row]});
  }
  return rows;
}

OrderedJson describe_channels(const RunFacts& run) {
  OrderedJson channels = OrderedJson::object();
  for (const auto& [channel, record] : run.channels) {
    const Grid grid = VolumeReader(channel.file).grid(0);
    OrderedJson& entry = channels[channel.name] = {
        {"shape", grid.shape},
        {"voxel_size_um", grid.spacing_um},
        {"specimen_from_channel_um", affine_rows(channel.specimen_from_channel.value_or(Affine{}))},
        {"finding", record.finding_name()},
        {"agreement", record.agreement}};
    if (record.finding == ChannelRecord::Finding::kUnchecked) continue;
    entry["shift_um"] = record.shift_um;
    entry["turn_degrees"] = record.turn_degrees;
    entry["scales"] = singular_values(record.specimen_from_channel.linear);
  }
  return channels;
}

OrderedJson describe_detection(const Registration& registration, const Detection& detection) {
  CellTally tally{detection.threshold};
  const std::optional<CellModel> model = read_model_if_named(detection.model);
  const CellSize size =
      read_scored_cells(detection.peaks, model, std::bind_front(&CellTally::add, &tally)).size;
  OrderedJson described{{"channel", detection.channel.name},
                        {"diameter_um", size.diameter_um},
                        {"depth_um", size.depth_um},
                        {"threshold", tally.threshold},
                        {"cells", tally.cells},
                        {"debris", tally.debris}};
  if (model) described["model_answers"] = model->answered.size();
  if (!detection.marked_tiles.empty())
    described["checked"] = marking::describe_checks(marking::check_tiles(registration, detection));
  return described;
}

OrderedJson describe_affine(const Alignment& alignment) {
  const Affine& affine = alignment.specimen_from_atlas;
  return {{"specimen_from_atlas_um", affine_rows(affine)},
          {"scales", singular_values(affine.linear)},
          {"score", alignment.score}};
}

OrderedJson describe_landmarks(const Alignment& alignment) {
  OrderedJson rows = OrderedJson::array();
  for (const LandmarkRecord& mark : alignment.landmarks)
    rows.push_back(
        {{"atlas_um", mark.atlas_um}, {"residual_um", mark.residual_um}, {"rejected", mark.rejected}});
  return rows;
}

}  // namespace

std::string summary_text(const Registration& registration, const RunFacts& run) {
  const RegistrationRecord& record = registration.record();
  const Atlas& atlas = registration.atlas;
  Index krylov_iterations = 0;
  for (const NewtonRecord& step : record.newton_steps) krylov_iterations += step.krylov_iterations;
  OrderedJson seconds = OrderedJson::object();
  OrderedJson memory = OrderedJson::object();
  for (const StageCost& cost : run.stages) {
    seconds[cost.stage] = cost.seconds;
    if (cost.peak_memory_bytes > 0) memory[cost.stage] = cost.peak_memory_bytes;
  }
  OrderedJson summary{
      {"format_version", kFormatVersion},
      {"program_version", run.program_version},
      {"verdict", verdict_name(record.verdict)},
      {"reasons", record.reasons},
      {"jacobian_min", record.jacobian_min},
      {"jacobian_max", record.jacobian_max},
      {"relative_mismatch", record.relative_mismatch},
      {"newton_iterations", record.newton_steps.size()},
      {"krylov_iterations", krylov_iterations},
      {"seconds", seconds},
      {"peak_memory_bytes", memory},
      {"preset", record.preset},
      {"device", record.device},
      {"resolution_um", record.alignment.resolution_um},
      {"specimen", describe_specimen(record.alignment, run)},
      {"atlas",
       {{"name", atlas.name()}, {"shape", atlas.grid().shape}, {"voxel_size_um", atlas.grid().spacing_um}}},
      {"affine", describe_affine(record.alignment)},
      {"landmarks", describe_landmarks(record.alignment)},
      {"measures", record.measures},
      {"solver_seconds", record.seconds},
      {"newton_steps", OrderedJson::parse(to_text(record.newton_steps))},
      {"channels", describe_channels(run)}};
  for (const Detection& detection : run.detections)
    summary["detect"][detection.name] = describe_detection(registration, detection);
  if (run.findings) describe_findings(registration, *run.findings, bregma_of(atlas, run.bregma_um), summary);
  if (const auto bregma_um = bregma_of(registration.atlas, run.bregma_um))
    summary["atlas"]["bregma_um"] = *bregma_um;
  if (run.tiles) summary["tiles"] = report::describe_tiles(*run.tiles);
  if (run.preview) {
    summary["preview"] = {{"raw_shape", run.preview->raw.shape},
                          {"raw_voxel_size_um", run.preview->raw.spacing_um},
                          {"share_read", run.preview->share_read}};
  }
  // A name that comes from a path need not be UTF-8.
  return summary.dump(2, ' ', false, OrderedJson::error_handler_t::replace) + '\n';
}

void write_summary(const Registration& registration, const RunFacts& run,
                   const std::filesystem::path& output) {
  write_file(output, summary_text(registration, run));
}

Judgement read_judgement(const std::filesystem::path& summary) {
  const OrderedJson json = OrderedJson::parse(read_text_file(summary), nullptr, false);
  if (!json.contains("verdict") || !json["verdict"].is_string()) {
    throw InputError("'{}' has no verdict. Run `pellucid export` for this specimen again.", summary.string());
  }
  Judgement judgement{json["verdict"], json.value("reasons", std::vector<std::string>()), {}};
  const OrderedJson channels = json.value("channels", OrderedJson::object());
  for (const auto& [name, channel] : channels.items()) {
    if (channel.value("finding", "") == "off") judgement.channels_off.push_back(name);
  }
  std::set<std::string> sides;
  const OrderedJson segments = json.value("segment", OrderedJson::object());
  for (const OrderedJson& segment : segments) {
    if (const std::string site = segment.value("injection", ""); segments.contains(site))
      sides.insert(segments[site].value("side", ""));
  }
  if (sides == std::set<std::string>{"left"}) judgement.injected = Hemisphere::kLeft;
  if (sides == std::set<std::string>{"right"}) judgement.injected = Hemisphere::kRight;
  return judgement;
}

}  // namespace pellucid
