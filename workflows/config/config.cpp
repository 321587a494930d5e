#include "workflows/config/config.hpp"

#include <fmt/ranges.h>

#include <set>

#include "core/text/text.hpp"
#include "workflows/config/config_checks.hpp"
#include "workflows/config/keys.hpp"
#include "workflows/config/sample_sheet.hpp"

namespace pellucid {
namespace {

namespace fs = std::filesystem;

/// The values that a document gives, by the full name of their key.
class Assignments {
 public:
  Assignments() {
    Config sample;
    for (const Key& key : keys_of(sample)) {
      keys_.push_back(key.name);
      if (const std::size_t dot = key.name.find('.'); dot != std::string::npos) {
        sections_.insert(key.name.substr(0, dot));
      }
    }
  }

  /// Later values win.
  void add(const Value& value, const std::string& name) {
    if (is_key(name)) {
      note_dropped_settings(values_[name], value, name);
      values_[name].merge(value);
    } else if (!sections_.contains(name)) {
      refuse_unknown(value, name);
    } else if (value.kind == Value::Kind::kMap) {
      for (const Value& child : value.children) add(child, name + "." + child.key);
    } else if (value.kind != Value::Kind::kEmpty) {
      throw InputError("{}: '{}' takes indented lines of 'key: value', such as '{}: ...', but has {}.",
                       value.origin, name, first_key_in(name), value.quoted());
    }
  }

  /// A specimen of a study has the keys of `specimen` directly, and may have sections of its own.
  void add_study_entry(const Value& entry) {
    for (const Value& child : entry.children) {
      const std::string section = child.key.substr(0, child.key.find('.'));
      if (is_shared_in_study(section)) {
        throw InputError("{}: all specimens of a study share one '{}'. Set it at the top of the file.",
                         child.origin, section);
      }
      add(child, is_key(child.key) || sections_.contains(child.key) ? child.key : "specimen." + child.key);
    }
  }

  /// `specimen.name`, or `otherwise` if that is not given.
  std::string specimen_name(const std::string& otherwise) const {
    const auto found = values_.find("specimen.name");
    return found == values_.end() || found->second.text.empty() ? otherwise : found->second.text;
  }

  /// `specimen` takes the place of {name} in paths, but in a study not in those that all specimens share.
  void apply_to(Config& config, const std::string& specimen = "", bool in_study = false) const {
    for (const Key& key : keys_of(config)) {
      const auto found = values_.find(key.name);
      if (found == values_.end() || found->second.kind == Value::Kind::kEmpty) continue;
      Value value = found->second;
      const bool is_shared = in_study && is_shared_in_study(key.name);
      name_parts(value, key.name, is_shared ? "" : specimen);
      config.given.insert(key.name);
      if (!key.binding.read(value)) throw bindings::unfit(value, key.binding);
    }
    config.remarks = remarks_;
  }

 private:
  static void name_parts(Value& value, const std::string& name, const std::string& specimen) {
    value.name = name;
    value.specimen = specimen;
    for (Value& child : value.children)
      name_parts(child, child.key.empty() ? name : name + "." + child.key, specimen);
  }

  /// A path alone replaces an entry whole, where `{path: ...}` would have kept its other settings.
  void note_dropped_settings(const Value& shared, const Value& own, const std::string& name) {
    for (const Value& entry : own.children) {
      const Value* before = shared.find(entry.key);
      if (entry.kind != Value::Kind::kScalar || before == nullptr || before->kind != Value::Kind::kMap)
        continue;
      std::vector<std::string> dropped;
      for (const Value& setting : before->children) {
        if (setting.key != "path") dropped.push_back(setting.key);
      }
      if (dropped.empty()) continue;
      remarks_.push_back(fmt::format(
          "{0}: {1}.{2} is a path alone, which drops the shared {3} ({4}). To keep those, write `{2}: "
          "{{path: {5}}}`.",
          entry.origin, name, entry.key, fmt::join(dropped, ", "), before->origin, yaml_text(entry.text)));
    }
  }

  bool is_key(const std::string& name) const { return std::ranges::find(keys_, name) != keys_.end(); }

  std::string first_key_in(const std::string& section) const {
    const auto inside = [&](const std::string& key) { return key.starts_with(section + "."); };
    return std::ranges::find_if(keys_, inside)->substr(section.size() + 1);
  }

  [[noreturn]] void refuse_unknown(const Value& value, const std::string& name) const {
    std::vector<std::string> known = keys_;
    known.insert(known.end(), sections_.begin(), sections_.end());
    known.emplace_back("specimens");
    const std::string meant = closest_name(name, known);
    throw InputError("{}: there is no key '{}'. {}", value.origin, name,
                     meant.empty() ? "`pellucid keys` lists them all." : "Did you mean '" + meant + "'?");
  }

