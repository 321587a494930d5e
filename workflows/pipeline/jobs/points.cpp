// Each set of points in the atlas: as a table or as neurons, and as a map of their density.

#include "export/points/density.hpp"
#include "export/points/measured_points.hpp"
#include "export/points/neurons.hpp"
#include "workflows/pipeline/jobs/export_job.hpp"
#include "workflows/pipeline/running/failure.hpp"

namespace pellucid {
namespace jobs {
namespace {

namespace fs = std::filesystem;

class MappedPoints final : public ExportJob {
 public:
  MappedPoints(Intake& intake, const fs::path& output, const std::string& name)
      : ExportJob(intake,
                  is_swc(output) ? std::vector{output, lengths_file_for(output)} : std::vector{output}),
        points_(intake.points(name)),
        detected_(intake.makes_points(name)),
        channel_(intake.channel(points_.channel)),
        bregma_um_(intake.bregma_um()),
        channel_count_(std::ssize(intake.channel_names())) {
    if (detected_) measures_ = intake.cell_measures(name);
    intake.needs_trust();
  }

  void run(const Attempt& attempt) const override {
    const Context& context = attempt.context;
    const auto stack = [&] { return Registration(registration(), channel_(), context); };
    if (measures_) {
      const CellMeasures measures = measures_();
      return map_points_with({&measures, bregma_um_, context.ranks}, stack(), points_.file, Space::kAtlas,
                             output(attempt), context);
    }
    do_on_root(context, [&] {
      if (is_swc(points_.file))
        return map_neurons(stack(), points_.file, points_.swc_unit, Space::kAtlas, output(attempt),
                           context.log);
      map_points_with({nullptr, bregma_um_}, stack(), points_.file, Space::kAtlas, output(attempt), context);
    });
  }

 private:
  Index disk_bytes(const Foresight& sight, const ExportSizes& /*sizes*/) const override {
    return foresee_points(points_, detected_, sight.headers);
  }
  double core_seconds(const Foresight& sight, const ExportSizes& /*sizes*/) const override {
    return measures_ ? pace::measuring_cells(sight.headers.channel_grid(points_.channel), channel_count_) : 0;
  }

  NamedPoints points_;
  bool detected_;
  Later<Channel> channel_;
  std::optional<Real3> bregma_um_;
  Index channel_count_;
  Later<CellMeasures> measures_;
};

class DensityMap final : public ExportJob {
 public:
  DensityMap(Intake& intake, const fs::path& output, const std::string& name, const Destination& destination)
      : ExportJob(intake, volume_files(output)),
        destination_(destination),
        resolution_um_(intake.setting("export.density_um", &ExportConfig::density_um)),
        points_(intake.points(name)),
        channel_(intake.measured_channel(points_.channel)) {
    intake.needs_trust();
  }

  void run(const Attempt& attempt) const override {
    do_on_root(attempt.context, [&] {
      write_density(registration(), channel_(), points_.file, resolution_um_,
                    {attempt.folder / destination_.stem, destination_.format, attempt.provenance},
                    attempt.context);
    });
  }

 private:
  Index disk_bytes(const Foresight& sight, const ExportSizes& sizes) const override {
    check_density_fits(sizes.atlas, resolution_um_, sight.context.memory_bytes);
    return sizes.in_atlas_space_bytes(resolution_um_, VoxelType::kFloat32);
  }

  Destination destination_;
  double resolution_um_;
  NamedPoints points_;
  Later<Channel> channel_;
};

}  // namespace

void plan_points(Graph& graph) {
  const auto plan_set = [&](const std::string& name, bool neurons) {
    plan_export<MappedPoints>(graph, fs::path("points") / (name + (neurons ? ".swc" : ".csv")), name);
    const Destination density = density_destination(graph.config, name);
    if (!neurons) plan_export<DensityMap>(graph, density.path(), name, density);
  };
  for (const auto& [name, file] : graph.config.points) plan_set(name, is_swc(file));
  for (const auto& [name, entry] : graph.config.detect) plan_set(name, false);
  for (const auto& [name, entry] : graph.config.segment) {
    if (graph.config.has_objects(name)) plan_set(name, false);
  }
  for (const auto& [name, entry] : graph.config.chosen_points) plan_set(name, false);
}

}  // namespace jobs

Destination density_destination(const Config& config, const std::string& points) {
  return {std::filesystem::path("points") / (points + "_density"), config.exports.format};
}

}  // namespace pellucid
