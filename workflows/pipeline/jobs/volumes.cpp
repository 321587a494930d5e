// Volumes over the specimen or over the atlas, each at the resolution that its key sets.

#include "workflows/pipeline/jobs/export_job.hpp"
#include "workflows/pipeline/records/own_files.hpp"

namespace pellucid::jobs {
namespace {

namespace fs = std::filesystem;

enum class Shown { kLabels, kHemispheres, kJacobian, kChannel };

class VolumeExport final : public ExportJob {
 public:
  /// `channel` is the one that is shown, or on whose voxels the labels lie.
  VolumeExport(Intake& intake, const fs::path& output, const Destination& destination, Shown shown,
               const std::string& channel)
      : ExportJob(intake, volume_files(output), shown == Shown::kChannel ? "" : channel),
        layout_(intake.layout()),
        destination_(destination),
        shown_(shown),
        resolution_um_(in_atlas_space()
                           ? intake.setting("export.atlas_resolution_um", &ExportConfig::atlas_resolution_um)
                           : intake.setting("export.resolution_um", &ExportConfig::resolution_um)),
        channel_(intake.channel(channel)) {
    intake.needs_trust();
  }

  void run(const Attempt& attempt) const override {
    const Context& context = attempt.context;
    const Destination to{attempt.folder / destination_.stem, destination_.format, attempt.provenance};
    switch (shown_) {
      case Shown::kLabels:
        return export_labels({registration(), channel_(), context}, resolution_um_, to, context);
      case Shown::kHemispheres:
        return export_hemispheres({registration(), channel_(), context}, resolution_um_, to, context);
      case Shown::kJacobian:
        return export_jacobian(registration(), resolution_um_, to, context);
      case Shown::kChannel:
        return export_in_atlas_space(registration(), channel_(), resolution_um_, to, context);
    }
  }

  /// The first release kept no list of a folder's planes, and had no channels with voxels of their own.
  void verify() const override {
    if (destination_.format != VolumeFormat::kTiffPlanes ||
        has_file_list(layout_.output(), step_names::export_of(destination_.path())))
      return;
    const Grid space = in_atlas_space() ? Atlas(layout_.atlas()).grid()
                                        : Transform(layout_.transform()).alignment().specimen_grid;
    for (Index z = 0; z < grid_at_resolution(space, resolution_um_).shape[0]; ++z) {
      const fs::path plane = destination_.stem / fmt::format("z{:05}.tif", z);
      if (!fs::exists(layout_.output() / plane)) throw Error("{} is missing", plane.string());
    }
  }

 private:
  bool in_atlas_space() const { return shown_ == Shown::kJacobian || shown_ == Shown::kChannel; }

  Index disk_bytes(const Foresight& /*sight*/, const ExportSizes& sizes) const override {
    check_format_holds(
        destination_.format,
        grid_at_resolution(in_atlas_space() ? sizes.atlas : sizes.specimen, resolution_um_).shape);
    switch (shown_) {
      case Shown::kLabels:
        return sizes.labels_bytes(resolution_um_, destination_.format);
      case Shown::kHemispheres:
        return sizes.hemispheres_bytes(resolution_um_);
      case Shown::kJacobian:
        return sizes.jacobian_bytes(resolution_um_);
      case Shown::kChannel:
        break;
    }
    return sizes.in_atlas_space_bytes(resolution_um_, sizes.specimen_type);
  }

  double core_seconds(const Foresight& /*sight*/, const ExportSizes& sizes) const override {
    const Grid grid = grid_at_resolution(in_atlas_space() ? sizes.atlas : sizes.specimen, resolution_um_);
    if (in_atlas_space()) return pace::resampling(grid);
    return resolution_um_ == 0 ? pace::writing_labels(grid, sizes.atlas) : pace::labelling(grid, sizes.atlas);
  }

  Layout layout_;
  Destination destination_;
  Shown shown_;
  double resolution_um_;
  Later<Channel> channel_;
};

}  // namespace

void plan_volumes(Graph& graph) {
  const ExportConfig& exports = graph.config.exports;
  const auto plan_volume = [&](const Destination& destination, Shown shown, const std::string& channel) {
    plan_export<VolumeExport>(graph, destination.path(), destination, shown, channel);
  };
  const auto plan_labels = [&](const fs::path& folder, const std::string& stack) {
    for (const VolumeFormat format : exports.labels)
      plan_volume({folder / "labels", format}, Shown::kLabels, stack);
    if (exports.hemispheres)
      plan_volume({folder / "hemispheres", exports.format}, Shown::kHemispheres, stack);
  };
  plan_labels("", "");
  for (const auto& [name, channel] : graph.config.channels) {
    // One that lies with another has that one's labels.
    if (channel.voxel_size_um || channel.align != ChannelAlignment::kNone)
      plan_labels(fs::path("channels") / name, name);
  }
  if (exports.jacobian) plan_volume({"jacobian", exports.format}, Shown::kJacobian, "");
  for (const std::string& name : exports.atlas_space)
    plan_volume({fs::path("atlas_space") / name, exports.format}, Shown::kChannel, name);
}

}  // namespace pellucid::jobs
