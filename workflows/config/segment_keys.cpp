#include "workflows/config/keys.hpp"

namespace pellucid {
namespace {

Binding length_if_given(double& variable, double least) {
  return bindings::quiet_by_default(variable, bindings::number(variable, least, 100000, "µm"));
}

Binding segment_entry(SegmentConfig& entry) {
  using namespace bindings;
  const Binding shape = choice(entry.shape, {{"fibres", SegmentShape::kFibres},
                                             {"blobs", SegmentShape::kBlobs},
                                             {"fibers", SegmentShape::kFibres}});
  return map_of_any(
      {{"channel", text(entry.channel)},
       {"shape", shape},
       {"width_um", length_if_given(entry.width_um, 0.01)},
       {"threshold", optional(entry.threshold, [](double& value) { return number(value, 1e-12, 1e12); })},
       {"scribbles", path(entry.scribbles)},
       {"painted_on", text(entry.painted_on)},
       {"mask", text(entry.mask)},
       {"label", optional(entry.label, [](double& value) { return number(value, 0, 1e7); })},
       {"background",
        quiet_by_default(entry.background, or_word("auto", entry.background, text(entry.background)))},
       {"injection", text(entry.injection)}});
}

Binding track_entry(TrackConfig& entry) {
  using namespace bindings;
  tracks::TrackSettings& settings = entry.settings;
  return map_of_any({{"path", path(entry.path)},
                     {"segment", text(entry.segment)},
                     {"channel", text(entry.channel)},
                     {"fit", choice(settings.is_spline, {{"line", false}, {"spline", true}})},
                     {"tip", quiet_by_default(settings.tip, enumerator(settings.tip, tracks::kTipNames))},
                     {"length_um", length_if_given(settings.length_um, 10)},
                     {"sites_um", length_if_given(settings.sites_um, 1)},
                     {"tip_um", length_if_given(settings.tip_um, 0)},
                     {"inserted_um", length_if_given(settings.inserted_um, 10)},
                     {"tissue_scale", auto_or_number(settings.tissue_scale, 0.1, 20)}});
}

}  // namespace

std::vector<Key> segment_keys(Config& config) {
  return {
      {"segment", bindings::named(config.segment, segment_entry),
       "Masks of the specimen or of `channel`, each measured in `regions.csv`. A `shape` and a `width_um` "
       "are enough, and `background` is then as in `detect`. Or the mask is what lies `threshold` grey "
       "values over its background; or what `scribbles` teach, which in a study were `painted_on` one "
       "specimen; or another program's `mask` among the channels, with its `label` or `threshold`. `fibres` "
       "get lengths, and `blobs` a table of objects that serves like one of `points`. `injection` names the "
       "entry that is left out of this one, and by whose volume it is divided."},
      {"tracks", bindings::named(config.tracks, track_entry),
       "Probes' tracks, from a table of `z,y,x` clicked in the specimen or in `channel`, or from a `segment` "
       "of dye, or from the dye along the clicks. Recording sites lie `sites_um` apart, over `length_um`, "
       "from `tip_um` above the tip. `tissue_scale` is the specimen's size over the living brain's; `auto` "
       "takes it from `inserted_um`, or else from the atlas."}};
}

}  // namespace pellucid
