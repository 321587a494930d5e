// The pass over a channel that makes a segment's mask, and what is written from that: its objects, its map
// and the mask itself.

#include "detect/blocks/block_files.hpp"
#include "detect/cells/autofluorescence.hpp"
#include "detect/segments/objects.hpp"
#include "detect/segments/segmentation.hpp"
#include "export/points/density.hpp"
#include "export/segments/fraction_map.hpp"
#include "export/segments/mask_volume.hpp"
#include "workflows/config/segment_settings.hpp"
#include "workflows/pipeline/jobs/export_job.hpp"
#include "workflows/pipeline/jobs/searched_channel.hpp"
#include "workflows/pipeline/running/failure.hpp"
#include "workflows/pipeline/steps/raw_stack.hpp"

namespace pellucid::jobs {
namespace {

namespace fs = std::filesystem;

/// A mask takes under this share of a byte for each voxel, unless it is mostly noise.
constexpr Index kVoxelsPerMaskByte = 20;

class Segment final : public SearchJob {
 public:
  Segment(Intake& intake, const std::string& name)
      : key_("segment." + name),
        entry_(intake.unrecorded([&](const Config& config) { return config.segment.at(name); })),
        settings_(segment_settings_of(entry_)),
        registration_(intake.registration()),
        file_(intake.writes(intake.layout().segment(name))),
        signal_(intake.channel(entry_.marked_channel())) {
    const auto record = [&](const char* part, const std::string& text) {
      intake.setting(
          key_ + part, [&](const Config&) { return text; }, spelling::unless_empty);
    };
    const auto spelt = [](const std::optional<double>& value) {
      return value ? spelling::plain(*value) : "";
    };
    record(settings_.is_given ? ".mask" : ".channel", entry_.marked_channel());
    record(".shape", std::string(kSegmentShapeNames[static_cast<std::size_t>(entry_.shape)]));
    record(".width_um", entry_.width_um > 0 ? spelling::plain(entry_.width_um) : "");
    record(".threshold", spelt(entry_.threshold));
    record(".label", spelt(entry_.label));
    record(".background", entry_.background_channel());
    if (!entry_.background_channel().empty()) background_ = intake.channel(entry_.background_channel());
    if (settings_.has_scribbles) take_scribbles(intake);
    intake.resumes_from(detect::block_folder(file_));
  }

  Needs foresee(const Foresight& sight) const override {
    const Grid raw = sight.headers.channel_grid(entry_.marked_channel());
    detect::check_segment_width(raw, settings_, key_ + ".width_um");
    if (background_ && !entry_.background.empty() &&
        !detect::Autofluorescence::resolves(sight.headers.channel_grid(entry_.background), entry_.width_um)) {
      throw InputError(
          "{}.background is '{}', whose voxels are too coarse to show {:g} µm. Set it to `none`.", key_,
          entry_.background, entry_.width_um);
    }
    if (settings_.has_scribbles)
      read_scribbles({{entry_.scribbles}}, painted_ ? painted_source(raw).raw.shape : raw.shape,
                     Log::silent());
    return {detect::least_segment_bytes(raw, settings_), voxel_count(raw.shape) / kVoxelsPerMaskByte, "",
            pace::segmentation(raw, settings_.cell_um(raw))};
  }

  void lead(Pass& pass, const Attempt& attempt) const override {
    const Context& context = attempt.context;
    const Channel signal = signal_();
    const Grid raw = pass.reader(signal.file).grid(0);
    context.log.info("Segmenting '{}' by its {}.", signal.name, entry_.way());
    detect::Segmentation segmentation{
        fmt::format("{}.mask ('{}')", key_, signal.name), pass.searched(signal.file, settings_.cell_um(raw)),
        settings_, brain_in({registration_(), signal, context}), background(pass, signal, raw, context.log)};
    if (painted_) {
      context.log.info("Its scribbles are taken to be painted on '{}'.", entry_.painted_on);
      segmentation.painted_on = painted_source(raw);
    }
    if (settings_.has_scribbles) {
      segmentation.scribbles =
          read_scribbles({{entry_.scribbles}},
                         segmentation.painted_on.value_or(segmentation.signal).raw.shape, Log::silent());
    }
    pass.lead(detect::segment_work(segmentation, file_, attempt.provenance, attempt.resume, context));
  }

  void verify() const override { const SegmentReader opens(file_); }

 private:
  void take_scribbles(Intake& intake) {
    if (is_stroke_list(entry_.scribbles)) {
      intake.file(key_ + ".scribbles", [&](const Config&) { return entry_.scribbles; });
    } else {
      intake.volume(key_ + ".scribbles", {entry_.scribbles});
    }
    if (!entry_.painted_image) return;
    painted_ = intake.volume(key_ + ".painted_on", *entry_.painted_image);
    intake.setting(
        key_ + ".painted_on", [&](const Config&) { return entry_.painted_image->voxel_size_um; },
        spelling::voxel_size);
  }

