#include "workflows/pipeline/records/methods.hpp"

#include <fmt/ranges.h>

#include "export/tables/region_table.hpp"
#include "workflows/pipeline/steps/graph.hpp"

namespace pellucid {
namespace {

using Method = std::map<std::string, std::string>;

const Record& record_of(const Survey& survey, const std::string& step) {
  const std::optional<Record>& record = survey[step].record;
  if (!record) throw Error("'{}' has no record.", step);
  return *record;
}

/// Releases that share their methods share a name here.
std::string method_release(const std::string& version) {
  return version.starts_with("0.1.") ? "0.1" : version.starts_with("0.2.") ? "0.2" : "0.3 or later";
}

/// Nothing if the key named none.
std::optional<std::string> spelt_file(const Record& record, const std::string& key) {
  constexpr std::size_t kDigits = 8;
  const auto digest = record.recipe.inputs.find(key);
  if (digest == record.recipe.inputs.end() || digest->second.empty()) return std::nullopt;
  return "with the fingerprint " + digest->second.substr(0, kDigits);
}

std::string spelt_template(const Record& registered) {
  const std::optional<std::string> own = spelt_file(registered, "registration.template");
  return own ? "a study's, " + *own : "atlas";
}

/// Two digits, as steps of a stage and calibrations differ by less than what matters.
std::string spelt_voxel_size(const Channel& channel) {
  Real3 size = VolumeReader(channel.file).grid(0).spacing_um;
  std::ranges::sort(size);
  for (double& um : size) um = std::stod(fmt::format("{:.1e}", um));
  return fmt::format("{:g} µm", fmt::join(size, " × "));
}

std::string key_of(const Channel& channel, std::string_view part) {
  return fmt::format("{}{}.{}", channel.name == kSpecimenChannel ? "" : "channels.", channel.name, part);
}

Method settings_starting(const Record& record, std::string_view start) {
  Method found;
  for (const auto& [key, value] : record.recipe.settings) {
    if (key.starts_with(start)) found[key] = value.empty() ? "none" : value;
  }
  return found;
}

Method segment_method(const Survey& survey, const std::string& name, const Channel& channel) {
  const Record& made = record_of(survey, step_names::segmentation(name));
  const std::string key = "segment." + name;
  Method method = settings_starting(made, key + ".");
  for (const char* part : {".channel", ".mask", ".width_um", ".threshold", ".label", ".background"})
    method.try_emplace(key + part, "none");
  const std::optional<std::string> scribbles = spelt_file(made, key + ".scribbles");
  method[key + ".scribbles"] = scribbles ? "a file " + *scribbles : "none";
  method[key + ".painted_on"] = spelt_file(made, key + ".painted_on").value_or("each its own image");
  method[key_of(channel, "voxel_size_um")] = spelt_voxel_size(channel);
  return method;
}

}  // namespace

std::vector<Source> recorded_sources(const Survey& survey, const std::vector<Channel>& channels,
                                     const std::vector<NamedPoints>& points,
                                     const std::vector<NamedSegment>& segments,
                                     const std::filesystem::path& regions) {
  const Record& registered = record_of(survey, step_names::kRegister);
  const Method of_all{{"the release that registered", method_release(registered.program_version)}};
  Method over_tissue = of_all;
  over_tissue["the release that exported"] = states_tissue(regions) ? "0.3 or later" : "0.2 or earlier";

  // The solver's settings move borders, which changes volumes first of all.
  Source labels{Source::Kind::kLabels, "", kSpecimenChannel, of_all};
  labels.method.merge(settings_starting(registered, "registration."));
  labels.method.merge(settings_starting(record_of(survey, step_names::kAlign), "registration."));
  labels.method.erase("registration.optimiser");
  labels.method["registration.template"] = spelt_template(registered);
  std::vector<Source> sources{labels};

  for (const Channel& channel : channels) {
    Source& source =
        sources.emplace_back(Source{Source::Kind::kIntensity, channel.name, channel.name, over_tissue});
    source.method["the voxel type of " + channel.name] =
        voxel_type_name(VolumeReader(channel.file).info().type);
    source.method[key_of(channel, "zeros")] = kZerosNames[static_cast<std::size_t>(channel.zeros)];
    const std::string flat = key_of(channel, "flat_field");
    const Record& ingested = record_of(survey, step_names::channel(channel.name));
    if (ingested.recipe.builds_on.contains(step_names::kPlaceTiles)) {
      source.method[flat] = ingested.recipe.settings.contains(flat) ? "none"
                            : spelt_file(ingested, flat)            ? "a file"
                                                                    : "auto";
    }
    source.sampling[key_of(channel, "voxel_size_um")] = spelt_voxel_size(channel);
  }
  const Record& table = record_of(survey, step_names::kRegions);
  for (const NamedSegment& segment : segments) {
    Method method = over_tissue;
    method.merge(segment_method(survey, segment.name, segment.mask.channel));
    method["segment." + segment.name + ".injection"] = segment.injection ? segment.injection_name : "none";
    if (segment.injection)
      method.merge(segment_method(survey, segment.injection_name, segment.injection->channel));
    for (Source& source : sources_of(segment)) {
      source.method = method;
      sources.push_back(std::move(source));
    }
  }
  for (const NamedPoints& set : points) {
    Source& source = sources.emplace_back(source_of(set, kSpecimenChannel));
    source.method = source.kind == Source::Kind::kPoints ? over_tissue : of_all;
    const std::string cells = step_names::export_of(cell_table(set.name));
    const auto segment = std::ranges::find(segments, set.name, &NamedSegment::name);
    const bool detected = set.from.empty() && table.recipe.builds_on.contains(cells);
    source.method["the section of " + set.name] = segment != segments.end() ? "segment"
                                                  : detected                ? "detect"
                                                                            : "points";
    if (segment != segments.end()) {
      source.method.merge(segment_method(survey, set.name, segment->mask.channel));
    } else if (detected) {
      const Record& found = record_of(survey, step_names::detection(set.name));
      source.method.merge(settings_starting(found, "detect."));
      source.method.merge(settings_starting(record_of(survey, cells), "detect."));
      source.method["the release that detected"] = method_release(found.program_version);
      const std::string model = "detect." + set.name + ".model";
      const std::optional<std::string> file = spelt_file(record_of(survey, cells), model);
      source.method[model] = file ? "a file " + *file : "none";
      const Channel& searched = *std::ranges::find(channels, source.channel, &Channel::name);
      source.method[key_of(searched, "voxel_size_um")] = spelt_voxel_size(searched);
    } else if (!set.from.empty()) {
      source.method.merge(settings_starting(record_of(survey, cells), "points." + set.name + "."));
      const Method& of_whole = std::ranges::find(sources, set.from, &Source::name)->method;
      source.method.insert(of_whole.begin(), of_whole.end());
    }
    const Method method = source.method;
    for (Source share : shares_of(set, kSpecimenChannel)) {
      share.method = method;
      sources.push_back(std::move(share));
    }
  }
  return sources;
}

}  // namespace pellucid
