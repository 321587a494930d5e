// The pass over a channel that finds its cells. Thresholds, tables and maps are exports of what it stores.

#include "detect/detection.hpp"
#include "workflows/pipeline/steps/graph.hpp"

namespace pellucid {
namespace {

/// Empty if there is none to consider.
std::string background_of(const DetectConfig& entry) {
  if (entry.background == kNoBackground) return "";
  if (!entry.background.empty()) return entry.background;
  return entry.searched_channel() == kSpecimenChannel ? "" : kSpecimenChannel;
}

Grid raw_grid(Graph& graph, const std::string& channel) {
  const VolumeInfo info = graph.headers.channel(channel);
  return {info.shape, info.voxel_size_um.value_or(Real3{})};
}

Needs foresee_detection(Graph& graph, const std::string& name, const DetectConfig& entry) {
  // The tables of one cell take about 500 bytes, and a brain has at most one in some hundred cells' volumes.
  constexpr double kBytesPerCellVolume = 1;
  const Grid raw = raw_grid(graph, entry.searched_channel());
  const double diameter_um = entry.size.diameter_um;
  detect::check_cell_size(raw, entry.size, "detect." + name + ".diameter_um");
  if (const std::string& chosen = entry.background;
      chosen == background_of(entry) && !chosen.empty() &&
      !detect::Autofluorescence::resolves(raw_grid(graph, chosen), diameter_um)) {
    throw InputError(
        "detect.{}.background is '{}', whose voxels are too coarse to show a cell of {:g} µm. Set it to "
        "`none`.",
        name, chosen, diameter_um);
  }
  const double cell_volumes =
      static_cast<double>(voxel_count(raw.shape)) * raw.voxel_volume_um3() / std::pow(diameter_um, 3);
  return {detect::least_search_bytes(raw, graph.headers.channel(entry.searched_channel()).type, diameter_um),
          static_cast<Index>(kBytesPerCellVolume * cell_volumes)};
}

detect::SearchArea brain_in(const Registration& registration) {
  return {registration.specimen_grid(), [&](const Grid& coarse) {
            std::vector<bool> inside;
            for (const auto& run : registration.labels.label_runs(coarse, Box::of(coarse.shape)))
              inside.insert(inside.end(), run.length, run.value != 0);
            return inside;
          }};
}

std::optional<detect::Autofluorescence> autofluorescence_for(const Graph& graph, const DetectConfig& entry,
                                                             const Grid& signal) {
  const std::string name = background_of(entry);
  if (name.empty()) return std::nullopt;
  const Channel background = graph.channel(name);
  const VolumeReader image(background.file);
  if (!detect::Autofluorescence::resolves(image.grid(0), entry.size.diameter_um)) {
    graph.context.log.info("The voxels of '{}' are too coarse to tell debris from cells, so only shapes do.",
                           name);
    return std::nullopt;
  }
  const Affine specimen_from_signal =
      graph.channel(entry.searched_channel()).specimen_from_channel.value_or(Affine{});
  return detect::Autofluorescence(detect::source_in_store(image, entry.size.diameter_um),
                                  background.specimen_from_channel.value_or(Affine{}).inverse() *
                                      specimen_from_signal * signal.um_from_index(),
                                  entry.size.diameter_um);
}

void detect_in_store(const Graph& graph, const std::string& name, bool resume, const Provenance& provenance) {
  const DetectConfig& entry = graph.config.detect.at(name);
  const VolumeReader signal(graph.layout.channel(entry.searched_channel()));
  graph.context.log.info("Looking for cells of {:g} µm in '{}'.", entry.size.diameter_um,
                         entry.searched_channel());
  const detect::Search search{detect::source_in_store(signal, entry.size.diameter_um), entry.size,
                              brain_in(graph.registration_of(entry.channel)),
                              autofluorescence_for(graph, entry, signal.grid(0))};
  detect::write_cells(search, graph.layout.peaks(name), provenance, resume, graph.context);
}

Step detection_step(Graph& graph, const std::string& name, const DetectConfig& entry) {
  const std::string key = "detect." + name;
  const std::filesystem::path file = graph.layout.peaks(name);
  Step step{.name = step_names::detection(name),
            .stage = Stage::kExport,
            .settings = {{key + ".channel", entry.searched_channel()},
                         {key + ".diameter_um", fmt::format("{}", entry.size.diameter_um)},
                         {key + ".depth_um",
                          entry.size.depth_um == 0 ? "auto" : fmt::format("{}", entry.size.depth_um)},
                         {key + ".background", background_of(entry)}},
            .builds_on = {step_names::kRegister},
            .outputs = {file},
            .resumes_from = detect::block_folder(file)};
  for (const std::string& channel : {entry.searched_channel(), background_of(entry)})
    std::ranges::copy(graph.steps_of_channel(channel), std::back_inserter(step.builds_on));
  step.verify = [file] { read_cell_file(file, {}); };
  step.foresee = [&graph, name, entry] { return foresee_detection(graph, name, entry); };
  step.run = std::bind_front(detect_in_store, std::cref(graph), name, true);
  step.run_afresh = std::bind_front(detect_in_store, std::cref(graph), name, false);
  return step;
}

}  // namespace

void add_detect_steps(Graph& graph) {
  for (const auto& [name, entry] : graph.config.detect)
    graph.steps.push_back(detection_step(graph, name, entry));
}

}  // namespace pellucid