  /// If nothing states its voxels' size, they are taken to be like this specimen's.
  detect::BoxSource painted_source(const Grid& own) const {
    detect::BoxSource source = source_of_volume(painted_(Log::silent()));
    if (source.raw.spacing_um == Real3{})
      source.raw.spacing_um = entry_.painted_image.value().voxel_size_um.value_or(own.spacing_um);
    return source;
  }

  std::optional<detect::BackgroundChannel> background(Pass& pass, const Channel& signal, const Grid& raw,
                                                      const Log& log) const {
    if (!background_) return std::nullopt;
    const Channel channel = background_();
    if (!detect::Autofluorescence::resolves(pass.reader(channel.file).grid(0), entry_.width_um)) {
      log.info("The voxels of '{}' are too coarse to show what shines there too, so only shapes count.",
               channel.name);
      return std::nullopt;
    }
    return {
        {pass.consulted(channel.file, settings_.cell_um(raw)), um_of_other_channel(channel, signal, raw)}};
  }

  std::string key_;
  SegmentConfig entry_;  ///< all of it that matters is recorded
  detect::SegmentSettings settings_;
  Later<const Registration&> registration_;
  fs::path file_;
  Later<Channel> signal_, background_;
  std::function<OpenedVolume(const Log&)> painted_;
};

class ObjectTable final : public ExportJob {
 public:
  ObjectTable(Intake& intake, const fs::path& output, const std::string& name)
      : ExportJob(intake, {output}), mask_(intake.output_of(step_names::segmentation(name))) {}

  void run(const Attempt& attempt) const override {
    do_on_root(attempt.context,
               [&] { detect::write_objects(SegmentReader(mask_), output(attempt), attempt.context); });
  }

 private:
  fs::path mask_;
};

class FractionMap final : public ExportJob {
 public:
  FractionMap(Intake& intake, const fs::path& output, const std::string& name, const Destination& destination)
      : ExportJob(intake, volume_files(output)),
        destination_(destination),
        resolution_um_(intake.setting("export.density_um", &ExportConfig::density_um)),
        segment_(intake.segment(name)) {
    intake.needs_trust();
  }

  void run(const Attempt& attempt) const override {
    do_on_root(attempt.context, [&] {
      write_fraction_map(registration(), segment_(), resolution_um_,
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
  Later<NamedSegment> segment_;
};

class MaskExport final : public ExportJob {
 public:
  MaskExport(Intake& intake, const fs::path& output, const std::string& name, const std::string& channel,
             const Destination& destination)
      : ExportJob(intake, volume_files(output), channel),
        destination_(destination),
        mask_(intake.output_of(step_names::segmentation(name))),
        channel_(intake.channel(channel)) {
    intake.needs_trust();
  }

  void run(const Attempt& attempt) const override {
    const Registration stack(registration(), channel_(), attempt.context);
    OutputVolume volume =
        mask_volume(SegmentReader(mask_), stack.specimen_grid(), stack.alignment().orientation);
    volume.placement = stack.specimen_placement();
    write_volume(volume, {attempt.folder / destination_.stem, destination_.format, attempt.provenance},
                 attempt.context);
  }

 private:
  Index disk_bytes(const Foresight& /*sight*/, const ExportSizes& sizes) const override {
    check_format_holds(destination_.format, sizes.specimen.shape);
    return voxel_count(sizes.specimen.shape) / kVoxelsPerMaskByte;
  }

  Destination destination_;
  fs::path mask_;
  Later<Channel> channel_;
};

}  // namespace

void plan_segmentations(Graph& graph) {
  for (const auto& [name, entry] : graph.config.segment)
    plan<Segment>(graph, step_names::segmentation(name), Stage::kExport, name);
}

void plan_object_tables(Graph& graph) {
  for (const auto& [name, entry] : graph.config.segment) {
    if (graph.config.has_objects(name)) plan_export<ObjectTable>(graph, cell_table(name), name);
  }
}

void plan_segment_volumes(Graph& graph) {
  for (const auto& [name, entry] : graph.config.segment) {
    const Destination map = fraction_destination(graph.config, name),
                      mask{fs::path("segments") / (name + "_mask"), map.format};
    plan_export<FractionMap>(graph, map.path(), name, map);
    if (graph.config.exports.segments)
      plan_export<MaskExport>(graph, mask.path(), name, entry.marked_channel(), mask);
  }
}

}  // namespace pellucid::jobs
