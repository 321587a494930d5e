#include "core/text/text.hpp"
#include "export/study/measured_regions.hpp"
#include "workflows/config/config_checks.hpp"
#include "workflows/config/segment_settings.hpp"

namespace pellucid {
namespace {

/// Without its side, a segment's column must not read as one of another kind.
void check_segment_name(const Config& config, const std::string& key, const std::string& name) {
  const std::string volume = name + "_mm3";
  const bool is_taken =
      study::describes_tissue(volume) || study::describes_tissue(name + "_fraction") ||
      quantity_of(volume) != nullptr ||
      (name.ends_with("_chance") && config.chosen_points.contains(name.substr(0, name.rfind('_'))));
  if (is_taken)
    throw InputError("{} would give columns such as {}, which mean something else. Give it another name.",
                     key, volume);
}

void check_segment_way(const SegmentConfig& entry, const std::string& key, bool in_study) {
  const detect::SegmentSettings settings = segment_settings_of(entry);
  if (const std::string fault = settings.contradiction(); !fault.empty())
    throw InputError("{} {}.", key, fault);
  if (settings.goes_by_shape() && (entry.shape == SegmentShape::kAny || entry.width_um == 0)) {
    throw InputError(
        "{} must say what to look for: a `shape` (fibres or blobs) and a `width_um`, or a `threshold`, "
        "`scribbles` or a `mask`.",
        key);
  }
  if (!settings.goes_by_shape() && !entry.background.empty() && entry.background != kNoBackground)
    throw InputError("{}.background is used only where the shape decides, and not with a {}. Leave it out.",
                     key, entry.way());
  if (!entry.painted_on.empty() && (entry.scribbles.empty() || !in_study))
    throw InputError(
        "{}.painted_on names the specimen of a study on which `scribbles` were painted. Leave it out.", key);
}

void check_mask_follows(const Config& config, const SegmentConfig& entry, const std::string& key) {
  if (entry.mask.empty() || !config.is_placed(entry.channel) || config.is_placed(entry.mask)) return;
  throw InputError(
      "{} is a mask of '{}', which is aligned, but '{}' is not moved with it. Set channels.{}.align to {}.",
      key, entry.channel, entry.mask, entry.mask, entry.channel);
}

}  // namespace

void check_segments(const Config& config, const std::string& where, bool in_study) {
  for (const auto& [name, entry] : config.segment) {
    const std::string own = "segment." + name, key = fmt::format("{}: {}", where, own);
    check_segment_name(config, key, name);
    check_segment_way(entry, key, in_study);
    if (!entry.channel.empty()) check_names_channel(config, where, own + ".channel", entry.channel);
    if (!entry.mask.empty() && !config.channels.contains(entry.mask)) {
      throw InputError(
          "{}.mask names '{}', which is not one of `channels`. Add the file there, such as `ilastik: {{path: "
          "mask.h5}}`, and give that name.",
          key, entry.mask);
    }
    check_mask_follows(config, entry, key);
    if (const std::string background = entry.background_channel(); !background.empty()) {
      check_names_channel(config, where, own + ".background", background);
      if (background == entry.marked_channel())
        throw InputError("{}.background is the channel that is segmented. Name another, or `none`.", key);
    }
    if (entry.injection.empty()) continue;
    const auto site = config.segment.find(entry.injection);
    if (site == config.segment.end() || !site->second.injection.empty())
      throw InputError(
          "{}.injection names '{}', but must name another entry of `segment`, which has no injection itself.",
          key, entry.injection);
  }
}

void check_tracks(const Config& config, const std::string& where) {
  std::set<std::string> files;
  for (const auto& [name, entry] : config.tracks) {
    const std::string key = fmt::format("{}: tracks.{}", where, name);
    const tracks::TrackSettings& settings = entry.settings;
    if (!files.insert(to_lower(name)).second || !files.insert(to_lower(name) + "_sites").second)
      throw InputError("{} would write the same file as another track. Give it another name.", key);
    if (entry.path.empty() && entry.segment.empty())
      throw InputError("{} needs the `path` of a table of clicks, or a `segment` of dye.", key);
    if (!entry.channel.empty())
      check_names_channel(config, where, "tracks." + name + ".channel", entry.channel);
    if (!entry.segment.empty() && !config.segment.contains(entry.segment))
      throw InputError("{}.segment names '{}', which is no entry of `segment`.", key, entry.segment);
    if (!entry.segment.empty() && !entry.channel.empty() &&
        entry.channel != config.segment.at(entry.segment).marked_channel())
      throw InputError(
          "{}.channel is not that of its segment. Leave it out, and click in the segment's channel.", key);
    if (settings.tip != tracks::Tip::kAuto && entry.path.empty())
      throw InputError("{}.tip is the first or the last click, but there are none. Give two as its `path`.",
                       key);
    if (settings.sites_um == 0 && (settings.length_um > 0 || settings.tip_um > 0))
      throw InputError(
          "{}.sites_um is missing. Set it to the distance from one row of recording sites to the next.", key);
    if (settings.inserted_um > 0 && settings.tissue_scale > 0)
      throw InputError("{} has both `inserted_um` and `tissue_scale`, and each sets the other. Keep one.",
                       key);
  }
}

}  // namespace pellucid
