#include "export/study/study.hpp"

#include <fmt/ranges.h>

#include <cmath>
#include <set>

#include "core/runtime/error.hpp"
#include "core/runtime/progress.hpp"
#include "core/text/text.hpp"
#include "export/marking/warranty_text.hpp"
#include "export/study/cautions.hpp"
#include "export/study/map_sampler.hpp"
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

/// The regions that differ most clearly in one measure and pair. Empty if none does.
std::string name_differences(const Study& study, const Differences& found) {
  constexpr std::size_t kNamed = 3;
  std::vector<std::size_t> places;
  std::set<std::size_t> rows;
  for (std::size_t place = 0; place < found.q.size(); ++place) {
    if (found.q[place] < kSignificantQ) places.push_back(place);
  }
  std::ranges::stable_sort(places, {}, [&](std::size_t place) { return found.p[place]; });
  std::string named;
  for (const std::size_t place : places) {
    if (!rows.insert(place / kSideNames.size()).second || rows.size() > kNamed) continue;
    named += fmt::format("{} {} ({}) × {:.2f}", named.empty() ? ":" : ",",
                         study.rows.rows()[place / kSideNames.size()].acronym,
                         kSideNames[place % kSideNames.size()], std::exp2(found.log2_ratio[place]));
  }
  return places.empty() ? ""
                        : fmt::format("in {} region{}{}", rows.size(), rows.size() == 1 ? "" : "s", named);
}

/// What differs, and what could not be tested.
std::string findings(const Study& study, const std::vector<TestedMeasure>& tested) {
  std::string differing, untested;
  bool any_test = false;
  for (std::size_t pair = 0; pair < study.pairs.size(); ++pair) {
    const auto [a, b] = study.paired_groups[pair];
    const std::string against = fmt::format("{} against {}", study.groups[b], study.groups[a]);
    std::vector<std::string> without_test;
    for (const TestedMeasure& each : tested) {
      const Differences& found = each.differences[pair];
      if (std::ranges::all_of(found.p, [](double p) { return std::isnan(p); }))
        without_test.push_back(each.variable.name);
      if (const std::string named = name_differences(study, found); !named.empty())
        differing += fmt::format("{}, {}, {}\n", each.variable.name, against, named);
    }
    any_test = any_test || without_test.size() < tested.size();
    if (without_test.empty()) continue;
    untested +=
        fmt::format("Not tested in any region, for {}: {}.\n", against,
                    without_test.size() == tested.size() ? "all measures"
                                                         : fmt::format("{}", fmt::join(without_test, ", ")));
  }
  if (!any_test) return "Nothing could be tested. The column `note` of regions.csv says why.\n";
  return (differing.empty()
              ? fmt::format("No region differs at q < {}, among those that were tested.\n", kSignificantQ)
              : fmt::format("At q < {}:\n{}", kSignificantQ, differing)) +
         untested;
}

std::vector<marking::Warranty> warranties_of(const Study& study) {
  std::vector<marking::GroupedSummary> summaries;
  for (const Animal& animal : study.animals) {
    if (!animal.failed())
      summaries.push_back({animal.specimen.group, read_text_file(animal.specimen.summary)});
  }
  return marking::warranties_in(summaries);
}

OwnRegions regions_of_all(const std::vector<Animal>& animals, const Log& log) {
  OwnRegions shared;
  for (const Animal& animal : animals) shared.insert(animal.own_regions.begin(), animal.own_regions.end());
  std::erase_if(shared, [&](const auto& region) {
    const auto other = std::ranges::find_if(animals, [&](const Animal& animal) {
      const auto own = animal.own_regions.find(region.first);
      return own == animal.own_regions.end() || !std::ranges::is_permutation(own->second, region.second);
    });
    if (other == animals.end()) return false;
    log.warn("regions.{} is left out, since '{}' lacks it or lists other structures. Set it alike for all.",
             region.first, other->specimen.name);
    return true;
  });
  return shared;
}

}  // namespace

