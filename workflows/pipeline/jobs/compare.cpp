#include "workflows/pipeline/jobs/compare.hpp"

#include "export/points/neurons.hpp"
#include "export/study/study.hpp"
#include "workflows/pipeline/jobs/export_job.hpp"
#include "workflows/pipeline/records/methods.hpp"

namespace pellucid::jobs {
namespace {

namespace fs = std::filesystem;

/// The entries of `points` and `detect` that have a density map. A failed specimen has none.
std::vector<std::string> mapped_densities(const Graph& graph) {
  std::vector<std::string> names;
  if (read_verdict(graph.layout.summary()) == verdict_name(Verdict::kFailed)) return names;
  for (const auto& [name, file] : graph.config.points) {
    if (!is_swc(file)) names.push_back(name);
  }
  for (const auto& detection : graph.config.detect) names.push_back(detection.first);
  for (const auto& chosen : graph.config.chosen_points) names.push_back(chosen.first);
  return names;
}

std::string density_step(const Graph& graph, const std::string& name) {
  return step_names::export_of(density_destination(graph.config, name).path());
}

std::vector<float> read_density(const fs::path& file, const Index3& shape) {
  // A map of no points has no chunks, which in a user's Zarr array would be a broken copy.
  if (fs::is_directory(file / "0") && !fs::exists(file / "0" / "0") &&
      std::ranges::distance(fs::directory_iterator(file / "0")) == 1)
    return std::vector<float>(voxel_count(shape));
  const OpenedVolume volume = open_volume({file}, Log::silent());
  if (volume.source->info().shape != shape)
    throw InputError("'{}' was changed after it was written. Delete it and export again.", file.string());
  const Index area = shape[1] * shape[2];
  std::vector<float> values(voxel_count(shape));
  for (Index z = 0; z < shape[0]; ++z)
    volume.source->open_plane(z)->read({0, shape[1]},
                                       std::as_writable_bytes(std::span(values).subspan(z * area, area)));
  return values;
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
                        intake.output_of(step_names::kRegions), summary},
                       read_judgement(summary),
                       {intake.output_of(step_names::kRegister), intake.output_of(step_names::kAtlas),
                        intake.output_of(step_names::channel(kSpecimenChannel))}};
  for (const std::string& name : intake.channel_names())
    animal.channels.push_back(intake.measured_channel(name)());
  std::vector<NamedPoints> points;
  for (const std::string& name : intake.point_names()) points.push_back(intake.points(name));
  animal.sources = recorded_sources(specimen.survey, animal.channels, points, animal.specimen.regions);
  for (const std::string& name : mapped_densities(graph)) {
    const std::string channel = intake.points(name).channel;
    const auto read = [file = intake.output_of(density_step(graph, name)), atlas = animal.files.atlas,
                       density_um] {
      return read_density(file, grid_at_resolution(Atlas(atlas).grid(), density_um).shape);
    };
    animal.densities.push_back({name, channel.empty() ? kSpecimenChannel : channel, read});
  }
  animal.own_regions = intake.own_regions();
  // These only give a warning.
  animal.images.push_back(image_name(graph.config.specimen.image));
  for (const auto& [name, channel] : graph.config.channels) animal.images.push_back(image_name(channel));
  return animal;
}

class Compare final : public StepJob {
 public:
  Compare(std::vector<Intake>& intakes, const std::deque<StudyGraph::Specimen>& specimens,
          std::string& findings)
      : density_um_(intakes.front().setting("export.density_um", &ExportConfig::density_um)),
        format_(intakes.front().setting("export.format", &ExportConfig::format)),
        findings_(findings) {
    for (std::size_t i = 0; i < intakes.size(); ++i) {
      if (const double own_um = intakes[i].setting("export.density_um", &ExportConfig::density_um);
          own_um != density_um_) {
        throw InputError(
            "export.density_um is {} for '{}' and {} for '{}'. Maps need one size: set it alike, and run "
            "them again.",
            density_um_, specimens.front().name, own_um, specimens[i].name);
      }
      animals_.push_back(animal_of(intakes[i], specimens[i], density_um_));
    }
    intakes.front().exports({"regions.csv", "specimens.csv", "report.html", "maps"});
  }

  Needs foresee(const Foresight& sight) const override {
    Context quiet = sight.context;
    quiet.log = Log::silent();
    study::threads_that_fit({animals_, density_um_, quiet}, quiet);
    return {};
  }
  void run(const Attempt& attempt) const override {
    findings_ = study::compare({animals_, density_um_, attempt.context}, attempt.folder, format_,
                               {attempt.provenance.program_version, "", ""}, attempt.context);
  }

 private:
  double density_um_;
  VolumeFormat format_;
  std::vector<study::Animal> animals_;
  std::string& findings_;
};

}  // namespace

std::vector<std::string> compared_steps(const Graph& graph) {
  std::vector<std::string> steps = mapped_densities(graph);
  for (std::string& name : steps) name = density_step(graph, name);
  return steps;
}

void plan_comparison(StudyGraph& study, const fs::path& folder, std::string& findings) {
  study.plan<Compare>("compare", folder, study.specimens, findings);
}

}  // namespace pellucid::jobs
