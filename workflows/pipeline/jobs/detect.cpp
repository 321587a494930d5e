// The pass over a channel that finds its cells, and the table of those that a threshold keeps.

#include "detect/cells/detection.hpp"
#include "export/points/detected_cells.hpp"
#include "store/cells/cell_model.hpp"
#include "workflows/pipeline/jobs/export_job.hpp"
#include "workflows/pipeline/jobs/searched_channel.hpp"
#include "workflows/pipeline/running/failure.hpp"

namespace pellucid::jobs {
namespace {

namespace fs = std::filesystem;

class Detect final : public SearchJob {
 public:
  Detect(Intake& intake, const std::string& name)
      : key_("detect." + name),
        registration_(intake.registration()),
        file_(intake.writes(intake.layout().peaks(name))) {
    const auto take = [&](const char* part, auto read, auto spell) {
      return intake.setting(
          key_ + part, [&](const Config& config) { return read(config.detect.at(name)); }, spell);
    };
    using Entry = const DetectConfig&;
    signal_name_ = take(
        ".channel", [](Entry entry) { return entry.searched_channel(); }, spelling::plain<std::string>);
    size_.diameter_um = take(
        ".diameter_um", [](Entry entry) { return entry.size.diameter_um; }, spelling::plain<double>);
    size_.depth_um = take(
        ".depth_um", [](Entry entry) { return entry.size.depth_um; },
        [](double um) { return um == 0 ? "auto" : spelling::plain(um); });
    // Whether it was named changes no result, only whether voxels that are too coarse are a mistake.
    std::tie(background_name_, background_was_named_) = take(
        ".background",
        [](Entry entry) { return std::pair(entry.background_channel(), !entry.background.empty()); },
        [](const auto& background) { return background.first; });
    signal_ = intake.channel(signal_name_);
    if (!background_name_.empty()) background_ = intake.channel(background_name_);
    intake.resumes_from(detect::block_folder(file_));
  }

  Needs foresee(const Foresight& sight) const override {
    // The tables of one cell take about 500 bytes, and a brain has at most one in some hundred cells'
    // volumes.
    constexpr double kBytesPerCellVolume = 1;
    const Grid raw = sight.headers.channel_grid(signal_name_);
    detect::check_cell_size(raw, size_, key_ + ".diameter_um");
    if (background_ && background_was_named_ &&
        !detect::Autofluorescence::resolves(sight.headers.channel_grid(background_name_),
                                            size_.diameter_um)) {
      throw InputError(
          "{}.background is '{}', whose voxels are too coarse to show a cell of {:g} µm. Set it to `none`.",
          key_, background_name_, size_.diameter_um);
    }
    const double cell_volumes =
        static_cast<double>(voxel_count(raw.shape)) * raw.voxel_volume_um3() / std::pow(size_.diameter_um, 3);
    return {detect::least_search_bytes(raw, sight.headers.channel(signal_name_).type, size_.diameter_um),
            static_cast<Index>(kBytesPerCellVolume * cell_volumes), "",
            pace::detection(raw, size_.diameter_um)};
  }
  void lead(Pass& pass, const Attempt& attempt) const override {
    const Context& context = attempt.context;
    const Channel signal = signal_();
    context.log.info("Looking for cells of {:g} µm in '{}'.", size_.diameter_um, signal_name_);
    const detect::Search search{pass.searched(signal.file, size_.diameter_um), size_,
                                brain_in({registration_(), signal, context}),
                                autofluorescence(pass, signal, context.log)};
    pass.lead(detect::cell_work(search, file_, attempt.provenance, attempt.resume, context));
  }
  void verify() const override { read_cell_file(file_, {}); }
  std::string correction() const override {
    return has_features(file_) ? "" : "it counts too few cells where they are crowded";
  }

 private:
  std::optional<detect::Autofluorescence> autofluorescence(Pass& pass, const Channel& signal,
                                                           const Log& log) const {
    if (!background_) return std::nullopt;
    const Channel background = background_();
    if (!detect::Autofluorescence::resolves(pass.reader(background.file).grid(0), size_.diameter_um)) {
      log.info("The voxels of '{}' are too coarse to tell debris from cells, so only shapes do.",
               background_name_);
      return std::nullopt;
    }
    return detect::Autofluorescence(pass.consulted(background.file, size_.diameter_um),
                                    um_of_other_channel(background, signal, pass.reader(signal.file).grid(0)),
                                    size_.diameter_um);
  }

  std::string key_;
  Later<const Registration&> registration_;
  fs::path file_;
  std::string signal_name_, background_name_;
  bool background_was_named_ = false;
  CellSize size_;
  Later<Channel> signal_, background_;
};

class CellTable final : public ExportJob {
 public:
  CellTable(Intake& intake, const fs::path& output, const std::string& name)
      : ExportJob(intake, {output}),
        peaks_(intake.output_of(step_names::detection(name))),
        model_(intake.model(name)),
        threshold_(intake.threshold(name)) {
    // The pass vouches for both.
    std::tie(diameter_um_, channel_) = intake.unrecorded([&](const Config& config) {
      return std::pair(config.detect.at(name).size.diameter_um, config.detect.at(name).searched_channel());
    });
  }

  void run(const Attempt& attempt) const override {
    do_on_root(attempt.context, [&] {
      DetectedCellTable table(output(attempt), threshold_);
      const std::optional<CellModel> model = read_model_if_named(model_);
      const CellSize size =
          read_scored_cells(peaks_, model, std::bind_front(&DetectedCellTable::append, &table)).size;
      if (model) model->warn_of_depth(size.depth_um, attempt.context.log);
      table.publish(attempt.context.log);
    });
  }

 private:
  Index disk_bytes(const Foresight& sight, const ExportSizes& sizes) const override {
    if (const std::optional<CellModel> model = read_model_if_named(model_))
      model->check_suits(diameter_um_, sight.headers.channel_grid(channel_).spacing_um, model_);
    return ExportJob::disk_bytes(sight, sizes);
  }

  fs::path peaks_, model_;
  double threshold_, diameter_um_ = 0;
  std::string channel_;
};

}  // namespace

void plan_detections(Graph& graph) {
  for (const auto& [name, entry] : graph.config.detect)
    plan<Detect>(graph, step_names::detection(name), Stage::kExport, name);
}

void plan_cell_tables(Graph& graph) {
  for (const auto& [name, entry] : graph.config.detect) plan_export<CellTable>(graph, cell_table(name), name);
}

}  // namespace pellucid::jobs