  std::vector<std::string> keys_;
  std::set<std::string> sections_;
  std::map<std::string, Value> values_;
  std::vector<std::string> remarks_;
};

/// Tells each specimen that wants the study's template which others make it.
void share_template_members(std::vector<Config>& configs, const Value& specimens) {
  const auto wants_it = [](const Config& config) { return config.registration_template.of_study; };
  const auto members = std::make_shared<std::vector<Config>>();
  std::ranges::copy_if(configs, std::back_inserter(*members), wants_it);
  for (Config& config : configs) {
    if (wants_it(config)) config.template_members = members;
    if (members->empty() || to_lower(config.specimen.name) != kTemplateFolder) continue;
    throw InputError(
        "{}: the results folder '{}' is for the study's template. Give that specimen another name.",
        specimens.origin, kTemplateFolder);
  }
}

/// A study has one classifier for each file of scribbles, so each specimen must know the image that it learns
/// from.
void share_painted_images(std::vector<Config>& configs) {
  for (Config& config : configs) {
    for (auto& [name, entry] : config.segment) {
      if (entry.scribbles.empty()) continue;
      const std::filesystem::path& file = entry.scribbles;
      const auto painted =
          std::ranges::find_if(configs, [&, &key = name, &wanted = entry.painted_on](const Config& other) {
            return other.segment.contains(key) && other.segment.at(key).scribbles == file &&
                   (wanted.empty() || wanted == other.specimen.name);
          });
      if (painted == configs.end()) {
        throw InputError(
            "'{}': segment.{}.painted_on is '{}', which is no specimen with those scribbles. Name the one "
            "that they were painted on.",
            config.file.string(), name, entry.painted_on);
      }
      const std::string channel = painted->segment.at(name).marked_channel();
      const ChannelConfig& image =
          channel == kSpecimenChannel ? painted->specimen.image : painted->channels.at(channel);
      entry.painted_on = painted->specimen.name;
      // Tiles are one image only in their own specimen's store.
      if (painted->specimen.stitch && &*painted == &config) continue;
      if (painted->specimen.stitch) {
        throw InputError(
            "'{}': segment.{}.scribbles were painted on the tiles of '{}', which '{}' cannot learn from. "
            "Fuse that one "
            "with `pellucid stitch` and give it the result, or give each specimen scribbles of its own.",
            config.file.string(), name, entry.painted_on, config.specimen.name);
      }
      entry.painted_image = {image.path, image.channel,
                             image.voxel_size_um ? image.voxel_size_um : painted->specimen.voxel_size_um};
    }
  }
}

std::string background_for(const std::string& named, const std::string& searched) {
  if (named == kNoBackground) return "";
  if (!named.empty()) return named;
  return searched == kSpecimenChannel ? "" : kSpecimenChannel;
}

}  // namespace

std::string DetectConfig::background_channel() const {
  return background_for(background, searched_channel());
}

std::string SegmentConfig::background_channel() const {
  return way() == "shape" ? background_for(background, marked_channel()) : "";
}

std::string SegmentConfig::way() const {
  return !mask.empty() ? "mask" : !scribbles.empty() ? "scribbles" : threshold ? "threshold" : "shape";
}

std::string Config::name_in_marks() const {
  if (study_output || specimen.name != file.stem()) return specimen.name;
  std::error_code unreadable;
  return fs::weakly_canonical(fs::absolute(file), unreadable).parent_path().filename() / specimen.name;
}

std::vector<std::string> Config::chosen_points_in_order() const {
  std::vector<std::string> names;
  const auto is_ready = [&](const std::string& name) {
    return !chosen_points.contains(name) || std::ranges::count(names, name) > 0;
  };
  for (std::size_t round = 0; round < chosen_points.size(); ++round) {
    for (const auto& [name, entry] : chosen_points) {
      if (!is_ready(name) && is_ready(entry.from) && is_ready(entry.near)) names.push_back(name);
    }
  }
  return names;
}

std::string Config::origin_of_points(std::string name) const {
  while (chosen_points.contains(name)) name = chosen_points.at(name).from;
  return name;
}

std::string Config::channel_of_points(const std::string& name) const {
  const std::string origin = origin_of_points(name);
  if (detect.contains(origin)) return detect.at(origin).channel;
  if (!segment.contains(origin)) return options_of_points(origin).channel;
  const std::string channel = segment.at(origin).marked_channel();
  return channel == kSpecimenChannel ? "" : channel;
}

std::string Config::channel_of_track(const std::string& name) const {
  const TrackConfig& track = tracks.at(name);
  if (!track.segment.empty()) return segment.at(track.segment).marked_channel();
  return track.channel.empty() ? kSpecimenChannel : track.channel;
}

std::vector<fs::path> Config::input_paths() const {
  std::vector paths{file,
                    sample_sheet,
                    specimen.image.path,
                    specimen.ignore_mask,
                    specimen.exclude_mask,
                    specimen.landmarks,
                    atlas.path,
                    atlas.template_file,
                    atlas.annotation_file,
                    atlas.hemispheres_file,
                    atlas.ontology_file,
                    registration_template.folder,
                    specimen.image.flat_field};
  for (const auto& [name, channel] : channels) paths.insert(paths.end(), {channel.path, channel.flat_field});
  for (const auto& table : points) paths.push_back(table.second);
  for (const auto& [name, entry] : detect) paths.insert(paths.end(), {entry.model, entry.checked});
  for (const auto& entry : segment) paths.push_back(entry.second.scribbles);
  for (const auto& entry : tracks) paths.push_back(entry.second.path);
  for (const auto& [name, entry] : parcellations)
    paths.insert(paths.end(), {entry.annotation.path, entry.ontology});
  std::erase(paths, fs::path());
  return paths;
}

std::vector<Config> load_configs(const fs::path& file, const std::vector<std::string>& overrides) {
  return load_configs(read_yaml(file), file, overrides);
}

std::vector<Config> load_configs(const Value& document, const fs::path& file,
                                 const std::vector<std::string>& overrides) {
  if (document.kind != Value::Kind::kMap) {
    throw InputError("'{}' is not a configuration: it has no 'key: value'. `pellucid init STACK` writes one.",
                     file.string());
  }
  std::vector<Value> changes;
  changes.reserve(overrides.size());
  for (const std::string& assignment : overrides) changes.push_back(parse_override(assignment).children[0]);

  Assignments shared;
  std::optional<Value> specimens;
  for (const Value& value : document.children) {
    if (value.key == "specimens") {
      specimens = value;
    } else {
      shared.add(value, value.key);
    }
  }
  fs::path sheet_file;
  std::vector<std::string> sheet_remarks;
  const auto read_if_sheet = [&] {
    if (!specimens || specimens->kind != Value::Kind::kScalar) return;
    bindings::path(sheet_file).read(*specimens);
    SampleSheet sheet = read_sample_sheet(sheet_file);
    specimens = std::move(sheet.specimens);
    sheet_remarks = std::move(sheet.remarks);
  };
  for (const Value& change : changes) {
    if (!specimens || change.key != "specimens") continue;
    if (change.kind == Value::Kind::kMap) read_if_sheet();
    specimens->merge(change);
  }
  read_if_sheet();

  const auto resolve = [&](Assignments assignments, const std::string& where, const std::string& entry = "") {
    for (const Value& change : changes) {
      if (!specimens || change.key != "specimens") assignments.add(change, change.key);
    }
    Config config;
    config.file = file;
    config.output = file.parent_path() / config.output;
    config.specimen.name = file.stem();
    config.sample_sheet = sheet_file;
    assignments.apply_to(config, entry.empty() ? assignments.specimen_name(file.stem()) : entry,
                         specimens.has_value());
    check_config(config, where, specimens.has_value());
    return config;
  };
  if (!specimens)
    return {resolve(shared, document.origin.starts_with(file.string()) ? file.string() : document.origin)};

  check_study(*specimens);
  std::vector<Config> configs;
  for (const Value& entry : specimens->children) {
    Assignments own = shared;
    own.add_study_entry(entry);
    Config& config = configs.emplace_back(resolve(own, entry.origin, entry.key));
    config.specimen.name = entry.key;
    config.study_output = config.output;
    config.output /= entry.key;
  }
  std::ranges::move(sheet_remarks, std::back_inserter(configs.front().remarks));
  share_template_members(configs, *specimens);
  share_painted_images(configs);
  return configs;
}

Config load_sections(const std::vector<std::string>& overrides, const std::vector<std::string>& sections) {
  Assignments assignments;
  for (const std::string& assignment : overrides) {
    const Value change = parse_override(assignment).children[0];
    if (std::ranges::count(sections, change.key) == 0)
      throw InputError("{}: only `{}` can be set here.", change.origin, fmt::join(sections, "` and `"));
    assignments.add(change, change.key);
  }
  Config config;
  assignments.apply_to(config);
  return config;
}

ResourcesConfig load_resources(const std::vector<std::string>& overrides) {
  return load_sections(overrides, {"resources"}).resources;
}

}  // namespace pellucid
