// Each probe's track: its regions by depth, and its recording sites.

#include "export/tracks/track_points.hpp"
#include "export/tracks/track_tables.hpp"
#include "workflows/pipeline/jobs/export_job.hpp"
#include "workflows/pipeline/running/failure.hpp"

namespace pellucid::jobs {
namespace {

class TrackTables final : public ExportJob {
 public:
  TrackTables(Intake& intake, const std::filesystem::path& output, const std::string& name)
      : ExportJob(intake, {output, tracks::sites_file_for(output)}),
        request_(intake.track(name)),
        bregma_um_(intake.bregma_um()) {
    // The request vouches for both.
    std::tie(clicks_, channel_) = intake.unrecorded([&](const Config& config) {
      return std::pair(config.tracks.at(name).path, config.channel_of_track(name));
    });
    intake.needs_trust();
  }

  void run(const Attempt& attempt) const override {
    do_on_root(attempt.context, [&] {
      tracks::write_track(registration(), request_(), bregma_um_, output(attempt), attempt.context);
    });
  }

 private:
  Index disk_bytes(const Foresight& sight, const ExportSizes& sizes) const override {
    if (!clicks_.empty()) tracks::read_clicks(clicks_, sight.headers.channel(channel_));
    return ExportJob::disk_bytes(sight, sizes);
  }

  Later<tracks::TrackRequest> request_;
  std::optional<Real3> bregma_um_;
  std::filesystem::path clicks_;
  std::string channel_;
};

}  // namespace

void plan_tracks(Graph& graph) {
  for (const auto& [name, entry] : graph.config.tracks)
    plan_export<TrackTables>(graph, track_table(name), name);
}

}  // namespace pellucid::jobs
