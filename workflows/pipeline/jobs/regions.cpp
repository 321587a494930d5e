// regions.csv, and its like for each further parcellation.

#include <fmt/ranges.h>

#include <utility>

#include "export/tables/region_table.hpp"
#include "workflows/pipeline/jobs/export_job.hpp"
#include "workflows/pipeline/running/failure.hpp"

namespace pellucid::jobs {
namespace {

namespace fs = std::filesystem;

class RegionTableJob final : public ExportJob, public PassFollower {
 public:
  /// `parcellation` is empty for the atlas's own labels.
  RegionTableJob(Intake& intake, const fs::path& output, const std::string& parcellation)
      : ExportJob(intake, {output}),
        stored_(intake.layout().output() / output),
        channel_names_(intake.channel_names()),
        fitted_(intake.fitted_channels()) {
    for (const std::string& name : channel_names_) channels_.push_back(intake.measured_channel(name));
    for (const std::string& name : intake.point_names()) {
      points_.push_back(intake.points(name));
      detected_.push_back(intake.makes_points(name));
    }
    for (const std::string& name : intake.segment_names()) segments_.push_back(intake.segment(name));
    if (parcellation.empty()) {
      own_regions_ = intake.own_regions();
    } else {
      parcels_ = intake.output_of(step_names::parcellation(parcellation));
    }
  }

  void follow(Pass& pass, const Context& context) const override {
    do_on_root(context, [&] { fitted_(); });
    begun_ = std::make_shared<StackCounts>(registration(), opened(channels_), parcels(), context,
                                           std::bind_front(&Pass::reader, &pass));
    pass.follow(std::bind_front(&StackCounts::add_within, begun_), begun_->bytes());
  }
  void run(const Attempt& attempt) const override {
    // A channel that is off is told of before the pass over all its voxels.
    do_on_root(attempt.context, [&] { fitted_(); });
    write_region_table(registration(),
                       {opened(channels_), points_, own_regions_, parcels(), opened(segments_),
                        std::exchange(begun_, nullptr)},
                       output(attempt), attempt.context);
  }
  std::string correction() const override {
    return states_tissue(stored_) ? "" : "its means and densities include what is torn or was never imaged";
  }

 private:
  std::optional<Atlas> parcels() const {
    return parcels_.empty() ? std::nullopt : std::optional(Atlas(parcels_));
  }

  Index disk_bytes(const Foresight& sight, const ExportSizes& sizes) const override {
    for (std::size_t i = 0; i < points_.size(); ++i) foresee_points(points_[i], detected_[i], sight.headers);
    // The annotation may hold ids that the ontology lacks, and its header does not list them.
    OwnRegions named = own_regions_;
    for (auto& [name, members] : named) {
      std::erase_if(members, [](const std::string& text) {
        return text.find_first_not_of("0123456789") == std::string::npos;
      });
    }
    std::erase_if(named, [](const auto& region) { return region.second.empty(); });
    if (!named.empty()) const RegionRows exist(sight.headers.ontology(), named);
    return ExportJob::disk_bytes(sight, sizes);
  }

  double core_seconds(const Foresight& sight, const ExportSizes& sizes) const override {
    double seconds = pace::labelling(sizes.specimen, sizes.atlas);
    for (const std::string& name : channel_names_) {
      const Grid raw = sight.headers.channel_grid(name);
      seconds += pace::summing_channel(raw) + (raw == sizes.specimen ? 0 : pace::labelling(raw, sizes.atlas));
    }
    return seconds;
  }

  fs::path stored_, parcels_;
  std::vector<std::string> channel_names_;
  Later<const std::vector<FittedChannel>&> fitted_;
  std::vector<Later<Channel>> channels_;
  std::vector<NamedPoints> points_;
  std::vector<Later<NamedSegment>> segments_;
  std::vector<bool> detected_;
  OwnRegions own_regions_;
  mutable std::shared_ptr<StackCounts> begun_;
};

}  // namespace

void plan_region_tables(Graph& graph) {
  plan_export<RegionTableJob>(graph, graph.layout.regions().filename(), std::string());
  for (const auto& [name, entry] : graph.config.parcellations)
    plan_export<RegionTableJob>(graph, "regions_" + name + ".csv", name);
}

}  // namespace pellucid::jobs
