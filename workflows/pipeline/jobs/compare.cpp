#include "workflows/pipeline/jobs/compare.hpp"

#include "export/points/neurons.hpp"
#include "export/study/collected_table.hpp"
#include "export/study/compare.hpp"
#include "workflows/pipeline/jobs/export_job.hpp"
#include "workflows/pipeline/records/methods.hpp"
#include "workflows/pipeline/records/stored_maps.hpp"

namespace pellucid::jobs {
namespace {

namespace fs = std::filesystem;

struct StoredDensity {
  std::string name, channel, step;
  Source::Kind kind;
};

/// The points and segments that have a map. A failed specimen has none.
std::vector<StoredDensity> mapped_densities(const Graph& graph) {
  std::vector<StoredDensity> maps;
  if (read_verdict(graph.layout.summary()) == verdict_name(Verdict::kFailed)) return maps;
  const Config& config = graph.config;
  const auto add_points = [&](const std::string& name) {
    const std::string channel = config.channel_of_points(name);
    maps.push_back({name, channel.empty() ? kSpecimenChannel : channel,
                    step_names::export_of(density_destination(config, name).path()), Source::Kind::kPoints});
  };
  for (const auto& [name, file] : config.points) {
    if (!is_swc(file)) add_points(name);
  }
  for (const auto& detection : config.detect) add_points(detection.first);
  for (const auto& chosen : config.chosen_points) add_points(chosen.first);
  for (const auto& [name, entry] : config.segment) {
    maps.push_back({name, entry.marked_channel(),
                    step_names::export_of(fraction_destination(config, name).path()),
                    Source::Kind::kSegment});
    if (config.has_objects(name)) add_points(name);
  }
  return maps;
}

/// One spelling for each image, whatever links lead to it.
std::string image_name(const ChannelConfig& image) {
  std::error_code unreadable;
  return fs::weakly_canonical(fs::absolute(image.path), unreadable).string() +
         (image.channel.empty() ? "" : ", channel " + image.channel);
}

/// All that it builds on is finished when it is planned, so it reads the small files at once.
study::Animal animal_of(Intake& intake, const StudyGraph::Specimen& specimen, double density_um) {
  const Graph& graph = specimen.graph;
  intake.through(step_names::kSummary);
  const fs::path summary = intake.output_of(step_names::kSummary);
  study::Animal animal{{specimen.name, intake.setting("specimen.group", &SpecimenConfig::group),
                        intake.output_of(step_names::kRegions), summary,
                        intake.setting("specimen.traits", &SpecimenConfig::traits),
                        intake.setting("specimen.ipsilateral", &SpecimenConfig::ipsilateral)},
                       read_judgement(summary),
                       {intake.output_of(step_names::kRegister), intake.output_of(step_names::kAtlas),
                        intake.output_of(step_names::channel(kSpecimenChannel))}};
  animal.specimen.ipsilateral = animal.judgement.ipsilateral(animal.specimen.ipsilateral);
  for (const std::string& name : intake.channel_names())
    animal.channels.push_back(intake.measured_channel(name)());
  std::vector<NamedPoints> points;
  for (const std::string& name : intake.point_names()) points.push_back(intake.points(name));
  std::vector<NamedSegment> segments;
  for (const std::string& name : intake.segment_names()) segments.push_back(intake.segment(name)());
  animal.sources =
      recorded_sources(specimen.survey, animal.channels, points, segments, animal.specimen.regions);
  for (const StoredDensity& map : mapped_densities(graph)) {
    const auto read = [file = intake.output_of(map.step), atlas = animal.files.atlas, density_um] {
      return read_stored_map(file, grid_at_resolution(Atlas(atlas).grid(), density_um).shape).values;
    };
    animal.densities.push_back({map.name, map.channel, read, map.kind});
  }
  animal.own_regions = intake.own_regions();
  // These only give a warning.
  animal.images.push_back(image_name(graph.config.specimen.image));
  for (const auto& [name, channel] : graph.config.channels) animal.images.push_back(image_name(channel));
  return animal;
}

study::Request request_of(const CompareConfig& settings) {
  return {settings.model,
          static_cast<study::Normalisation>(settings.normalise),
          settings.regions,
          settings.measures,
          settings.exclude,
          settings.smoothing_um,
          {settings.permutations, settings.seed},
          settings.sections_mm};
}

/// It is always done anew, so its settings need no place in its recipe.
class Compare final : public StepJob {
 public:
  Compare(std::vector<Intake>& intakes, const std::deque<StudyGraph::Specimen>& specimens,
          const fs::path& folder, study::Request request, std::string& findings)
      : density_um_(intakes.front().setting("export.density_um", &ExportConfig::density_um)),
        format_(intakes.front().setting("export.format", &ExportConfig::format)),
        request_(std::move(request)),
        findings_(findings) {
    request_.bregma_um = intakes.front().bregma_um();
    for (std::size_t i = 0; i < intakes.size(); ++i) {
      if (const double own_um = intakes[i].setting("export.density_um", &ExportConfig::density_um);
          own_um != density_um_) {
        throw InputError(
            "export.density_um is {} for '{}' and {} for '{}'. Maps need one size: set it alike, and run "
            "them again.",
            density_um_, specimens.front().name, own_um, specimens[i].name);
      }
      animals_.push_back(animal_of(intakes[i], specimens[i], density_um_));
      animals_.back().report =
          fs::proximate(fs::absolute(specimens[i].graph.layout.report()), fs::absolute(folder));
    }
    intakes.front().exports(study::comparison_files());
  }

