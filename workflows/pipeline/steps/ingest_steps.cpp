#include <fmt/format.h>
#include <fmt/ranges.h>

#include "store/pyramid/shard_folders.hpp"
#include "workflows/config/keys.hpp"
#include "workflows/pipeline/steps/graph.hpp"

namespace pellucid {
namespace {

namespace fs = std::filesystem;

Needs needs_of(const std::function<IngestEstimate(int threads)>& estimate, const Context& context) {
  const IngestEstimate asked = estimate(context.threads);
  int threads = context.threads;
  while (threads > 0 && estimate(threads).memory_bytes > context.memory_bytes) --threads;
  return {asked.memory_bytes, asked.disk_bytes,
          threads > 0 ? fmt::format("resources.threads: {}", threads) : ""};
}

/// `check` throws if the volume does not suit its purpose, and returns the voxel size to store.
Step volume_step(Graph& graph, const std::string& name, const std::string& key, const VolumeRequest& request,
                 const fs::path& file, const IngestOptions& options,
                 const std::function<std::optional<Real3>(const VolumeInfo&)>& check) {
  Step step{.name = name,
            .inputs = {graph.headers.volume_input(key, request)},
            .outputs = {file},
            .resumes_from = fs::path(file).replace_extension(".shards")};
  step.verify = [file] { const VolumeReader opens(file); };
  step.foresee = [&graph, request, check] {
    const OpenedVolume& volume = graph.headers.volume(request);
    const VolumeSource& source = *volume.source;
    VolumeInfo info = source.info();
    info.voxel_size_um = check(info);
    Needs needs =
        needs_of([&](int threads) { return estimate_ingest(info, source.bytes_per_open_plane(), threads); },
                 graph.context);
    needs.disk_bytes = std::min(needs.disk_bytes, most_stored_bytes(volume));
    return needs;
  };
  step.resumable_bytes = [file](const std::string& fingerprint) {
    return resumable_shard_bytes(file, fingerprint);
  };
  const auto ingest = [&graph, request, file, options, check](bool resume, const Provenance& provenance) {
    // Files are opened anew, so that the reader's remarks reach the log.
    const bool is_open = graph.config.preview || graph.config.arrays.contains(request.path);
    const OpenedVolume volume =
        is_open ? graph.headers.volume(request) : open_volume(request, graph.context.log);
    IngestOptions sized = options;
    sized.voxel_size_um = check(volume.source->info());
    sized.resume = resume;
    ingest_volume(*volume.source, file, provenance, graph.context, sized);
  };
  step.run = std::bind_front(ingest, true);
  step.run_afresh = std::bind_front(ingest, false);
  return step;
}

Step specimen_step(Graph& graph) {
  // The orientation stays out of the store, so that correcting it costs no new ingest.
  Step step = volume_step(graph, step_names::channel(kSpecimenChannel), "specimen.path",
                          graph.headers.specimen_request(), graph.layout.specimen(), {.name = "the specimen"},
                          [&graph](const VolumeInfo&) { return graph.headers.specimen().voxel_size_um; });
  step.settings = settings_of(graph.config, {"specimen.channel", "specimen.voxel_size_um"});
  if (const auto& preview = graph.config.preview)
    step.settings["preview's shape"] = fmt::format("{}", fmt::join(preview->shape, " × "));
  return step;
}

Step channel_step(Graph& graph, const std::string& name, const ChannelConfig& channel) {
  const auto check = [&graph, name](const VolumeInfo&) { return graph.headers.channel(name).voxel_size_um; };
  Step step =
      volume_step(graph, step_names::channel(name), "channels." + name, {channel.path, channel.channel},
                  graph.layout.channel(name), {.name = "channel " + name, .refuse_constant = false}, check);
  step.settings = {{"channels." + name + ".channel", channel.channel}};
  if (channel.voxel_size_um)
    step.settings["channels." + name + ".voxel_size_um"] =
        fmt::format("[{}]", fmt::join(*channel.voxel_size_um, ", "));
  // It may take its voxel size from the specimen.
  step.builds_on = {step_names::channel(kSpecimenChannel)};
  return step;
}

void add_mask_step(Graph& graph, const char* step, const char* key, const char* name, const fs::path& input,
                   const fs::path& output) {
  if (input.empty()) return;
  graph.steps.push_back(volume_step(graph, step, key, {input}, output,
                                    {.name = name, .refuse_constant = false},
                                    [](const VolumeInfo& info) { return info.voxel_size_um; }));
}

Step atlas_step(Graph& graph) {
  const fs::path file = graph.layout.atlas();
  Step step{.name = step_names::kAtlas,
            .home = graph.layout.atlas_home(),
            .settings = settings_of(graph.config, {"atlas.name", "atlas.voxel_size_um", "atlas.orientation"}),
            .inputs = {graph.headers.atlas_input()},
            .outputs = {file}};
  step.verify = [file] { const Atlas opens(file); };
  step.foresee = [&graph] {
    const AtlasInput& atlas = graph.headers.atlas().input;
    check_atlas_geometry(atlas);
    return needs_of([&](int threads) { return estimate_ingest(atlas, threads); }, graph.context);
  };
  step.run = [&graph, file](const Provenance& provenance) {
    ingest_atlas(open_atlas(graph.config.atlas, graph.context.log).input, file, provenance, graph.context);
  };
  return step;
}

}  // namespace

void add_ingest_steps(Graph& graph) {
  // The atlas is quick, and may have faults that only its voxels show.
  graph.steps.push_back(atlas_step(graph));
  add_mask_step(graph, step_names::kIgnoreMask, "specimen.ignore_mask", "the ignore mask",
                graph.config.specimen.ignore_mask, graph.layout.ignore_mask());
  add_mask_step(graph, step_names::kExcludeMask, "specimen.exclude_mask", "the exclude mask",
                graph.config.specimen.exclude_mask, graph.layout.exclude_mask());
  graph.steps.push_back(specimen_step(graph));
  for (const auto& [name, channel] : graph.config.channels) {
    graph.steps.push_back(channel_step(graph, name, channel));
  }
}

}  // namespace pellucid
