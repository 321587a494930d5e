#include "solver/prepared.hpp"

#include <fmt/format.h>

#include "solver/images/field_io.hpp"

namespace pellucid {
namespace {

constexpr std::array kFindingNames{
    std::pair{"foreign", &Findings::foreign}, std::pair{"excluded", &Findings::excluded},
    std::pair{"fluid", &Findings::fluid}, std::pair{"faces", &Findings::faces}};

}  // namespace

std::string StoredLevels::name(Index level, Image image) {
  constexpr std::array kNames{"specimen", "template", "region_codes"};
  return fmt::format("finer/{}/{}", level, kNames[static_cast<std::size_t>(image)]);
}

PreparedWriter::PreparedWriter(const AtlasImages& atlas, const std::filesystem::path& path,
                               const Provenance& provenance)
    : file_(path, "prepared", provenance, atlas.codes.engine().ranks()) {
  write_fields(file_, "template", {&atlas.brightness, 1}, atlas.grid, "typical tissue");
  write_fields(file_, "region_codes", {&atlas.codes, 1}, atlas.grid, "1");
  const auto write = [&](const char* name, auto value) {
    file_.write_numbers(name, std::array{static_cast<double>(value)});
  };
  write("structures", atlas.structures);
  write("scale", atlas.recipe.scale);
  write("labels_cover_brain", atlas.recipe.labels_cover_brain);
  write("cut_at_medulla", atlas.recipe.cut_at_medulla);
  write("label_features", atlas.recipe.label_features);
  write("tissue_model", atlas.recipe.tissue_model);
  write("unlike_contrast", atlas.recipe.unlike_contrast);
  write("log_offset", atlas.recipe.log_offset);
  write("ventricles", atlas.recipe.ventricles);
  file_.write_numbers("absent", std::vector<double>(atlas.recipe.absent.begin(), atlas.recipe.absent.end()));
  const std::vector<Label>& ids = atlas.recipe.feature_structures;
  file_.write_numbers("feature_structures", std::vector<double>(ids.begin(), ids.end()));
}

void PreparedWriter::publish(const Prepared& prepared) {
  write_fields(file_, "specimen", {&prepared.specimen, 1}, prepared.atlas.grid, "typical tissue");
  write_fields(file_, "seen", {&prepared.seen, 1}, prepared.atlas.grid, "1");
  for (const auto& [name, member] : kFindingNames) {
    if (const std::optional<Field>& field = prepared.findings.*member)
      write_fields(file_, name, {&*field, 1}, prepared.findings.grid, "1");
  }
  file_.write_numbers("finer_levels", std::array{static_cast<double>(prepared.finer.grids.size())});
  file_.write_numbers("rim", std::array{prepared.findings.rim});
  std::vector<double> landmarks;
  for (const LandmarkPair& pair : prepared.landmarks) {
    for (const Real3& point : {pair.atlas_um, pair.specimen_um})
      landmarks.insert(landmarks.end(), point.begin(), point.end());
  }
  file_.write_numbers("landmarks_um", landmarks);
  file_.publish();
}

Prepared read_prepared(const std::filesystem::path& path, Engine& engine) {
  const FieldReader file(path, "prepared", engine.ranks());
  const auto field = [&](const char* name) { return std::move(read_fields(file, name, 1, engine)[0]); };
  const auto number = [&](const char* name) { return file.read_numbers(name).at(0); };
  const std::vector<double> ids = file.read_numbers("feature_structures"),
                            points = file.read_numbers("landmarks_um");
  AtlasRecipe recipe{number("scale"),
                     number("labels_cover_brain") != 0,
                     number("cut_at_medulla") != 0,
                     number("label_features") != 0,
                     number("log_offset"),
                     {ids.begin(), ids.end()}};
  if (file.has("absent")) {  // The first release wrote neither.
    const std::vector<double> absent = file.read_numbers("absent");
    recipe.absent.assign(absent.begin(), absent.end());
    recipe.ventricles = static_cast<Label>(number("ventricles"));
  }
  // Before release 0.3, the label features stood for these too.
  const auto flag = [&](const char* name) {
    return file.has(name) ? number(name) != 0 : recipe.label_features;
  };
  recipe.tissue_model = flag("tissue_model");
  recipe.unlike_contrast = flag("unlike_contrast");
  Prepared prepared{{file.grid("specimen"), field("template"), field("region_codes"),
                     static_cast<Index>(number("structures")), recipe},
                    field("specimen"),
                    field("seen"),
                    {}};
  for (std::size_t k = 0; k + 5 < points.size(); k += 6) {
    prepared.landmarks.push_back(
        {{points[k], points[k + 1], points[k + 2]}, {points[k + 3], points[k + 4], points[k + 5]}});
  }
  for (const auto& [name, member] : kFindingNames) {
    if (!file.has(name)) continue;
    prepared.findings.grid = file.grid(name);
    prepared.findings.*member = field(name);
  }
  if (file.has("rim")) prepared.findings.rim = number("rim");
  prepared.finer.file = path;
  const auto finer = static_cast<Index>(file.has("finer_levels") ? number("finer_levels") : 0);
  for (Index level = 0; level < finer; ++level)
    prepared.finer.grids.push_back(file.grid(StoredLevels::name(level, StoredLevels::Image::kSpecimen)));
  return prepared;
}

void hold_finest_level(Prepared& prepared) {
  if (prepared.finer.grids.empty()) return;
  Engine& engine = prepared.seen.engine();
  const FieldReader file(prepared.finer.file, "prepared", engine.ranks());
  const auto field = [&](StoredLevels::Image image) {
    return std::move(read_fields(file, StoredLevels::name(0, image), 1, engine)[0]);
  };
  AtlasImages& atlas = prepared.atlas;
  prepared.seen = resampled(prepared.seen, atlas.grid, prepared.finest_grid(), Boundary::kIgnored);
  prepared.specimen = field(StoredLevels::Image::kSpecimen);
  atlas.brightness = field(StoredLevels::Image::kTemplate);
  atlas.codes = field(StoredLevels::Image::kRegionCodes);
  atlas.grid = prepared.finest_grid();
  prepared.finer.grids.clear();
}

void write_alignment(const Alignment& alignment, const std::filesystem::path& path,
                     const Provenance& provenance, const Ranks& ranks) {
  FieldWriter file(path, "affine", provenance, ranks);
  file.write_text("alignment", to_text(alignment));
  file.publish();
}

Alignment read_alignment(const std::filesystem::path& path) {
  return alignment_from_text(FieldReader(path, "affine").read_text("alignment"));
}

}  // namespace pellucid
