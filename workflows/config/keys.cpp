#include "workflows/config/keys.hpp"

#include <numeric>

#include "core/text/text.hpp"
#include "export/statistics/normalisation.hpp"

namespace pellucid {
namespace {

using namespace bindings;

constexpr const char* kOrientationWords = "three letters, such as sal: one of a/p, one of s/i and one of l/r";

Binding voxel_size(std::optional<Real3>& variable) {
  return optional(variable, [](Real3& sizes) {
    return list(sizes, [](double& size) { return number(size, 0.001, 100000, "µm"); });
  });
}

std::optional<Orientation> to_orientation(const Value& value) {
  const std::string code = to_lower(trim(value.text));
  const std::vector<Orientation> all = Orientation::all();
  const auto found = std::ranges::find(all, code, &Orientation::code);
  return found == all.end() ? std::nullopt : std::optional(*found);
}

std::string orientation_schema(std::string_view alternative) {
  return fmt::format(R"({{"type": "string", "pattern": "^([apsilrAPSILR]{{3}}{})$"}})", alternative);
}

Binding orientation(std::optional<Orientation>& variable) {
  return {kOrientationWords, orientation_schema(""),
          [&variable](const Value& value) { return (variable = to_orientation(value)).has_value(); },
          [&variable] { return variable ? variable->code() : ""; }};
}

Binding orientation_or_auto(std::string& variable) {
  const auto read = [&variable](const Value& value) {
    variable = to_lower(trim(value.text));
    return variable == "auto" || to_orientation(value);
  };
  return {std::string("auto, or ") + kOrientationWords, orientation_schema("|auto"), read,
          [&variable] { return variable; }};
}

/// A way to fit it, or the name of the channel with which it lies.
Binding alignment(ChannelConfig& variable) {
  using enum ChannelAlignment;
  const Binding fit = choice(variable.align, {{"false", kNone},
                                              {"true", kBest},
                                              {"rigid", kRigid},
                                              {"affine", kAffine},
                                              {"no", kNone},
                                              {"yes", kBest},
                                              {"off", kNone},
                                              {"on", kBest}});
  const Binding leader = text(variable.lies_with);
  return {"true, false, rigid, affine, or the name of a channel",
          R"({"type": ["boolean", "string", "number"]})",
          [fit, leader](const Value& value) { return fit.read(value) || leader.read(value); },
          [&variable, fit, leader] { return variable.align == kNone ? leader.show() : fit.show(); }};
}

Binding channel(ChannelConfig& variable) {
  return path_with(variable.path,
                   {{"channel", text(variable.channel)},
                    {"voxel_size_um", voxel_size(variable.voxel_size_um)},
                    {"align", alignment(variable)},
                    {"zeros", quiet_by_default(variable.zeros, enumerator(variable.zeros, kZerosNames))},
                    {"flat_field", flat_field_binding(variable)}});
}

Binding parcellation(ParcellationConfig& entry) {
  return map_of({{"annotation", path(entry.annotation.path)},
                 {"ontology", path(entry.ontology)},
                 {"voxel_size_um", voxel_size(entry.annotation.voxel_size_um)},
                 {"orientation", orientation(entry.annotation.orientation)}});
}

Binding points_files(Config& config) {
  return each_named(config.points, [&config](std::filesystem::path& file, const std::string& name) {
    PointsOptions& options = config.points_options[name];
    const Binding unit = choice(options.swc_unit, {{"voxel", SwcUnit::kVoxel}, {"um", SwcUnit::kMicrometre}});
    return path_with(
        file, {{"channel", text(options.channel)}, {"swc_unit", quiet_by_default(options.swc_unit, unit)}});
  });
}

Binding chosen_points(ChosenPointsConfig& entry) {
  return map_of(
      {{"from", text(entry.from)},
       {"where", text(entry.where)},
       {"near", text(entry.near)},
       {"within_um", optional(entry.within_um, [](double& um) { return number(um, 0.01, 100000, "µm"); })}});
}

/// Each entry is a file, or is chosen from another.
Binding all_points(Config& config) {
  const Binding files = points_files(config), chosen = named(config.chosen_points, chosen_points);
  const auto read = [files, chosen](const Value& value) {
    Value of_files = value, of_chosen = value;
    const auto is_chosen = [](const Value& entry) {
      return entry.find("path") == nullptr &&
             (entry.find("from") != nullptr || entry.find("near") != nullptr ||
              entry.find("where") != nullptr);
    };
    std::erase_if(of_files.children, is_chosen);
    std::erase_if(of_chosen.children, std::not_fn(is_chosen));
    return files.read(of_files) && chosen.read(of_chosen);
  };
  const auto show = [files, chosen] {
    const std::string first = files.show(), second = chosen.show();
    if (first.empty() || second.empty()) return first + second;
    return first.substr(0, first.size() - 1) + ", " + second.substr(1);
  };
  ChosenPointsConfig sample;
  const Binding other = chosen_points(sample);
  // What the schema of the files allows for one entry is the last thing in it.
  const std::size_t entry = files.schema.find('{', 1);
  return {files.expected + "; or with " + other.expected,
          fmt::format(R"({}{{"anyOf": [{}, {}]}}}})", files.schema.substr(0, entry),
                      files.schema.substr(entry, files.schema.size() - entry - 1), other.schema),
          read, show};
}

Binding detection(DetectConfig& entry) {
  return map_of({{"diameter_um", number(entry.size.diameter_um, 0.01, 100000, "µm")},
                 {"channel", text(entry.channel)},
                 {"threshold", number(entry.threshold, kLeastScore, 1000)},
                 {"depth_um", auto_or_number(entry.size.depth_um, 0.01, 100000, "µm")},
                 {"background", or_word("auto", entry.background, text(entry.background))},
                 {"model", path(entry.model)},
                 {"checked", path(entry.checked)}});
}

Binding volume_format(VolumeFormat& variable) { return enumerator(variable, kVolumeFormatNames); }

Binding resolution(const std::string& word_for_zero, double& variable) {
  return or_word(word_for_zero, variable, number(variable, 0.01, 100000, "µm"));
}

Binding preset(Config& config) {
  Binding binding = choice(
      config.preset, {{"cleared", Preset::kCleared}, {"mri", Preset::kMri}, {"claire", Preset::kClaire}});
  binding.read = [&config, choose = binding.read](const Value& value) {
    if (!choose(value)) return false;
    config.align = AlignSettings::of(config.preset);
    config.registration = RegisterSettings::of(config.preset);
    return true;
  };
  return binding;
}

/// Their names go into no file's, so any will do.
Binding traits(std::map<std::string, std::string>& variable) {
  Binding binding = named(variable, text);
  binding.read = [&variable](const Value& value) {
    for (const Value& child : value.children) {
      if (child.key.empty() || (child.kind != Value::Kind::kEmpty && !text(variable[child.key]).read(child)))
        return false;
    }
    return value.kind == Value::Kind::kMap;
  };
  return binding;
}

std::vector<Key> specimen_keys(SpecimenConfig& specimen) {
  const auto matrix = [](auto& rows) {
    return list(rows, [](auto& row) { return list(row, [](double& x) { return number(x, -1e7, 1e7); }); });
  };
  return {
      {"specimen.path", path(specimen.image.path),
       "The image to register: a folder of planes, a glob or one file. Required."},
      {"specimen.channel", text(specimen.image.channel),
       "Which channel to take, if the path holds several: a number from 0, or a part of its name."},
      {"specimen.voxel_size_um", voxel_size(specimen.voxel_size_um),
       "The size of a voxel along z, y and x: from plane to plane, row to row and column to column. Required "
       "unless the header has it."},
      {"specimen.orientation", orientation_or_auto(specimen.orientation),
       "The sides of the brain at which the first plane, the first row and the first column lie: anterior or "
       "posterior, superior or inferior, left or right. `auto` finds the axes but must assume which side is "
       "left. Required unless the header has it.",
       Redoes::kAlign},
      {"specimen.coverage", enumerator(specimen.coverage, kCoverageNames),
       "How much of the brain was imaged.", Redoes::kAlign},
      {"specimen.side",
       choice<Hemisphere>(
           specimen.side,
           {{"any", Hemisphere::kNone}, {"left", Hemisphere::kLeft}, {"right", Hemisphere::kRight}}),
       "With `coverage: partial`: the hemisphere that the piece comes from. The other gets no labels."},
      {"specimen.contains", list(specimen.contains, text),
       "A hint for a piece: structures that it holds, by acronym, name or id."},
      {"specimen.missing", list(specimen.missing, text),
       "Structures that were removed, by acronym, name or id. They are not looked for, and get no labels."},
      {"specimen.check_orientation", boolean(specimen.check_orientation),
       "Stop if another orientation fits clearly better than the one given.", Redoes::kAlign},
      {"specimen.ignore_mask", path(specimen.ignore_mask),
       "A volume over the specimen's whole field of view, at any size, that is not zero where the image is "
       "to "
       "be ignored."},
      {"specimen.exclude_mask", path(specimen.exclude_mask),
       "Like `ignore_mask`, and the tissue under it also gets no label and enters no table."},
      {"specimen.zeros", enumerator(specimen.image.zeros, kZerosNames),
       "What its zeros stand for in means and densities. `auto` takes them for `not_imaged` if its other "
       "values keep "
       "clear of zero, as with a camera's offset."},
      {"specimen.landmarks", path(specimen.landmarks),
       "A CSV file of places marked in both images: `z,y,x` in the specimen's voxels and `ap,dv,ml` in the "
       "atlas's µm."},
      {"specimen.initial_affine", optional(specimen.initial_affine, matrix),
       "Where the affine search starts: the rows z, y and x of the matrix that takes (ap, dv, ml, 1) to the "
       "specimen, both in µm.",
       Redoes::kAlign},
      {"specimen.name", text(specimen.name),
       "Its name in the report and in collected tables. By default, that of the configuration file."},
      {"specimen.group", text(specimen.group),
       "Its experimental group, for `pellucid collect` and `compare`."},
      {"specimen.traits", traits(specimen.traits),
       "Whatever else is known of the animal, such as its sex, batch or weight. Each becomes a column of "
       "`collect`, and may be named in `compare.model`."},
      {"specimen.ipsilateral",
       quiet_by_default(specimen.ipsilateral,
                        choice<Hemisphere>(specimen.ipsilateral, {{"none", Hemisphere::kNone},
                                                                  {"left", Hemisphere::kLeft},
                                                                  {"right", Hemisphere::kRight}})),
       "The side that was treated. `collect` and `compare` then call the hemispheres `ipsi` and `contra`, "
       "and pool them so. By default, the side of a segment's `injection`."},
  };
}

std::vector<Key> atlas_keys(AtlasRequest& atlas) {
  return {
      {"atlas.name", text(atlas.name),
       "`allen_mouse_25um` (or 10, 50, 100), which is downloaded once, or an atlas that BrainGlobe has "
       "installed. Give this, or `path`, or `template` and `annotation`."},
      {"atlas.path", path(atlas.path), "A BrainGlobe atlas folder."},
      {"atlas.template", path(atlas.template_file), "The atlas's image."},
      {"atlas.annotation", path(atlas.annotation_file), "Its labels, over the same space."},
      {"atlas.ontology", path(atlas.ontology_file), "The structures' names and hierarchy, in JSON or CSV."},
      {"atlas.hemispheres", path(atlas.hemispheres_file),
       "A volume of 1 for left and 2 for right. Without it, the hemispheres meet in the middle."},
      {"atlas.voxel_size_um", voxel_size(atlas.voxel_size_um),
       "Replaces the voxel size in the headers of both images."},
      {"atlas.orientation", orientation(atlas.orientation),
       "Replaces the orientation in the headers of both images."},
  };
}

Binding template_binding(TemplateConfig& variable) {
  const Binding folder = path(variable.folder);
  const Binding named = choice(variable.of_study, {{"atlas", false}, {"study", true}});
  return {"atlas, study, or a folder", folder.schema,
          [=](const Value& value) { return named.read(value) || folder.read(value); },
          [=, &variable] { return variable.folder.empty() ? named.show() : folder.show(); }};
}

std::vector<Key> export_keys(ExportConfig& exports) {
  return {
      {"export.labels", list(exports.labels, volume_format),
       "The formats in which to write the atlas's ids on the specimen."},
      {"export.resolution_um", resolution("raw", exports.resolution_um),
       "Voxel size of the labels and hemispheres. With `raw` they overlay the input voxel for voxel."},
      {"export.format", volume_format(exports.format), "The format of every other volume."},
      {"export.hemispheres", boolean(exports.hemispheres), "Write a volume of 1 for left and 2 for right."},
      {"export.jacobian", boolean(exports.jacobian), "Write the specimen's volume per volume of the atlas."},
      {"export.atlas_space", list(exports.atlas_space, text),
       "Channels to resample into atlas space. The registered image is called `specimen`."},
      {"export.atlas_resolution_um", resolution("atlas", exports.atlas_resolution_um),
       "Voxel size of those channels and of the Jacobian."},
      {"export.structures", list(exports.structures, text),
       "Structures to cut out of every channel at full resolution, by acronym, name or id."},
      {"export.density_um", number(exports.density_um, 1, 100000, "µm"),
       "Voxel size of the density map of each table in `points`, of the map of each segment, and of the maps "
       "of `compare`."},
      {"export.segments", boolean(exports.segments),
       "Write the mask of each entry of `segment`, on its channel's raw voxels."},
      {"export.ants", boolean(exports.ants), "Write the transform in ANTs' files."},
      {"export.brainreg", boolean(exports.brainreg),
       "Write a folder like brainreg's, for BrainGlobe's tools."},
      {"export.brainreg_atlas", text(exports.brainreg_atlas),
       "BrainGlobe's name for the atlas, if it cannot be derived."},
      {"export.even_if_failed", boolean(exports.even_if_failed),
       "Write volumes and points even when the verdict is `failed`. The exit status is still 3."},
  };
}

std::vector<Key> compare_keys(CompareConfig& compare) {
  return {
      {"compare.model", text(compare.model),
       "One of R's formulas, such as `~ group * sex + batch`. It may name `group`, `hemisphere` and traits. "
       "Without one, each group is held against each later one."},
      {"compare.normalise", enumerator(compare.normalise, study::kNormalisationNames),
       "Divide each animal's values by its median ratio to the others, or by its total."},
      {"compare.regions", list(compare.regions, text),
       "The regions that are tested: `all`, Allen's `summary` structures, or a list by acronym, name or id."},
      {"compare.measures", list(compare.measures, text),
       "The measures that are tested, such as `cells_per_mm3`. None is all."},
      {"compare.exclude", list(compare.exclude, text), "Specimens to leave out, by name."},
      {"compare.smoothing_um", auto_or_number(compare.smoothing_um, 0.01, 10000, "µm"),
       "The σ of the Gaussian that blurs the maps of cells and channels. `auto` is 1.5 times "
       "`export.density_um`."},
      {"compare.permutations", whole(compare.permutations, Index{0}, Index{1'000'000}),
       "For the test of clusters. With 0 there is none."},
      {"compare.seed", whole(compare.seed, Index{0}, Index{UINT32_MAX}),
       "Another number gives other permutations."},
      {"compare.sections_mm",
       list(compare.sections_mm, [](double& mm) { return number(mm, -1000, 1000, "mm"); }),
       "The sections of the page, as distances in front of bregma. None is twelve across the brain."},
  };
}

std::vector<Key> resources_keys(ResourcesConfig& resources) {
  return {
      {"resources.device",
       choice(resources.device,
              {{"auto", DeviceChoice::kAuto}, {"cpu", DeviceChoice::kCpu}, {"cuda", DeviceChoice::kCuda}}),
       "Where the solver runs."},
      {"resources.threads", or_word("auto", resources.threads, whole(resources.threads, 1, 1024)),
       "Threads per rank. `auto` shares the job's CPUs among the ranks of each machine."},
      {"resources.memory_gb", auto_or_number(resources.memory_gb, 0.01, 1e6, "GB"),
       "Memory per machine, which its ranks share. `auto` is 85% of the job's limit."},
  };
}

/// Levenshtein's distance.
std::size_t edit_distance(std::string_view a, std::string_view b) {
  std::vector<std::size_t> row(b.size() + 1);
  std::iota(row.begin(), row.end(), 0);
  for (const char letter : a) {
    std::size_t diagonal = row[0]++;
    for (std::size_t j = 1; j < row.size(); ++j) {
      const std::size_t replaced = diagonal + (letter == b[j - 1] ? 0 : 1);
      diagonal = row[j];
      row[j] = std::min({replaced, row[j] + 1, row[j - 1] + 1});
    }
  }
  return row.back();
}

std::string_view last_part(std::string_view name) { return name.substr(name.rfind('.') + 1); }

}  // namespace

std::vector<Key> keys_of(Config& config) {
  const std::vector<std::vector<Key>> sections{
      specimen_keys(config.specimen),
      tile_keys(config.specimen),
      {{"channels", named(config.channels, channel),
        "Further images of the specimen. Each gets its intensities in `regions.csv`. One may have its own "
        "voxel size and field of view. `align` fits it to the specimen, or names the channel with which it "
        "lies. `zeros` and `flat_field` are as for the specimen."},
       {"points", all_points(config),
        "Tables of points, such as detected cells, with `z,y,x` in the voxels of the specimen or of "
        "`channel`; or neurons in SWC files. Each is mapped to the atlas, and counted or measured in "
        "`regions.csv`. An entry with `from` has those points of another set that meet `where`, or have a "
        "partner in the set `near`."},
       {"detect", named(config.detect, detection),
        "Round cells to find in the specimen or in `channel`, given their `diameter_um`. Each entry then "
        "serves like one of `points`. "
        "`background` is a channel of autofluorescence, or `none`; `auto` takes the specimen. `model` is a "
        "file from `train`, and `checked` the tiles that were marked on the page of `mark`."}},
      segment_keys(config),
      {{"regions",
        named(config.regions, [](std::vector<std::string>& members) { return list(members, text); }),
        "Further rows of `regions.csv`, each of which joins structures of the atlas, by acronym, name or "
        "id."},
       {"parcellations", named(config.parcellations, parcellation),
        "Further labels over the atlas's space. Each gives `regions_NAME.csv`, by the same registration."}},
      atlas_keys(config.atlas),
      {{"atlas.bregma_um",
        optional(
            config.bregma_um,
            [](Real3& place) { return list(place, [](double& um) { return number(um, -1e6, 1e6, "µm"); }); }),
        "Where bregma lies, as `ap`, `dv` and `ml`. It is known for an atlas that fills the box of Allen's "
        "mouse brain."},
       {"output", path(config.output), "The folder for the results."},
       {"registration.preset", preset(config),
        "The defaults of the keys below: `cleared` for cleared tissue against an atlas, `mri` for images of "
        "like contrast, `claire` for the settings of CLAIRE.",
        Redoes::kAlign}},
      {{"registration.template", template_binding(config.registration_template),
        "`study` adds the mean of a study's own animals to what each is compared with, and saves it in the "
        "study's "
        "`template` folder. The path of such a folder uses that mean again.",
        Redoes::kRegisterByContents}},
      registration_keys(config.align, config.registration),
      export_keys(config.exports),
      compare_keys(config.compare),
      resources_keys(config.resources)};
  std::vector<Key> keys;
  for (const std::vector<Key>& section : sections) keys.insert(keys.end(), section.begin(), section.end());
  return keys;
}

bool is_shared_in_study(std::string_view key) {
  const std::string_view section = key.substr(0, key.find('.'));
  return section == "atlas" || section == "output" || section == "compare";
}

Settings settings_of(Config config) {
  Settings settings;
  for (const Key& key : keys_of(config)) settings[key.name] = key.binding.show();
  return settings;
}

Settings settings_of(Config config, Redoes step) {
  Settings settings;
  for (const Key& key : keys_of(config)) {
    if (key.redoes == step) settings[key.name] = key.binding.show();
  }
  return settings;
}

Settings settings_of(Config config, const std::vector<std::string>& names) {
  const Settings all = settings_of(std::move(config));
  Settings settings;
  for (const std::string& name : names) {
    if (!all.contains(name)) throw Error("A step asks for the key {}, which is not declared.", name);
    settings[name] = all.at(name);
  }
  return settings;
}

Settings default_settings(Preset preset) {
  Config config;
  config.align = AlignSettings::of(preset);
  config.registration = RegisterSettings::of(preset);
  Settings settings = settings_of(config);
  // A path is shown from the root, but this one starts from the configuration.
  settings["output"] = config.output;
  return settings;
}

std::string closest_name(std::string_view name, const std::vector<std::string>& candidates) {
  const std::string wanted = to_lower(trim(name));
  std::string best;
  std::size_t least = 2 * std::max<std::size_t>(2, last_part(wanted).size() / 3) + 2;
  for (const std::string& candidate : candidates) {
    // Besides misspelt, a key may lack its unit or sit in the wrong section.
    const bool lacks_ending = candidate.starts_with(wanted + "_");
    const std::size_t distance = std::min(lacks_ending ? 0 : 2 * edit_distance(wanted, candidate),
                                          2 * edit_distance(last_part(wanted), last_part(candidate)) + 1);
    if (distance < least) {
      least = distance;
      best = candidate;
    }
  }
  return best;
}

}  // namespace pellucid