  Needs foresee(const Foresight& sight) const override {
    Context quiet = sight.context;
    quiet.log = Log::silent();
    study::threads_that_fit({animals_, request_, density_um_, quiet}, quiet);
    return {};
  }
  void run(const Attempt& attempt) const override {
    findings_ = study::compare({animals_, request_, density_um_, attempt.context}, attempt.folder, format_,
                               {attempt.provenance.program_version, "", ""}, attempt.context);
  }

 private:
  double density_um_;
  VolumeFormat format_;
  study::Request request_;
  std::vector<study::Animal> animals_;
  std::string& findings_;
};

}  // namespace

std::vector<std::string> compared_steps(const Graph& graph) {
  std::vector<std::string> steps;
  for (const StoredDensity& map : mapped_densities(graph)) steps.push_back(map.step);
  return steps;
}

void plan_comparison(StudyGraph& study, const fs::path& folder, const CompareConfig& settings,
                     const std::vector<study::Subject>& listed, std::string& findings) {
  study::Request request = request_of(settings);
  for (const study::Subject& subject : listed) {
    const bool is_unfinished =
        std::ranges::count(study.specimens, subject.name, &StudyGraph::Specimen::name) == 0 &&
        std::ranges::count(settings.exclude, subject.name) == 0;
    if (is_unfinished) request.unfinished.push_back(subject.name);
    // Without a model, the finished specimens alone order the groups, and so name the maps, as in release
    // 0.2.
    if (!is_unfinished || !settings.model.empty()) request.listed.push_back(subject);
  }
  study.plan<Compare>("compare", folder, study.specimens, folder, request, findings);
}

void plan_table_comparison(StudyGraph& study, const fs::path& table, const fs::path& folder,
                           const CompareConfig& settings, std::string& findings) {
  // Read at once, so that a mistake in it or in the model leaves no folder behind.
  const study::MeasuredRegions read =
      study::read_collected_table(table, settings.measures, settings.exclude, study.context.log);
  const study::Comparison plan(request_of(settings), {read.subjects, read.has_ipsilateral, read.listed},
                               read.regions, read.has_side);
  study.plan_from_file("compare", folder, table, study::comparison_files(),
                       [plan, measures = read.measures, &findings](const Attempt& attempt) {
                         findings = study::compare_table(plan, measures, attempt.folder,
                                                         attempt.provenance.program_version, attempt.context);
                       });
}

}  // namespace pellucid::jobs