const Source* Animal::find(const Source& source) const {
  const auto own =
      std::ranges::find_if(sources, [&](const Source& each) { return each.corresponds_to(source); });
  return failed() || own == sources.end() ? nullptr : &*own;
}

Study::Study(std::vector<Animal> all, double map_resolution_um, const Context& context)
    : animals(std::move(all)),
      atlas(animals.at(0).files.atlas),
      rows(atlas.ontology(), regions_of_all(animals, context.log)),
      map_grid(grid_at_resolution(atlas.grid(), map_resolution_um)),
      // A quarter of the most holds an animal's fields at the usual resolution.
      animal_memory_bytes(std::min(Index{256} << 20, context.memory_bytes / 4)) {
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
    group_of.push_back(group);
    if (!animal.failed()) members[group].push_back(std::ssize(specimens) - 1);
    for (const Source& source : animal.sources) {
      const auto is_same = [&](const Source& other) { return other.corresponds_to(source); };
      if (std::ranges::none_of(sources, is_same)) sources.push_back(source);
    }
  }
  if (groups.size() < 2)
    throw InputError("All specimens are in the group '{}'. A comparison needs two: set specimen.group.",
                     groups.front());
  collected_measures(specimens);  // which refuses namesakes and different ontologies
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

Registration Study::open(Index animal) const {
  return {animals[animal].files, Context{{}, Log::silent(), 1, animal_memory_bytes}};
}

int threads_that_fit(const Study& study, const Context& context) {
  double measures = 0;
  for (const Source& source : study.sources) measures += static_cast<double>(measures_of(source).size());
  const double held = measures * RegionTables::bytes_per_measure(study), maps = map_bytes(study),
               tables = RegionTables::working_bytes(study),
               budget = static_cast<double>(context.memory_bytes),
               per_thread = std::max(CountedTissue::working_bytes(study), MapSampler::working_bytes(study));
  // The tables are read on one thread, and while no animal is open.
  const double needed = held + std::max(tables, maps + per_thread);
  if (needed <= budget)
    return static_cast<int>(std::min<double>((budget - held - maps) / per_thread, context.threads));
  throw InputError(
      "Comparing {} animals, with maps at {:g} µm, needs {}, but there is {}. Raise {}resources.memory_gb.",
      study.animals.size(), study.map_grid.spacing_um[0], format_bytes(needed), format_bytes(budget),
      maps > needed - budget ? "export.density_um or " : "");
}

std::string compare(const Study& study, const std::filesystem::path& folder, VolumeFormat format,
                    const Provenance& provenance, const Context& context) {
  Context within = context;
  within.threads = threads_that_fit(study, context);
  const std::vector<marking::Warranty> warranties = warranties_of(study);
  std::vector<std::string> cautions = cautions_on(study);
  for (const marking::Warranty& warranty : warranties)
    std::ranges::move(warranty.cautions(), std::back_inserter(cautions));
  for (const std::string& caution : cautions) context.log.warn("{}", caution);
  const CountedTissue tissue(study, within);
  const RegionTables tables(study);
  std::vector<TestedMeasure> tested;
  for (const Source& source : study.sources) {
    const CommonTissue common(study, tissue.probes(), tissue.of(study, source));
    for (ComparedMeasure& compared : tables.measures(source, common)) {
      std::vector<Differences> differences = test_variable(compared.variable, study.pairs, context.threads);
      tested.push_back({std::move(compared), std::move(differences)});
    }
  }
  const std::vector<Oddness> oddness = measure_oddness(study, tested);
  warn_of_animals(study, oddness, context.log);
  write_region_tests(study, tested, folder / "regions.csv");
  write_animals(study, oddness, folder / "specimens.csv");
  const MapPictures pictures =
      write_maps(study, tables, tissue, {folder / "maps", format, provenance}, within);
  write_study_page(study, tested, oddness, cautions, warranties, pictures, provenance.program_version,
                   folder / "report.html");
  return findings(study, tested);
}

}  // namespace pellucid::study
