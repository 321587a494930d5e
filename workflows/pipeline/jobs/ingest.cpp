// From the user's volumes to the store.

#include <fmt/ranges.h>

#include "ingest/atlas/parcellation.hpp"
#include "store/pyramid/shard_folders.hpp"
#include "workflows/pipeline/jobs/jobs.hpp"
#include "workflows/pipeline/jobs/tiles.hpp"
#include "workflows/pipeline/records/kept_atlas.hpp"
#include "workflows/pipeline/records/record.hpp"
#include "workflows/pipeline/running/failure.hpp"

namespace pellucid::jobs {
namespace {

namespace fs = std::filesystem;

Index bytes_of(const VolumeInfo& info) { return voxel_count(info.shape) * voxel_bytes(info.type); }

Needs ingest_needs(const std::function<IngestEstimate(int threads)>& estimate, const Context& context) {
  const IngestEstimate asked = estimate(context.threads);
  int threads = context.threads;
  while (threads > 0 && estimate(threads).memory_bytes > context.memory_bytes) --threads;
  return {asked.memory_bytes, asked.disk_bytes,
          threads > 0 ? fmt::format("resources.threads: {}", threads) : ""};
}

class IngestAtlas final : public StepJob {
 public:
  explicit IngestAtlas(Intake& intake)
      : open_(intake.atlas_files()), file_(intake.writes(intake.layout().atlas())) {
    intake.lives_in(intake.layout().atlas_home());
  }

  Needs foresee(const Foresight& sight) const override {
    const AtlasInput& atlas = sight.headers.atlas().input;
    check_atlas_geometry(atlas);
    Needs needs = ingest_needs([&](int threads) { return estimate_ingest(atlas, threads); }, sight.context);
    needs.core_seconds = pace::ingest(
        bytes_of(atlas.template_volume.source->info()) + bytes_of(atlas.annotation.source->info()), 0);
    return needs;
  }
  void run(const Attempt& attempt) const override {
    const Context& context = attempt.context;
    const OpenedAtlas opened = open_(context.log);
    const AtlasInput& atlas = opened.input;
    const std::string name = KeptAtlas::name_for(atlas.name, opened.files),
                      glance = glance_at_files(opened.files);
    const KeptAtlas kept(attempt.provenance);
    const auto restore = [&] {
      return attempt.resume && kept.restore(file_, name, context.log) ? "yes" : "no";
    };
    if (on_root(context, restore) == "yes") return;
    // What it has to say of the atlas must be said to the next brain too.
    std::string said;
    Context listening = context;
    listening.log = context.log.with_warnings_to([&](const std::string& line) { said += line + "\n"; });
    ingest_atlas(atlas, file_, attempt.provenance, listening);
    if (context.ranks.is_root() && glance == glance_at_files(opened.files)) kept.keep(file_, name, said);
  }
  void verify() const override { const Atlas opens(file_); }

 private:
  std::function<OpenedAtlas(const Log&)> open_;
  fs::path file_;
};

class IngestParcellation final : public StepJob {
 public:
  IngestParcellation(Intake& intake, const std::string& name)
      : key_("parcellations." + name),
        atlas_(intake.output_of(step_names::kAtlas)),
        file_(intake.writes(intake.layout().parcellation(name))) {
    const auto entry = [name](const Config& config) { return config.parcellations.at(name); };
    request_ = intake.setting(
        key_, [&](const Config& config) { return entry(config).annotation; },
        [](const VolumeRequest& request) {
          return fmt::format("{{voxel_size_um: {}, orientation: {}}}",
                             spelling::voxel_size(request.voxel_size_um).value_or("auto"),
                             request.orientation ? request.orientation->code() : "auto");
        });
    open_ = intake.volume(key_ + ".annotation", request_);
    ontology_ = intake.file(key_ + ".ontology", [&](const Config& config) { return entry(config).ontology; });
  }

  Needs foresee(const Foresight& sight) const override {
    const AtlasInput parcels =
        place_parcellation(key_, request_.path, sight.headers.volume(request_), ontology_,
                           {sight.headers.atlas_grid(), sight.headers.atlas_orientation()}, Log::silent());
    return ingest_needs([&](int threads) { return estimate_ingest(parcels, threads); }, sight.context);
  }
  void run(const Attempt& attempt) const override {
    const Log& log = attempt.context.log;
    ingest_atlas(
        place_parcellation(key_, request_.path, open_(log), ontology_, AtlasSpace::of(Atlas(atlas_)), log),
        file_, attempt.provenance, attempt.context);
  }
  void verify() const override { const Atlas opens(file_); }

 private:
  std::string key_;
  fs::path atlas_, file_, ontology_;
  VolumeRequest request_;
  std::function<OpenedVolume(const Log&)> open_;
};

class IngestVolume : public StepJob {
 public:
  Needs foresee(const Foresight& sight) const override {
    const OpenedVolume& volume = sight.headers.volume(request_);
    const VolumeInfo info = stored_info(volume);
    Needs needs = ingest_needs(
        [&](int threads) { return estimate_ingest(info, volume.source->bytes_per_open_plane(), threads); },
        sight.context);
    needs.disk_bytes = std::min(needs.disk_bytes, most_stored_bytes(volume));
    needs.core_seconds =
        pace::ingest(bytes_of(info), file_bytes(volume)) + (fusion_ ? fusion_->foresee(sight) : 0);
    return needs;
  }
  void run(const Attempt& attempt) const override {
    OpenedVolume volume = open_(attempt.context.log);
    if (const auto fused = fusion_ ? fusion_->fuse(attempt) : nullptr) volume.source = fused;
    IngestOptions options = options_;
    options.voxel_size_um = stored_info(volume).voxel_size_um;
    options.resume = attempt.resume;
    ingest_volume(*volume.source, file_, attempt.provenance, attempt.context, options);
  }
  void verify() const override {
    const VolumeReader opens(file_);
    if (fusion_) fusion_->verify();
  }
  Index resumable_bytes(const std::string& fingerprint) const override {
    return resumable_shard_bytes(file_, fingerprint);
  }

