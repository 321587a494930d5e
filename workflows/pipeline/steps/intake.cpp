#include "workflows/pipeline/steps/intake.hpp"

#include <fmt/ranges.h>

#include "workflows/pipeline/records/record.hpp"

namespace pellucid {

namespace fs = std::filesystem;

namespace {

template <class Entry>
std::vector<std::string> names_in(const std::map<std::string, Entry>& entries) {
  std::vector<std::string> names;
  names.reserve(entries.size());
  for (const auto& entry : entries) names.push_back(entry.first);
  return names;
}

}  // namespace

std::optional<std::string> spelling::voxel_size(const std::optional<Real3>& size) {
  return size ? std::optional(fmt::format("[{}]", fmt::join(*size, ", "))) : std::nullopt;
}

Intake::Intake(Graph& graph, Step& step, std::string prefix)
    : graph_(graph), step_(step), prefix_(std::move(prefix)) {}

const Step& Intake::step_named(const std::string& name) const {
  const auto found = std::ranges::find(graph_.steps, name, &Step::name);
  if (found == graph_.steps.end())
    throw Error("'{}' asks for '{}', which is not planned before it.", step_.name, name);
  return *found;
}

bool Intake::has(const std::string& earlier) const {
  return std::ranges::count(graph_.steps, earlier, &Step::name) > 0;
}

void Intake::through(const std::string& earlier) {
  enter_step(earlier);
  std::ranges::copy(graph_.ancestry(earlier), std::back_inserter(vouching_));
}

void Intake::enter_key(const std::string& key) { enter_setting(key, graph_.spelt_keys.at(key)); }

void Intake::enter_setting(const std::string& key, const std::string& text) {
  const auto has_it = [&](const Step* step) {
    return step->settings.contains(key) && step->settings.at(key) == text;
  };
  if (std::ranges::none_of(vouching_, has_it)) step_.settings[prefix_ + key] = text;
}

void Intake::enter_input(Input input) {
  const auto has_it = [&](const Step* step) {
    return std::ranges::count(step->inputs, input.key, &Input::key) > 0;
  };
  if (std::ranges::any_of(vouching_, has_it)) return;
  input.key.insert(0, prefix_);
  if (!has_it(&step_)) step_.inputs.push_back(std::move(input));
}

void Intake::enter_step(const std::string& earlier) {
  if (std::ranges::count(vouching_, &step_named(earlier)) == 0 &&
      std::ranges::count(step_.builds_on, prefix_ + earlier) == 0)
    step_.builds_on.push_back(prefix_ + earlier);
}

double Intake::threshold(const std::string& name) {
  return setting(
      "detect." + name + ".threshold", [&](const Config& config) { return config.detect.at(name).threshold; },
      spelling::plain<double>);
}

fs::path Intake::model(const std::string& name) {
  return file("detect." + name + ".model",
              [&](const Config& config) { return config.detect.at(name).model; });
}

OwnRegions Intake::own_regions() {
  if (!graph_.config.regions.empty()) enter_key("regions");
  return graph_.config.regions;
}

std::optional<Real3> Intake::bregma_um() {
  if (graph_.config.bregma_um) enter_key("atlas.bregma_um");
  return graph_.config.bregma_um;
}

AlignSettings Intake::align_settings() {
  for (const auto& [key, text] : settings_of(graph_.config, Redoes::kAlign)) enter_setting(key, text);
  return graph_.config.align;
}

RegisterSettings Intake::register_settings() {
  for (const auto& [key, text] : settings_of(graph_.config, Redoes::kRegister)) enter_setting(key, text);
  return graph_.config.registration;
}

fs::path Intake::file(const std::string& key, const std::function<fs::path(const Config&)>& read) {
  fs::path file = read(graph_.config);
  if (!file.empty()) enter_input(graph_.headers.file_input(key, file));
  return file;
}

std::function<OpenedVolume(const Log&)> Intake::volume(const std::string& key, const VolumeRequest& request) {
  enter_input(graph_.headers.volume_input(key, request));
  return [&graph = graph_, key, request](const Log& log) {
    const OpenedVolume& fingerprinted = graph.headers.volume(request);
    if (graph.config.preview || graph.config.arrays.contains(request.path) ||
        graph.headers.tiles(request) != nullptr)
      return fingerprinted;
    OpenedVolume volume = open_volume(request, log);
    if (volume.files != fingerprinted.files) throw changed_meanwhile(key);
    return volume;
  };
}

Intake::TileOpener Intake::tiles(const std::string& key, const VolumeRequest& request) {
  enter_input(graph_.headers.volume_input(key, request));
  return [&headers = graph_.headers, request](const Log& log) { return headers.tiles(request, &log); };
}

std::function<void()> Intake::note_tiles_placed() const {
  return [&headers = graph_.headers] { headers.note_tiles_placed(); };
}

std::function<OpenedAtlas(const Log&)> Intake::atlas_files() {
  for (const char* key : {"atlas.name", "atlas.voxel_size_um", "atlas.orientation"}) enter_key(key);
  enter_input(graph_.headers.atlas_input());
  return [&graph = graph_](const Log& log) {
    OpenedAtlas atlas = open_atlas(graph.config.atlas, log);
    if (atlas.files != graph.headers.atlas().files) throw changed_meanwhile("atlas");
    return atlas;
  };
}

Later<VolumeInfo> Intake::header_of(const std::string& channel) {
  if (const auto found = graph_.config.channels.find(channel); found == graph_.config.channels.end()) {
    enter_key("specimen.voxel_size_um");
  } else {
    if (const auto size = spelling::voxel_size(found->second.voxel_size_um))
      enter_setting("channels." + channel + ".voxel_size_um", *size);
    // It may take its voxel size from the specimen, or from the channel with which it lies.
    enter_step(step_names::channel(kSpecimenChannel));
    if (!found->second.lies_with.empty()) {
      enter_setting("channels." + channel + ".align", found->second.lies_with);
      enter_step(step_names::channel(found->second.lies_with));
    }
  }
  return [&headers = graph_.headers, channel] { return headers.channel(channel); };
}

Later<std::vector<Landmark>> Intake::landmarks() {
  file("specimen.landmarks", [](const Config& config) { return config.specimen.landmarks; });
  // They are checked against both images, and follow a preview's voxels.
  enter_step(step_names::kAtlas);
  enter_step(step_names::channel(kSpecimenChannel));
  return [&graph = graph_] { return read_landmarks(graph); };
}

std::vector<std::string> Intake::point_names() const {
  std::vector<std::string> names = names_in(graph_.config.points);
  std::ranges::move(names_in(graph_.config.detect), std::back_inserter(names));
  std::ranges::copy_if(segment_names(), std::back_inserter(names),
                       std::bind_front(&Config::has_objects, &graph_.config));
  std::ranges::move(graph_.config.chosen_points_in_order(), std::back_inserter(names));
  return names;
}

NamedPoints Intake::points(const std::string& name) {
  const Config& config = graph_.config;
  const std::string key = "points." + name;
  NamedPoints points{name, {}, config.channel_of_points(name)};
  const std::string step = step_names::export_of(cell_table(name));
  if (makes_points(name)) {
    points.file = output_of(step);
  } else {
    points.file = file(key, [&](const Config& all) { return all.points.at(name); });
    points.swc_unit = config.options_of_points(name).swc_unit;
  }
  if (const auto chosen = config.chosen_points.find(name); chosen != config.chosen_points.end()) {
    points.from = chosen->second.from;
    if (!chosen->second.near.empty()) points.chance = output_of(step, 1);
  }
  if (!points.channel.empty()) enter_setting(key + ".channel", points.channel);
  if (points.swc_unit != SwcUnit::kVoxel) enter_setting(key + ".swc_unit", "um");
  return points;
}

std::vector<std::string> Intake::segment_names() const { return names_in(graph_.config.segment); }

Later<PlacedMask> Intake::placed_mask(const std::string& segment) {
  return [file = output_of(step_names::segmentation(segment)),
          place = measured_channel(graph_.config.segment.at(segment).marked_channel())] {
    return PlacedMask{file, place()};
  };
}

Later<NamedSegment> Intake::segment(const std::string& name) {
  // The step that makes the mask vouches for its shape and its channel.
  const SegmentConfig& entry = graph_.config.segment.at(name);
  const Later<PlacedMask> mask = placed_mask(name),
                          injection = entry.injection.empty() ? nullptr : placed_mask(entry.injection);
  if (injection) enter_setting("segment." + name + ".injection", entry.injection);
  return [=] {
    return NamedSegment{name, entry.shape, mask(), entry.injection,
                        injection ? std::optional(injection()) : std::nullopt};
  };
}

std::vector<std::string> Intake::track_names() const { return names_in(graph_.config.tracks); }

Later<tracks::TrackRequest> Intake::track(const std::string& name) {
  const TrackConfig& entry = graph_.config.tracks.at(name);
  const std::string key = "tracks." + name;
  const tracks::TrackSettings& settings = entry.settings;
  enter_setting(key + ".fit", settings.is_spline ? "spline" : "line");
  enter_setting(key + ".tip", std::string(tracks::kTipNames[static_cast<std::size_t>(settings.tip)]));
  for (const auto& [part, value] : {std::pair{".length_um", settings.length_um},
                                    {".sites_um", settings.sites_um},
                                    {".tip_um", settings.tip_um},
                                    {".inserted_um", settings.inserted_um},
                                    {".tissue_scale", settings.tissue_scale}}) {
    if (value > 0) enter_setting(key + part, spelling::plain(value));
  }
  const std::string channel_name = graph_.config.channel_of_track(name);
  enter_setting(key + ".channel", channel_name);
  const tracks::TrackRequest request{
      name, settings, file(key + ".path", [&](const Config&) { return entry.path; }),
      entry.segment.empty() ? "" : output_of(step_names::segmentation(entry.segment))};
  return [request, place = channel(channel_name)] {
    tracks::TrackRequest placed = request;
    placed.channel = place();
    return placed;
  };
}

fs::path Intake::output_of(const std::string& earlier, std::size_t number) {
  enter_step(earlier);
  return step_named(earlier).outputs.at(number);
}

Later<Channel> Intake::channel(const std::string& name) {
  for (const std::string& earlier : graph_.steps_of_channel(name)) enter_step(earlier);
  return [&graph = graph_, name] { return graph.channel(name); };
}

Later<Channel> Intake::measured_channel(const std::string& name) {
  const Config& config = graph_.config;
  const bool is_further = config.channels.contains(name);
  Zeros zeros = is_further ? config.channels.at(name).zeros : config.specimen.image.zeros;
  const auto is_its_mask = [&](const auto& segment) { return segment.second.mask == name; };
  if (zeros == Zeros::kAuto && is_further && std::ranges::any_of(config.segment, is_its_mask))
    zeros = Zeros::kMeasured;
  if (zeros != Zeros::kAuto)
    enter_setting(is_further ? "channels." + name + ".zeros" : "specimen.zeros",
                  kZerosNames[static_cast<std::size_t>(zeros)]);
  return [placed = channel(name), zeros] {
    Channel measured = placed();
    measured.zeros = zeros;
    return measured;
  };
}

Later<CellMeasures> Intake::cell_measures(const std::string& name) {
  const Later<Channel> own = channel(points(name).channel);
  const Later<const Registration&> registered = registration();
  const std::size_t known = step_.builds_on.size();
  std::vector<Later<Channel>> channels;
  for (const std::string& each : channel_names()) channels.push_back(channel(each));
  step_.unknown_to_old_results.insert(step_.builds_on.begin() + static_cast<Index>(known),
                                      step_.builds_on.end());
  // The step that finds the cells vouches for their diameter.
  const auto detected = graph_.config.detect.find(graph_.config.origin_of_points(name));
  const double diameter_um = detected == graph_.config.detect.end() ? 0 : detected->second.size.diameter_um;
  return [=, threads = graph_.context.threads] {
    std::vector<Channel> all(channels.size());
    std::ranges::transform(channels, all.begin(), [](const Later<Channel>& later) { return later(); });
    return CellMeasures(registered(), own(), all, diameter_um, threads);
  };
}

Later<const Registration&> Intake::registration() {
  enter_step(step_names::kRegister);
  return [&graph = graph_]() -> const Registration& { return graph.registration(); };
}

Later<const std::vector<FittedChannel>&> Intake::fitted_channels() {
  for (const std::string& name : channel_names()) channel(name);
  return [&graph = graph_]() -> const std::vector<FittedChannel>& { return graph.fitted_channels(); };
}

Later<std::vector<StageCost>> Intake::costs() const {
  return [&graph = graph_, before = graph_.steps.size()] {
    std::vector<StageCost> costs;
    costs.reserve(kStages.size());
    for (const Stage stage : kStages) costs.push_back({stage_name(stage)});
    for (const Step& step : std::span(graph.steps).first(before)) {
      const std::optional<Record> record = read_history(step).record;
      if (!record) continue;
      StageCost& cost = costs[static_cast<std::size_t>(step.stage)];
      cost.seconds += record->seconds;
      cost.peak_memory_bytes = std::max(cost.peak_memory_bytes, record->peak_memory_bytes);
    }
    return costs;
  };
}

fs::path Intake::writes(const fs::path& file) { return step_.outputs.emplace_back(file); }

void Intake::exports(const std::vector<fs::path>& names) {
  step_.staged = true;
  for (const fs::path& name : names) writes(step_.home / name);
}

}  // namespace pellucid
