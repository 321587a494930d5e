// The graph's answers on where further channels lie.

#include "export/labelling/site_spool.hpp"
#include "solver/channel/align_channel.hpp"
#include "workflows/pipeline/steps/graph.hpp"

namespace pellucid {
namespace {

bool has_same_field(const Grid& a, const Grid& b) {
  for (int axis = 0; axis < 3; ++axis) {
    if (std::abs(a.extent_um()[axis] - b.extent_um()[axis]) >
        std::max(a.spacing_um[axis], b.spacing_um[axis]))
      return false;
  }
  return true;
}

ChannelRecord check_channel(const Graph& graph, const std::string& name) {
  using Finding = ChannelRecord::Finding;
  const Context& context = graph.context;
  const VolumeReader channel(graph.layout.channel(name), context.threads),
      specimen(graph.layout.specimen(), context.threads);
  ChannelRecord record = fit_channel(channel, specimen, ChannelAlignment::kNone, context);
  if (!record.reversed_axes.empty()) {
    context.log.warn(
        "Channel '{0}' {1}, so its numbers by region are wrong. Save it as the specimen lies: "
        "channels.{0}.align cannot turn it over.",
        name, describe_reversal(record));
  } else if (record.finding == Finding::kOff) {
    context.log.warn(
        "Channel '{0}' lies {1:.0f} µm off the specimen, so its numbers by region are wrong. Set "
        "channels.{0}.align to true.",
        name, record.shift_um);
  } else if (record.finding == Finding::kUnchecked && !has_same_field(channel.grid(0), specimen.grid(0))) {
    context.log.warn(
        "Channel '{0}' has another field of view than the specimen. The two are taken to have one centre, "
        "which the "
        "images do not confirm. Look at it in the report, or try channels.{0}.align.",
        name);
  }
  return record;
}

}  // namespace

std::vector<std::string> Graph::steps_of_channel(const std::string& name) const {
  if (name.empty()) return {};
  if (!config.is_placed(name)) return {step_names::channel(name)};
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
  Channel channel = config.channels.contains(name) ? stored_channel(layout, name, config.is_placed(name))
                                                   : Channel{kSpecimenChannel, layout.specimen()};
  if (config.exports.labels.empty() || config.exports.resolution_um != 0) return channel;
  std::shared_ptr<SiteSpool>& spool = spools_[channel.specimen_from_channel ? name : kSpecimenChannel];
  if (!spool)
    spool =
        std::make_shared<SiteSpool>(layout.store(), context.ranks.size() * (1 + std::ssize(config.channels)));
  channel.spool = spool;
  return channel;
}

const std::vector<FittedChannel>& Graph::fitted_channels() const {
  if (fitted_channels_) return *fitted_channels_;
  std::vector<FittedChannel> fitted;
  fitted.reserve(config.channels.size());
  for (const auto& [name, asked] : config.channels) {
    fitted.push_back({channel(name), asked.is_placed() ? read_channel_record(layout.channel_alignment(name))
                                                       : check_channel(*this, name)});
  }
  return fitted_channels_.emplace(std::move(fitted));
}

}  // namespace pellucid