 protected:
  /// `header` throws if the volume does not suit its purpose. Without one, the volume's own holds.
  IngestVolume(Intake& intake, const std::string& key, VolumeRequest request, const fs::path& file,
               IngestOptions options, Later<VolumeInfo> header = {})
      : request_(std::move(request)),
        open_(intake.volume(key, request_)),
        header_(std::move(header)),
        file_(intake.writes(file)),
        options_(std::move(options)) {
    intake.resumes_from(fs::path(file).replace_extension(".shards"));
  }

  void may_be_tiles(Intake& intake, const std::string& channel, const std::string& key) {
    if (intake.has(step_names::kPlaceTiles)) fusion_.emplace(intake, channel, key, request_);
  }

 private:
  VolumeInfo stored_info(const OpenedVolume& volume) const {
    return header_ ? header_() : volume.source->info();
  }

  VolumeRequest request_;
  std::function<OpenedVolume(const Log&)> open_;
  Later<VolumeInfo> header_;
  fs::path file_;
  IngestOptions options_;
  std::optional<TileFusion> fusion_;
};

/// The orientation stays out of the store, so that correcting it costs no new ingest.
class IngestSpecimen final : public IngestVolume {
 public:
  explicit IngestSpecimen(Intake& intake)
      : IngestVolume(intake, "specimen.path", specimen_request(intake), intake.layout().specimen(),
                     {.name = "the specimen"}, intake.header_of(kSpecimenChannel)) {
    may_be_tiles(intake, kSpecimenChannel, "specimen.path");
    intake.setting(
        "preview's shape",
        [](const Config& config) { return config.preview ? config.preview->shape : Index3{}; },
        [](const Index3& shape) {
          return spelling::unless_empty(shape == Index3{} ? "" : fmt::format("{}", fmt::join(shape, " × ")));
        });
  }
};

class IngestChannel final : public IngestVolume {
 public:
  IngestChannel(Intake& intake, const std::string& name)
      : IngestVolume(intake, "channels." + name, request(intake, name), intake.layout().channel(name),
                     {.name = "channel " + name, .refuse_constant = false}, intake.header_of(name)) {
    may_be_tiles(intake, name, "channels." + name);
  }

 private:
  static VolumeRequest request(Intake& intake, const std::string& name) {
    return intake.setting(
        "channels." + name + ".channel",
        [&](const Config& config) {
          return VolumeRequest{config.channels.at(name).path, config.channels.at(name).channel};
        },
        [](const VolumeRequest& chosen) { return chosen.channel; });
  }
};

struct MaskKind {
  const char *step, *key, *name;
  fs::path SpecimenConfig::*input;
  fs::path (Layout::*output)() const;
};

class IngestMask final : public IngestVolume {
 public:
  IngestMask(Intake& intake, const MaskKind& mask)
      : IngestVolume(intake, mask.key, {intake.path(mask.input)}, (intake.layout().*mask.output)(),
                     {.name = mask.name, .refuse_constant = false}) {}
};

}  // namespace

VolumeRequest specimen_request(Intake& intake) {
  const ChannelConfig image = intake.setting("specimen.channel", &SpecimenConfig::image);
  return {image.path, image.channel,
          intake.setting("specimen.voxel_size_um", &SpecimenConfig::voxel_size_um)};
}

void plan_atlas(Graph& graph) { plan<IngestAtlas>(graph, step_names::kAtlas, Stage::kIngest); }

void plan_parcellations(Graph& graph) {
  for (const auto& [name, entry] : graph.config.parcellations)
    plan<IngestParcellation>(graph, step_names::parcellation(name), Stage::kIngest, name);
}

void plan_volume_ingests(Graph& graph) {
  for (const MaskKind& mask : {MaskKind{step_names::kIgnoreMask, "specimen.ignore_mask", "the ignore mask",
                                        &SpecimenConfig::ignore_mask, &Layout::ignore_mask},
                               MaskKind{step_names::kExcludeMask, "specimen.exclude_mask", "the exclude mask",
                                        &SpecimenConfig::exclude_mask, &Layout::exclude_mask}}) {
    if (!(graph.config.specimen.*mask.input).empty())
      plan<IngestMask>(graph, mask.step, Stage::kIngest, mask);
  }
  plan<IngestSpecimen>(graph, step_names::channel(kSpecimenChannel), Stage::kIngest);
  for (const bool follows : {false, true}) {
    for (const auto& [name, channel] : graph.config.channels) {
      if (channel.lies_with.empty() != follows)
        plan<IngestChannel>(graph, step_names::channel(name), Stage::kIngest, name);
    }
  }
}

}  // namespace pellucid::jobs
