#include "export/study/compare.hpp"

#include "core/runtime/error.hpp"
#include "core/runtime/progress.hpp"
#include "core/text/text.hpp"
#include "export/marking/warranty_text.hpp"
#include "export/statistics/two_groups.hpp"
#include "export/study/cautions.hpp"
#include "export/study/cluster_tables.hpp"
#include "export/study/description.hpp"
#include "export/study/map_sampler.hpp"
#include "export/study/result_tables.hpp"
#include "export/study/study_page.hpp"

namespace pellucid::study {
namespace {

namespace fs = std::filesystem;

void warn_of_animals(const Comparison& comparison, const std::vector<Oddness>& oddness, const Log& log) {
  const Cohort& cohort = comparison.cohort;
  for (Index i = 0; i < cohort.size(); ++i) {
    const Subject& subject = cohort.subjects[i];
    if (!subject.is_used()) {
      log.warn("'{}' is left out, since its registration failed.", subject.name);
    } else if (subject.verdict == verdict_name(Verdict::kDoubtful)) {
      log.warn("The registration of '{}' is {}. See its report.", subject.name, subject.verdict);
    }
    if (oddness[i].is_outlier())
      log.warn("'{}' is an outlier in {}. It is kept: look at it before you trust the tests.", subject.name,
               oddness[i].measure);
  }
  for (std::size_t group = 0; group < cohort.groups.size() && !comparison.design.has_model(); ++group) {
    if (std::ssize(cohort.members[group]) >= kFewestAnimals) continue;
    log.warn(
        "The group '{}' has too few usable animals for a test: {}, where {} are needed. It gets effects "
        "without p values.",
        cohort.groups[group], cohort.members[group].size(), kFewestAnimals);
  }
}

void warn_of_channels(const Study& study, const Log& log) {
  for (const Index animal : study.cohort().used) {
    for (const std::string& channel : study.animals[animal].judgement.channels_off)
      log.warn(
          "Channel '{0}' of '{1}' is off its specimen. Set channels.{0}.align to true, and run it again.",
          channel, study.animals[animal].specimen.name);
  }
}

std::vector<marking::Warranty> warranties_of(const Study& study) {
  std::vector<marking::GroupedSummary> summaries;
  for (const Animal& animal : study.animals) {
    if (!animal.failed())
      summaries.push_back({animal.specimen.group, read_text_file(animal.specimen.summary)});
  }
  return marking::warranties_in(summaries);
}

/// Writes the tables of a comparison that has all its measures, and says what speaks against it.
std::vector<Oddness> conclude_regions(Comparison& comparison, const fs::path& folder, const Log& log) {
  std::ranges::move(cautions_on_model(comparison), std::back_inserter(comparison.cautions));
  for (const std::string& caution : comparison.cautions) log.warn("{}", caution);
  std::vector<Oddness> oddness = measure_oddness(comparison);
  warn_of_animals(comparison, oddness, log);
  write_region_tests(comparison, folder / "regions.csv");
  write_values(comparison, folder / kValuesFile);
  write_animals(comparison, oddness, folder / "specimens.csv");
  return oddness;
}

/// So that figures need nothing but the folder.
void keep_atlas(const fs::path& atlas, const fs::path& kept) {
  fs::create_directories(kept.parent_path());
  fs::copy_file(atlas, kept);
}

}  // namespace

std::vector<fs::path> comparison_files() {
  return {"regions.csv",    "specimens.csv", "report.html",        "maps",        kValuesFile,
          kDescriptionFile, "clusters.csv",  "cluster_values.csv", kKeptAtlasFile};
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

std::string compare(const Study& study, const fs::path& folder, VolumeFormat format,
                    const Provenance& provenance, const Context& context) {
  Context within = context;
  within.threads = threads_that_fit(study, context);
  Comparison comparison = study.plan;
  const std::vector<marking::Warranty> warranties = warranties_of(study);
  comparison.cautions = cautions_on(study);
  for (const marking::Warranty& warranty : warranties)
    std::ranges::move(warranty.cautions(), std::back_inserter(comparison.cautions));
  warn_of_channels(study, context.log);
  const CountedTissue tissue(study, within);
  const RegionTables tables(study);
  for (const Source& source : study.sources) {
    const CommonTissue common(study, tissue.probes(), tissue.of(study, source));
    for (ComparedMeasure& compared : tables.measures(source, common))
      comparison.add(std::move(compared), context.threads);
  }
  const std::vector<Oddness> oddness = conclude_regions(comparison, folder, context.log);

  const StudyMaps maps = write_maps(study, tables, tissue, {folder / "maps", format, provenance}, within);
  for (const std::string& caution : maps.cautions)
    context.log.warn("{}", comparison.cautions.emplace_back(caution));
  if (comparison.request.permutations.count > 0)
    write_cluster_tables(study, maps.clusters, folder / "clusters.csv", folder / "cluster_values.csv");
  keep_atlas(study.animals[0].files.atlas, folder / kKeptAtlasFile);
  const MethodsText methods =
      methods_of(comparison, study.smoothing() * study.map_grid.spacing_um[0], provenance.program_version);
  write_description(comparison, methods, &study, folder / kDescriptionFile);
  write_study_page({comparison, oddness, methods, provenance.program_version, &study, &maps, warranties},
                   folder / "report.html", within);
  return findings_of(comparison) + findings_of_clusters(study, maps.clusters);
}

std::string compare_table(Comparison comparison, std::vector<ComparedMeasure> measures,
                          const fs::path& folder, const std::string& program_version,
                          const Context& context) {
  for (ComparedMeasure& measure : measures) comparison.add(std::move(measure), context.threads);
  const std::vector<Oddness> oddness = conclude_regions(comparison, folder, context.log);
  const MethodsText methods = methods_of(comparison, std::nullopt, program_version);
  write_description(comparison, methods, nullptr, folder / kDescriptionFile);
  write_study_page({comparison, oddness, methods, program_version}, folder / "report.html", context);
  return findings_of(comparison);
}

}  // namespace pellucid::study
