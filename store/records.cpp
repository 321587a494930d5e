// The JSON of the registration's, the channels', the segments' and the atlas's records. They share a file
// because the JSON library is slow to compile.

#include <cmath>
#include <nlohmann/json.hpp>

#include "core/runtime/error.hpp"
#include "store/atlas/atlas_record.hpp"
#include "store/hdf5/field_file.hpp"
#include "store/segments/segment_file.hpp"
#include "store/transform/channel_record.hpp"
#include "store/transform/registration_record.hpp"

namespace pellucid {

using Json = nlohmann::json;

namespace {

constexpr std::array kVerdictNames{"good", "doubtful", "failed"};
constexpr const char* kChannelKind = "channel alignment";

template <class Enum, class Names>
Enum named(const Names& names, const Json& name) {
  const auto found = std::ranges::find(names, name.get<std::string>());
  if (found == names.end()) throw Error("A stored record has the unknown value {}.", name.dump());
  return static_cast<Enum>(found - names.begin());
}

/// JSON has no NaN or infinity, which a failed registration may hold. They are written as null.
void restore_nans(Json& value) {
  if (value.is_null()) value = std::nan("");
  if (!value.is_structured()) return;
  for (Json& child : value) restore_nans(child);
}

/// Bytes that are not UTF-8, as in a file name from another system, are replaced rather than refused.
std::string print(const Json& value) { return value.dump(-1, ' ', false, Json::error_handler_t::replace); }

/// `complete` reads the members that the first release's records lack.
template <class Record>
Record parse(const std::string& text, const std::function<void(const Json&, Record&)>& complete = {}) {
  try {
    Json value = Json::parse(text);
    restore_nans(value);
    auto record = value.get<Record>();
    if (complete) complete(value, record);
    return record;
  } catch (const Json::exception& failure) {
    throw Error("A stored record is damaged ({}). Run the stage that made it again.", failure.what());
  }
}

}  // namespace

void to_json(Json& json, Verdict verdict) { json = verdict_name(verdict); }
void from_json(const Json& json, Verdict& verdict) { verdict = named<Verdict>(kVerdictNames, json); }
void to_json(Json& json, Coverage coverage) { json = coverage_name(coverage); }
void from_json(const Json& json, Coverage& coverage) { coverage = named<Coverage>(kCoverageNames, json); }
void to_json(Json& json, const Orientation& orientation) { json = orientation.code(); }
void from_json(const Json& json, Orientation& orientation) {
  orientation = Orientation(json.get<std::string>());
}

// The members' names are the stored keys: renaming one changes the format.
NLOHMANN_DEFINE_TYPE_NON_INTRUSIVE(Affine, linear, offset)
NLOHMANN_DEFINE_TYPE_NON_INTRUSIVE(Grid, shape, spacing_um, origin_um)
NLOHMANN_DEFINE_TYPE_NON_INTRUSIVE(LandmarkRecord, atlas_um, specimen_um, rejected, residual_um)

// These two have members that the first release's records lack.
void to_json(Json& json, const Alignment& alignment) {
  json = {{"specimen_from_atlas", alignment.specimen_from_atlas},
          {"specimen_grid", alignment.specimen_grid},
          {"orientation", alignment.orientation},
          {"orientation_detected", alignment.orientation_detected},
          {"coverage", alignment.coverage},
          {"resolution_um", alignment.resolution_um},
          {"score", alignment.score},
          {"tissue_mm3", alignment.tissue_mm3},
          {"doubts", alignment.doubts},
          {"side", alignment.side},
          {"missing", alignment.missing},
          {"landmarks", alignment.landmarks}};
}
void from_json(const Json& json, Alignment& alignment) {
  json.at("specimen_from_atlas").get_to(alignment.specimen_from_atlas);
  json.at("specimen_grid").get_to(alignment.specimen_grid);
  json.at("orientation").get_to(alignment.orientation);
  json.at("orientation_detected").get_to(alignment.orientation_detected);
  json.at("coverage").get_to(alignment.coverage);
  json.at("resolution_um").get_to(alignment.resolution_um);
  json.at("score").get_to(alignment.score);
  json.at("tissue_mm3").get_to(alignment.tissue_mm3);
  json.at("doubts").get_to(alignment.doubts);
  alignment.side = json.value("side", alignment.side);
  alignment.missing = json.value("missing", alignment.missing);
  alignment.landmarks = json.value("landmarks", alignment.landmarks);
}
void to_json(Json& json, const RegionEvidence& region) {
  json = {{"id", region.id},
          {"atlas_mm3", region.atlas_mm3},
          {"imaged_mm3", region.imaged_mm3},
          {"present_mm3", region.present_mm3},
          {"fit", region.fit},
          {"foreign_mm3", region.foreign_mm3}};
  if (region.uncertainty_um) json["uncertainty_um"] = *region.uncertainty_um;
}
void from_json(const Json& json, RegionEvidence& region) {
  json.at("id").get_to(region.id);
  json.at("atlas_mm3").get_to(region.atlas_mm3);
  json.at("imaged_mm3").get_to(region.imaged_mm3);
  json.at("present_mm3").get_to(region.present_mm3);
  json.at("fit").get_to(region.fit);
  region.foreign_mm3 = json.value("foreign_mm3", region.foreign_mm3);
  if (json.contains("uncertainty_um")) json["uncertainty_um"].get_to(region.uncertainty_um.emplace());
}

NLOHMANN_DEFINE_TYPE_NON_INTRUSIVE(NewtonRecord, resolution_um, beta, objective, relative_mismatch,
                                   relative_gradient, krylov_iterations, step_length, seconds)
NLOHMANN_DEFINE_TYPE_NON_INTRUSIVE(RegistrationRecord, alignment, verdict, reasons, preset, device,
                                   jacobian_min, jacobian_max, relative_mismatch, newton_steps, regions,
                                   measures, seconds)
NLOHMANN_DEFINE_TYPE_NON_INTRUSIVE(Structure, id, parent_id, acronym, name, rgb)
NLOHMANN_DEFINE_TYPE_NON_INTRUSIVE(AtlasRecord, name, citation, is_allen_mouse, has_hemispheres, structures,
                                   voxel_counts)
void to_json(Json& json, ChannelRecord::Finding finding) { json = ChannelRecord{finding}.finding_name(); }
void from_json(const Json& json, ChannelRecord::Finding& finding) {
  finding = named<ChannelRecord::Finding>(ChannelRecord::kFindingNames, json);
}
NLOHMANN_DEFINE_TYPE_NON_INTRUSIVE(ChannelRecord, finding, specimen_from_channel, shift_um, turn_degrees,
                                   agreement)
void to_json(Json& json, SegmentShape shape) { json = kSegmentShapeNames[static_cast<std::size_t>(shape)]; }
void from_json(const Json& json, SegmentShape& shape) {
  shape = named<SegmentShape>(kSegmentShapeNames, json);
}
NLOHMANN_DEFINE_TYPE_NON_INTRUSIVE(SegmentHeader, raw, factors, shape, width_um)
NLOHMANN_DEFINE_TYPE_NON_INTRUSIVE(SegmentTotals, voxels, length_units, finds, shared_finds, swallowed)
NLOHMANN_DEFINE_TYPE_NON_INTRUSIVE(SegmentRecord, header, totals)

std::string_view verdict_name(Verdict verdict) { return kVerdictNames[static_cast<std::size_t>(verdict)]; }

std::string to_text(const Alignment& alignment) { return print(alignment); }
std::string to_text(const RegistrationRecord& record) {
  Json json = record;
  if (record.squared_difference) json["squared_difference"] = *record.squared_difference;
  if (record.labels_always_vote) json["labels_always_vote"] = *record.labels_always_vote;
  return print(json);
}
std::string to_text(const std::vector<NewtonRecord>& steps) { return print(steps); }
std::string to_text(const AtlasRecord& record) { return print(record); }
std::string to_text(const SegmentRecord& record) { return print(record); }

SegmentRecord segment_record_from_text(const std::string& text) { return parse<SegmentRecord>(text); }
Alignment alignment_from_text(const std::string& text) { return parse<Alignment>(text); }
RegistrationRecord registration_from_text(const std::string& text) {
  return parse<RegistrationRecord>(text, [](const Json& json, RegistrationRecord& record) {
    record.squared_difference = json.value("squared_difference", record.preset == "claire");
    record.labels_always_vote =
        json.value("labels_always_vote", record.preset == "mri" || record.preset == "claire");
  });
}
std::vector<NewtonRecord> newton_steps_from_text(const std::string& text) {
  return parse<std::vector<NewtonRecord>>(text);
}
AtlasRecord atlas_record_from_text(const std::string& text) { return parse<AtlasRecord>(text); }

void write_channel_record(const ChannelRecord& record, const std::filesystem::path& file,
                          const Provenance& provenance) {
  FieldWriter writer(file, kChannelKind, provenance, {});
  writer.write_text("record", print(record));
  writer.publish();
}
ChannelRecord read_channel_record(const std::filesystem::path& file) {
  return parse<ChannelRecord>(FieldReader(file, kChannelKind).read_text("record"));
}

}  // namespace pellucid
