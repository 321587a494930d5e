#include "export/study/study.hpp"

#include <cmath>
#include <set>

#include "core/runtime/error.hpp"
#include "core/text/text.hpp"
#include "export/study/study_page.hpp"
#include "export/tables/region_columns.hpp"
#include "export/volumes/exports.hpp"

namespace pellucid::study {
namespace {

void warn_of_animals(const Study& study, const std::vector<Oddness>& oddness, const Log& log) {
  for (std::size_t i = 0; i < study.animals.size(); ++i) {
    const Animal& animal = study.animals[i];
    const std::string& name = animal.specimen.name;
    if (animal.failed()) {
      log.warn("'{}' is left out, since its registration failed.", name);
      continue;
    }
    if (animal.judgement.verdict != verdict_name(Verdict::kGood))
      log.warn("The registration of '{}' is {}. See its report.", name, animal.judgement.verdict);
    for (const std::string& channel : animal.judgement.channels_off)
      log.warn(
          "Channel '{0}' of '{1}' is off its specimen. Set channels.{0}.align to true, and run it again.",
          channel, name);
    if (oddness[i].is_outlier())
      log.warn("'{}' is an outlier in {}. It is kept: look at it before you trust the tests.", name,
               oddness[i].measure);
  }
  for (std::size_t group = 0; group < study.groups.size(); ++group) {
    if (std::ssize(study.members[group]) >= kFewestAnimals) continue;
    log.warn(
        "The group '{}' has too few usable animals for a test: {}, where {} are needed. It gets effects "
        "without p values.",
        study.groups[group], study.members[group].size(), kFewestAnimals);
  }
}

/// For each measure and pair, the regions that differ most clearly.
std::string findings(const Study& study, const std::vector<TestedMeasure>& tested) {
  constexpr std::size_t kNamed = 3;
  std::string text;
  for (const auto& [measure, differences] : tested) {
    for (std::size_t pair = 0; pair < differences.size(); ++pair) {
      const Differences& found = differences[pair];
      std::vector<std::size_t> places;
      std::set<std::size_t> structures;
      for (std::size_t place = 0; place < found.q.size(); ++place) {
        if (found.q[place] < kSignificantQ) places.push_back(place);
      }
      std::ranges::stable_sort(places, {}, [&](std::size_t place) { return found.p[place]; });
      std::string named;
      for (const std::size_t place : places) {
        if (!structures.insert(place / kSideNames.size()).second || structures.size() > kNamed) continue;
        named += fmt::format("{} {} ({}) × {:.2f}", named.empty() ? ":" : ",",
                             study.atlas.ontology().structures()[place / kSideNames.size()].acronym,
                             kSideNames[place % kSideNames.size()], std::exp2(found.log2_ratio[place]));
      }
      if (places.empty()) continue;
      const auto [a, b] = study.paired_groups[pair];
      text += fmt::format("{}, {} against {}, in {} region{}{}\n", measure.name, study.groups[b],
                          study.groups[a], structures.size(), structures.size() == 1 ? "" : "s", named);
    }
  }
  return text.empty() ? fmt::format("No region differs at q < {}.\n", kSignificantQ)
                      : fmt::format("At q < {}:\n{}", kSignificantQ, text);
}

}  // namespace

Study::Study(std::vector<Animal> all, double map_resolution_um)
    : animals(std::move(all)),
      atlas(animals.at(0).files.atlas),
      map_grid(grid_at_resolution(atlas.grid(), map_resolution_um)) {
  std::vector<CollectedSpecimen> specimens;
  std::set<std::string> file_names;
  for (const Animal& animal : animals) {
    const CollectedSpecimen& specimen = specimens.emplace_back(animal.specimen);
    if (specimen.group.empty())
      throw InputError("'{}' has no group. Set its specimen.group, which in a study is `group`.",
                       specimen.name);
    const std::size_t group = std::ranges::find(groups, specimen.group) - groups.begin();
    if (group == groups.size()) {
      if (!file_names.insert(to_lower(file_name_for(specimen.group))).second) {
        throw InputError(
            "The group of '{}', '{}', differs from another only in case or punctuation. Spell them alike, or "
            "clearly apart.",
            specimen.name, specimen.group);
      }
      groups.push_back(specimen.group);
      members.emplace_back();
    }
    if (!animal.failed()) members[group].push_back(std::ssize(specimens) - 1);
  }
  if (groups.size() < 2)
    throw InputError("All specimens are in the group '{}'. A comparison needs two: set specimen.group.",
                     groups.front());
  columns = collected_measures(specimens);
  for (const Animal& animal : animals) {
    if (animal.files.atlas == animals[0].files.atlas ||
        grid_at_resolution(Atlas(animal.files.atlas).grid(), map_resolution_um).shape == map_grid.shape)
      continue;
    throw InputError(
        "The atlases of '{}' and '{}' fill different boxes. Register all specimens to one atlas.",
        animals[0].specimen.name, animal.specimen.name);
  }
  for (std::size_t a = 0; a < groups.size(); ++a) {
    for (std::size_t b = a + 1; b < groups.size(); ++b) {
      paired_groups.push_back({a, b});
      pairs.push_back({members[a], members[b]});
    }
  }
}

std::string compare(const Study& study, const std::filesystem::path& folder, VolumeFormat format,
                    const Provenance& provenance, const Context& context) {
  const RegionTables tables(study);
  std::vector<TestedMeasure> tested;
  for (Measure& measure : tables.measures()) {
    std::vector<Differences> differences = test_measure(measure, study.pairs, context.threads);
    tested.push_back({std::move(measure), std::move(differences)});
  }
  const std::vector<Oddness> oddness = measure_oddness(study, tested);
  warn_of_animals(study, oddness, context.log);
  write_region_tests(study, tested, folder / "regions.csv");
  write_animals(study, oddness, folder / "specimens.csv");
  const MapPictures pictures = write_maps(study, tables, {folder / "maps", format, provenance}, context);
  write_study_page(study, tested, oddness, pictures, provenance.program_version, folder / "report.html");
  return findings(study, tested);
}

}  // namespace pellucid::study
