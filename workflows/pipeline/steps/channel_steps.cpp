// Where further channels lie: the steps that align them, and the graph's answers to its exports.

#include "solver/channel/align_channel.hpp"
#include "workflows/pipeline/running/failure.hpp"
#include "workflows/pipeline/steps/graph.hpp"

namespace pellucid {
namespace {

using Finding = ChannelRecord::Finding;

ChannelAlignment alignment_of(const Config& config, const std::string& name) {
  return config.channels.contains(name) ? config.channels.at(name).align : ChannelAlignment::kNone;
}

ChannelRecord fit_stored_channel(const Graph& graph, const std::string& name) {
  const int threads = graph.context.threads;
  return fit_channel(VolumeReader(graph.layout.channel(name), threads),
                     VolumeReader(graph.layout.specimen(), threads), alignment_of(graph.config, name),
                     graph.context);
}

void align_channel(const Graph& graph, const std::string& name, const Provenance& provenance) {
  const ChannelRecord record = fit_stored_channel(graph, name);
  if (record.finding == Finding::kUnchecked) {
    throw InputError(
        "The images give no evidence of where channel '{0}' lies on the specimen: no one place fits it "
        "clearly best. "
        "Check that it shows the same brain along the same axes, and channels.{0}.voxel_size_um. If it has "
        "no background "
        "and is known to be in place, remove channels.{0}.align.",
        name);
  }
  write_channel_record(record, graph.layout.channel_alignment(name), provenance);
  graph.context.log.info("Moved channel '{}' by {:.0f} µm, with a turn of {:.1f}° ({}).", name,
                         record.shift_um, record.turn_degrees, record.finding_name());
}

Step channel_alignment_step(Graph& graph, const std::string& name) {
  const std::filesystem::path file = graph.layout.channel_alignment(name);
  const char* kind = std::array{"false", "true", "rigid",
                                "affine"}[static_cast<std::size_t>(alignment_of(graph.config, name))];
  Step step{.name = step_names::channel_alignment(name),
            .stage = Stage::kAlign,
            .settings = {{"channels." + name + ".align", kind}},
            .builds_on = {step_names::channel(kSpecimenChannel), step_names::channel(name)},
            .outputs = {file},
            .repeatable = false};
  step.verify = [file] { read_channel_record(file); };
  step.foresee = [&graph, name] {
    const VolumeInfo info = graph.headers.channel(name);
    return Needs{
        channel_fit_bytes({info.shape, info.voxel_size_um.value_or(Real3{})}, graph.headers.specimen_grid())};
  };
  step.run = [&graph, name](const Provenance& provenance) {
    do_on_root(graph.context, [&] { align_channel(graph, name, provenance); });
  };
  return step;
}

bool has_same_field(const Grid& a, const Grid& b) {
  for (int axis = 0; axis < 3; ++axis) {
    if (std::abs(a.extent_um()[axis] - b.extent_um()[axis]) >
        std::max(a.spacing_um[axis], b.spacing_um[axis]))
      return false;
  }
  return true;
}

ChannelRecord check_channel(const Graph& graph, const std::string& name) {
  const ChannelRecord record = fit_stored_channel(graph, name);
  if (record.finding == Finding::kOff) {
    graph.context.log.warn(
        "Channel '{0}' lies {1:.0f} µm off the specimen, so its numbers by region are wrong. Set "
        "channels.{0}.align to true.",
        name, record.shift_um);
  } else if (record.finding == Finding::kUnchecked &&
             !has_same_field(VolumeReader(graph.layout.channel(name)).grid(0),
                             VolumeReader(graph.layout.specimen()).grid(0))) {
    graph.context.log.warn(
        "Channel '{0}' has another field of view than the specimen. The two are taken to have one centre, "
        "which the images do not "
        "confirm. Look at it in the report, or try channels.{0}.align.",
        name);
  }
  return record;
}

}  // namespace

void add_channel_steps(Graph& graph) {
  for (const auto& [name, channel] : graph.config.channels) {
    if (channel.align != ChannelAlignment::kNone) graph.steps.push_back(channel_alignment_step(graph, name));
  }
}

std::vector<std::string> Graph::steps_of_channel(const std::string& name) const {
  if (name.empty()) return {};
  if (alignment_of(config, name) == ChannelAlignment::kNone) return {step_names::channel(name)};
  return {step_names::channel(name), step_names::channel_alignment(name)};
}

Channel stored_channel(const Layout& layout, const std::string& name, bool aligned) {
  Channel channel{name, layout.channel(name)};
  const Grid own = VolumeReader(channel.file).grid(0), reference = VolumeReader(layout.specimen()).grid(0);
  if (aligned) {
    channel.specimen_from_channel = read_channel_record(layout.channel_alignment(name)).specimen_from_channel;
  } else if (own != reference) {
    channel.specimen_from_channel = assumed_specimen_from_channel(reference, own);
  }
  return channel;
}

Channel Graph::channel(const std::string& name) const {
  if (!config.channels.contains(name)) return {kSpecimenChannel, layout.specimen()};
  return stored_channel(layout, name, alignment_of(config, name) != ChannelAlignment::kNone);
}

const std::vector<FittedChannel>& Graph::fitted_channels() const {
  if (fitted_channels_) return *fitted_channels_;
  std::vector<FittedChannel> fitted;
  fitted.reserve(config.channels.size());
  for (const auto& [name, asked] : config.channels) {
    fitted.push_back({channel(name), asked.align == ChannelAlignment::kNone
                                         ? check_channel(*this, name)
                                         : read_channel_record(layout.channel_alignment(name))});
  }
  return fitted_channels_.emplace(std::move(fitted));
}

}  // namespace pellucid
