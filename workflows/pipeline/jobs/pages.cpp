// report.html and summary.json.

#include <future>

#include "core/text/text.hpp"
#include "export/marking/checked_tiles.hpp"
#include "export/marking/warranty_text.hpp"
#include "export/report/report_ahead.hpp"
#include "export/report/seams.hpp"
#include "export/tables/findings.hpp"
#include "ingest/thinned_source.hpp"
#include "store/mosaic/mosaic.hpp"
#include "workflows/pipeline/jobs/export_job.hpp"
#include "workflows/pipeline/running/failure.hpp"
#include "workflows/version.hpp"

namespace pellucid::jobs {
namespace {

namespace fs = std::filesystem;

std::vector<std::string> names_in_tables(Intake& intake) {
  const auto read = [](const Config& config) {
    return std::vector{config.specimen.name, config.name_in_marks()};
  };
  // A folder that has moved is no change.
  return intake.unrecorded(read);
}

/// A given mask is shown over the channel that it was made from, if that has the same voxels.
Later<SignalFindings::Segment> shown_segment(Intake& intake, const std::string& name) {
  const SegmentConfig entry =
      intake.unrecorded([&](const Config& config) { return config.segment.at(name); });
  const std::string source = intake.setting(
      "segment." + name + ".channel",
      [&](const Config&) { return entry.channel.empty() ? entry.marked_channel() : entry.channel; },
      spelling::plain<std::string>);
  return [segment = intake.segment(name), way = entry.way(), image = intake.channel(source)] {
    const NamedSegment named = segment();
    const fs::path &own = named.mask.channel.file, other = image().file;
    return SignalFindings::Segment{named, way,
                                   VolumeReader(other).grid(0) == VolumeReader(own).grid(0) ? other : own};
  };
}

class Page : public ExportJob {
 protected:
  Page(Intake& intake, const fs::path& output) : ExportJob(intake, {output}), costs_(intake.costs()) {
    intake.through(step_names::kRegions);
    regions_ = intake.output_of(step_names::kRegions);
    known_ = {intake.setting("specimen.name", &SpecimenConfig::name), program_version()};
    known_.bregma_um = intake.bregma_um();
    fitted_ = intake.fitted_channels();
    if (const std::optional<PreviewConfig> preview = intake.preview())
      known_.preview = {preview->raw, share_read_to_thin(preview->raw.shape, preview->shape)};
    if (intake.has(step_names::kPlaceTiles)) {
      tiles_ = {intake.output_of(step_names::kPlaceTiles)};
      for (const std::string& name : intake.channel_names())
        tiles_->lights.emplace_back(name, intake.output_of(step_names::channel(name), 1));
    }
    for (const std::string& name : intake.point_names()) {
      if (!intake.has(step_names::detection(name))) continue;
      const fs::path checked = intake.file("detect." + name + ".checked", [&](const Config& config) {
        return config.detect.at(name).checked;
      });
      known_.detections.push_back({name,
                                   {},
                                   intake.output_of(step_names::detection(name)),
                                   intake.threshold(name),
                                   intake.model(name),
                                   checked,
                                   names_in_tables(intake)});
      searched_.push_back(intake.channel(intake.points(name).channel));
    }
    for (const std::string& name : intake.segment_names()) segments_.push_back(shown_segment(intake, name));
    for (const std::string& name : intake.track_names()) tracks_.push_back(intake.track(name));
  }

  /// Root only.
  RunFacts facts(const Context& context) const {
    RunFacts facts = known_;
    facts.stages = costs_();
    facts.channels = fitted_();
    for (std::size_t i = 0; i < searched_.size(); ++i) facts.detections[i].channel = searched_[i]();
    if (!segments_.empty() || !tracks_.empty()) facts.findings = findings(context);
    if (tiles_) {
      const auto tiles = std::make_shared<TileFacts>(*tiles_);
      std::erase_if(tiles->lights, [](const auto& light) { return !fs::exists(light.second); });
      facts.tiles = tiles;
      if (facts.preview) facts.preview->raw.shape = read_mosaic(tiles->mosaic).shape;
    }
    return facts;
  }

  const fs::path& regions() const { return regions_; }

 private:
  std::shared_ptr<const SignalFindings> findings(Context context) const {
    const auto found =
        std::make_shared<SignalFindings>(SignalFindings{.segments = opened(segments_), .regions = regions_});
    // The tracks' own steps have said all that there is to say, or were left out.
    if (registration().record().verdict == Verdict::kFailed) return found;
    context.log = Log::silent();
    for (const tracks::TrackRequest& request : opened(tracks_))
      found->tracks.emplace_back(request, tracks::Track(registration(), request, context));
    return found;
  }

  Index disk_bytes(const Foresight& sight, const ExportSizes& sizes) const override {
    for (const Detection& each : known_.detections) {
      if (!each.marked_tiles.empty()) marking::check_tiles_file(each.marked_tiles);
    }
    return ExportJob::disk_bytes(sight, sizes);
  }

  Later<std::vector<StageCost>> costs_;
  RunFacts known_;
  std::optional<TileFacts> tiles_;
  Later<const std::vector<FittedChannel>&> fitted_;
  std::vector<Later<Channel>> searched_;
  fs::path regions_;
  std::vector<Later<SignalFindings::Segment>> segments_;
  std::vector<Later<tracks::TrackRequest>> tracks_;
};

class Report final : public Page {
 public:
  Report(Intake& intake, const fs::path& output) : Page(intake, output) {}

  void start_ahead(const Context& context) const override {
    slices_ = std::async(std::launch::async, [opened = registration(), context] {
      return report::cut_report_slices(opened, context);
    });
  }
  void run(const Attempt& attempt) const override {
    const Context& context = attempt.context;
    report::Draft draft;
    const auto make_draft = [&] {
      do_on_root(context,
                 [&] { draft = report::draft_report(registration(), regions(), facts(context), context); });
    };
    if (slices_.valid()) make_draft();
    const report::Slices slices =
        slices_.valid() ? slices_.get()
                        : report::cut_report_slices(registration(), context, context.ranks, make_draft);
    do_on_root(context, [&] { draft(slices, output(attempt)); });
  }

 private:
  double core_seconds(const Foresight& /*sight*/, const ExportSizes& /*sizes*/) const override {
    return pace::kReport;
  }

  mutable std::future<report::Slices> slices_;
};

class Summary final : public Page {
 public:
  Summary(Intake& intake, const fs::path& output) : Page(intake, output) {}

  void run(const Attempt& attempt) const override {
    do_on_root(attempt.context, [&] {
      write_summary(registration(), facts(attempt.context), output(attempt));
      marking::log_checks(read_text_file(output(attempt)), attempt.context.log);
    });
  }
};

}  // namespace

void plan_pages(Graph& graph) {
  plan_export<Report>(graph, graph.layout.report().filename());
  plan_export<Summary>(graph, graph.layout.summary().filename());
}

}  // namespace pellucid::jobs
