#include "workflows/config/config_checks.hpp"

#include <set>

#include "core/text/condition.hpp"
#include "core/text/csv.hpp"
#include "core/text/text.hpp"
#include "export/points/neurons.hpp"
#include "solver/similarity/atlas_images.hpp"
#include "workflows/config/binding.hpp"

namespace pellucid {
namespace {

void check_together(const Config& config, const std::string& where) {
  if (config.specimen.image.path.empty()) {
    throw InputError("{}: specimen.path is missing. Set it to the image that is to be registered.", where);
  }
  const AtlasRequest& atlas = config.atlas;
  if (atlas.name.empty() && atlas.path.empty() && atlas.template_file.empty() &&
      atlas.annotation_file.empty()) {
    throw InputError(
        "{}: the atlas is missing. Set atlas.name, for example to allen_mouse_25um, or atlas.path, or "
        "atlas.template and atlas.annotation.",
        where);
  }
  // Some file systems and spreadsheets ignore case.
  std::set<std::string> names{kSpecimenChannel};
  const auto claim = [&](const std::string& name) {
    if (names.insert(to_lower(name)).second) return;
    throw InputError(
        "{}: the name '{}' is used twice. Channels, points, detected cells and segments each need their own, "
        "and '{}' is the registered image's.",
        where, name, kSpecimenChannel);
  };
  for (const auto& channel : config.channels) claim(channel.first);
  for (const auto& points : config.points) {
    claim(points.first);
    if (is_swc(points.second)) claim(lengths_file_for(points.first + ".swc").stem());
  }
  for (const auto& detection : config.detect) claim(detection.first);
  for (const auto& segment : config.segment) claim(segment.first);
  for (const auto& [name, entry] : config.chosen_points) {
    claim(name);
    if (!entry.near.empty()) claim(name + "_chance");
  }
  const auto require_channel = std::bind_front(check_names_channel, std::cref(config), where);
  for (const std::string& name : config.exports.atlas_space) require_channel("export.atlas_space", name);
  for (const auto& [name, channel] : config.channels) {
    const std::string& leader = channel.lies_with;
    if (leader.empty() || leader == kSpecimenChannel ||
        (config.channels.contains(leader) && config.channels.at(leader).lies_with.empty()))
      continue;
    throw InputError(
        "{}: channels.{}.align is '{}', but must be true, false, rigid, affine, or a channel that has a "
        "place of its own.",
        where, name, leader);
  }
  std::set<std::string> parcellations;
  for (const auto& [name, entry] : config.parcellations) {
    if (!parcellations.insert(to_lower(name)).second)
      throw InputError("{}: parcellations.{} differs from another only in case. Give it another name.", where,
                       name);
  }
  for (const auto& [name, options] : config.points_options) {
    if (!options.channel.empty()) require_channel("points." + name + ".channel", options.channel);
  }
  for (const auto& [name, entry] : config.detect) {
    if (!entry.channel.empty()) require_channel("detect." + name + ".channel", entry.channel);
    if (entry.background.empty() || entry.background == kNoBackground) continue;
    require_channel("detect." + name + ".background", entry.background);
    if (entry.background == entry.searched_channel())
      throw InputError("{}: detect.{}.background is the channel that is searched. Name another, or `none`.",
                       where, name);
  }
}

void check_traits(const SpecimenConfig& specimen, const std::string& where) {
  std::set<std::string> taken;
  for (const auto& [name, value] : specimen.traits) {
    const std::string key = comparable_name(name);
    if (key == "group" || key == "hemisphere" || key == "specimen") {
      throw InputError(
          "{}: a trait cannot be called '{}', which means something else in a model. Rename it{}.", where,
          name, key == "hemisphere" ? ", or give the side as `ipsilateral`" : "");
    }
    if (!taken.insert(key).second)
      throw InputError("{}: the trait '{}' is given twice, in two spellings. Keep one.", where, name);
  }
}

void check_chosen_points(const Config& config, const std::string& where) {
  for (const auto& [name, entry] : config.chosen_points) {
    const std::string key = fmt::format("{}: points.{}", where, name);
    if (entry.from.empty() || (entry.where.empty() && entry.near.empty()))
      throw InputError("{} needs `from`, and `where` or `near` to choose among those points.", key);
    if (entry.near.empty() == entry.within_um.has_value())
      throw InputError(
          "{} needs both `near` and `within_um`, the most that two partners lie apart, or neither.", key);
    for (const auto& [part, other] : {std::pair{"from", entry.from}, {"near", entry.near}}) {
      const bool is_table = config.points.contains(other) && !is_swc(config.points.at(other));
      if (other.empty() || is_table || config.detect.contains(other) || config.has_objects(other) ||
          config.chosen_points.contains(other))
        continue;
      throw InputError(
          "{}.{} names '{}', which is no table of `points`, no entry of `detect` and no segment of blobs.",
          key, part, other);
    }
    if (entry.near == entry.from)
      throw InputError(
          "{}.near is the same as its `from`, so each point would be its own partner. Name another set.",
          key);
    if (!entry.where.empty()) const Condition is_sound(entry.where, key + ".where");
  }
  const std::vector<std::string> ordered = config.chosen_points_in_order();
  for (const auto& [name, entry] : config.chosen_points) {
    if (std::ranges::count(ordered, name) == 0)
      throw InputError(
          "{}: points.{} depends on a set that is chosen from itself. Start `from` a table or an entry of "
          "`detect`.",
          where, name);
  }
}

void check_template_key(const Config& config, const std::string& where, bool in_study) {
  const TemplateConfig& wanted = config.registration_template;
  if (!wanted.of_study && wanted.folder.empty()) return;
  if (wanted.of_study && !in_study) {
    throw InputError(
        "{}: registration.template is `study`, but there are no `specimens` to average. For a single brain, "
        "name "
        "the folder that a study has saved.",
        where);
  }
  if (config.registration.similarity != Similarity::kLocalFit)
    throw InputError("{}: registration.template needs `similarity: local-fit`. Remove one of the two.",
                     where);
  if (config.align.label_features && config.align.feature_structures.size() >= kMostFeatureStructures) {
    throw InputError(
        "{}: registration.template takes the place of one of registration.feature_structures. Give at most "
        "{}.",
        where, kMostFeatureStructures - 1);
  }
}

}  // namespace

void check_names_channel(const Config& config, const std::string& where, const std::string& key,
                         const std::string& name) {
  if (name == kSpecimenChannel || config.channels.contains(name)) return;
  throw InputError("{}: {} names '{}', which is neither '{}' nor one of `channels`.", where, key, name,
                   kSpecimenChannel);
}

void check_config(const Config& config, const std::string& where, bool in_study) {
  check_traits(config.specimen, where);
  check_together(config, where);
  check_segments(config, where, in_study);
  check_tracks(config, where);
  check_chosen_points(config, where);
  check_template_key(config, where, in_study);
}

void check_study(const Value& specimens) {
  if (specimens.kind != Value::Kind::kMap || specimens.children.empty()) {
    throw InputError(
        "{}: 'specimens' takes a name for each specimen, such as 'mouse1: {{path: slices}}', or a sample "
        "sheet, such as 'animals.csv'.",
        specimens.origin);
  }
  std::set<std::string> folders{"store"};
  for (const Value& entry : specimens.children) {
    bindings::check_name(entry);
    if (entry.kind != Value::Kind::kMap) {
      throw InputError("{}: the specimen '{}' needs its own keys, such as '{{path: slices}}'.", entry.origin,
                       entry.key);
    }
    if (!folders.insert(to_lower(entry.key)).second) {
      throw InputError("{}: the results folder '{}' is taken. Give this specimen another name.", entry.origin,
                       entry.key);
    }
  }
}

}  // namespace pellucid
