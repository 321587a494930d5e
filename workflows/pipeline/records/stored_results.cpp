#include "workflows/pipeline/records/stored_results.hpp"

#include <fmt/ranges.h>

#include "workflows/config/keys.hpp"
#include "workflows/pipeline/steps/graph.hpp"

namespace pellucid {
namespace {

namespace fs = std::filesystem;

Layout layout_of_folder(const fs::path& folder) {
  if (!fs::is_directory(folder / "store")) {
    throw InputError("'{}' is not a results folder: it has no store. Name the `output` of a run.",
                     folder.string());
  }
  Config config;
  config.output = fs::canonical(folder);
  // A study keeps one atlas above its specimens, and a preview lies one further down.
  for (fs::path home = config.output; home.has_relative_path(); home = home.parent_path()) {
    if (!fs::exists(record_file(home, step_names::kAtlas))) continue;
    config.study_output = home;
    break;
  }
  return Layout(config);
}

/// Whether an unfinished run has replaced what the record describes.
bool is_overtaken(const Record& record, const fs::path& home) {
  Step step{.name = record.step, .home = home};
  for (const auto& output : record.output_bytes) step.outputs.push_back(home / output.first);
  return read_history(step).outputs_touched;
}

}  // namespace

StoredResults::StoredResults(const fs::path& folder, Context context)
    : layout_(layout_of_folder(folder)), context_(std::move(context)) {
  for (const fs::path& home : {layout_.atlas_home(), layout_.output()}) {
    for (const Record& record : read_records(home)) {
      const bool is_ours = home == layout_.output() || record.step == step_names::kAtlas;
      if (is_ours && !is_overtaken(record, home)) records_[record.step] = record;
    }
  }
  if (records_.contains(step_names::kAtlas) && !records_.contains(step_names::channel(kSpecimenChannel))) {
    throw InputError(
        "'{}' holds an atlas but no specimen. For a study, name one specimen's folder in it; or else finish "
        "the run.",
        folder.string());
  }
  if (records_.contains(step_names::kRegister) && !records_.contains(step_names::kAtlas)) {
    throw InputError("'{}' has no atlas. A specimen of a study needs the study's `store` folder beside it.",
                     folder.string());
  }
  if (!is_current(step_names::kRegister)) {
    throw InputError("'{}' holds no finished registration. Run it again, to its end.", folder.string());
  }
  registration_ = std::make_shared<Registration>(
      RegistrationFiles{layout_.transform(), layout_.atlas(), layout_.specimen()}, context_);

  channels_.push_back({kSpecimenChannel, layout_.specimen()});
  if (!is_current(step_names::kRegions)) return;
  const auto& counted = records_.at(step_names::kRegions).recipe.builds_on;
  const std::string prefix = step_names::channel("");
  for (const auto& [step, stamp] : counted) {
    if (!step.starts_with(prefix)) continue;
    const std::string name = step.substr(prefix.size());
    channels_.push_back(stored_channel(layout_, name, counted.contains(step_names::channel_alignment(name))));
  }
}

bool StoredResults::is_current(const std::string& step) const {
  return records_.contains(step) &&
         std::ranges::all_of(records_.at(step).recipe.builds_on, [&](const auto& earlier) {
           return is_current(earlier.first) && records_.at(earlier.first).stamp == earlier.second;
         });
}

std::shared_ptr<const Registration> StoredResults::registration(const std::string& channel) const {
  if (channel == kSpecimenChannel) return registration_;
  std::vector<std::string> names;
  for (const Channel& each : channels_) {
    if (each.name == channel) return std::make_shared<Registration>(*registration_, each, context_);
    names.push_back(each.name);
  }
  throw InputError("'{}' has no channel '{}'. It has: {}.", layout_.output().string(), channel,
                   fmt::join(names, ", "));
}

bool StoredResults::has_export(const fs::path& output) const {
  return is_current(step_names::export_of(output)) && fs::exists(layout_.output() / output);
}

Config StoredResults::stated_settings() const {
  Config config;
  config.specimen.name = layout_.output().filename();
  if (!fs::exists(layout_.settings())) return config;
  const Value all = read_yaml(layout_.settings());
  for (const Key& key : keys_of(config)) {
    if (key.name != "specimen.name" && key.name != "regions" && key.name != "atlas.bregma_um" &&
        !key.name.starts_with("export."))
      continue;
    const std::size_t dot = key.name.find('.');
    const Value* value = all.find(key.name.substr(0, dot));
    if (value != nullptr && dot != std::string::npos) value = value->find(key.name.substr(dot + 1));
    if (value != nullptr) key.binding.read(*value);
  }
  return config;
}

std::map<std::string, std::string> StoredResults::segments() const {
  std::map<std::string, std::string> channels;
  if (!is_current(step_names::kRegions)) return channels;
  const std::string prefix = step_names::segmentation("");
  for (const auto& [step, stamp] : records_.at(step_names::kRegions).recipe.builds_on) {
    if (!step.starts_with(prefix)) continue;
    const std::string name = step.substr(prefix.size()), key = "segment." + name;
    const auto& settings = records_.at(step).recipe.settings;
    const std::string mask = key + ".mask";
    channels[name] = settings.at(settings.contains(mask) ? mask : key + ".channel");
  }
  return channels;
}

std::map<std::string, std::string> StoredResults::tracks() const {
  std::map<std::string, std::string> channels;
  if (!is_current(step_names::kSummary)) return channels;
  constexpr std::string_view kStart = "tracks.", kEnd = ".channel";
  for (const auto& [key, channel] : records_.at(step_names::kSummary).recipe.settings) {
    if (!key.starts_with(kStart) || !key.ends_with(kEnd)) continue;
    const std::string name = key.substr(kStart.size(), key.size() - kStart.size() - kEnd.size());
    if (has_export(track_table(name))) channels[name] = channel;
  }
  return channels;
}

std::map<std::string, std::string> StoredResults::point_tables() const {
  std::map<std::string, std::string> tables;
  if (!is_current(step_names::kRegions)) return tables;
  const Recipe& regions = records_.at(step_names::kRegions).recipe;
  const auto add = [&](const std::string& name, const std::string& digest) {
    const std::string key = "points." + name;
    const fs::path table = fs::path("points") / (name + ".csv");
    if (!has_export(table)) return;
    // Copies, in which a missing entry reads as empty.
    auto inputs = records_.at(step_names::export_of(table)).recipe.inputs, settings = regions.settings;
    const std::string& channel = settings[key + ".channel"];
    if (inputs[key] == digest) tables[name] = channel.empty() ? kSpecimenChannel : channel;
  };
  for (const auto& [key, digest] : regions.inputs) add(key.substr(key.find('.') + 1), digest);
  for (const auto& [step, stamp] : regions.builds_on) {
    const std::string name = fs::path(step).stem();
    if (step == step_names::export_of(cell_table(name))) add(name, "");
  }
  return tables;
}

}  // namespace pellucid
