#include "workflows/commands/shared.hpp"
#include "workflows/pipeline/running/failure.hpp"
#include "workflows/pipeline/running/runner.hpp"

namespace pellucid {
namespace {

/// The voxels that a preview keeps of a stack.
Index3 preview_shape(const Grid& raw, const Grid& atlas) {
  // A stack of so few voxels takes seconds, and is read whole.
  constexpr Index kFewVoxels = 32'000'000;
  // Along the brain. For a mouse these make voxels of 50 µm, and planes up to 115 µm apart.
  constexpr double kVoxelsAlongBrain = 265, kFewestPlanesAlongBrain = 115;
  // Many files cannot skip rows, so planes are left out until under 5% of them remain, if they are that
  // close.
  constexpr double kPlaneStep = 23;
  if (voxel_count(raw.shape) <= kFewVoxels) return raw.shape;
  const double brain_um = std::min(std::ranges::max(raw.extent_um()), std::ranges::max(atlas.extent_um()));
  Index3 shape{};
  for (int axis = 0; axis < 3; ++axis) {
    double step = brain_um / kVoxelsAlongBrain / raw.spacing_um[axis];
    if (axis == 0)
      step = std::max(step, std::min(kPlaneStep, brain_um / kFewestPlanesAlongBrain / raw.spacing_um[0]));
    shape[axis] = std::clamp<Index>(std::llround(to_real(raw.shape)[axis] / step), 2, raw.shape[axis]);
  }
  return shape;
}

/// The same registration on the thinned stack, with nothing to export but the table and the pages.
Config preview_config(const Config& full, const Context& context) {
  Headers headers(full, context.log, context.log);
  const OpenedVolume& whole = headers.volume(headers.specimen_request());
  const Grid raw = headers.specimen_grid();
  Config config = full;
  config.preview = {whole, raw, preview_shape(raw, headers.atlas_grid())};
  config.output /= "preview";
  config.channels.clear();
  config.points.clear();
  config.chosen_points.clear();
  config.detect.clear();
  config.segment.clear();
  config.tracks.clear();
  config.parcellations.clear();
  if (config.registration_template.of_study) config.registration_template = {};
  config.exports = {};
  config.exports.labels.clear();
  if (config.preview->thins()) config.align.resolution_um = 0;
  return config;
}

void preview(const Arguments& arguments, const Context& launch) {
  for_each_specimen(chosen_configs(arguments), launch, [&](const Config& full) {
    const Context context = context_for(full, launch);
    // The root goes first, in case the atlas has to be downloaded.
    std::optional<Config> config;
    do_on_root(context, [&] { config = preview_config(full, context); });
    Graph graph(config ? *config : preview_config(full, context), context);
    run_steps(graph, {});
    do_on_root(context, [&] {
      print_result(context,
                   fmt::format("{}: {}. See '{}'.\n", full.specimen.name,
                               read_verdict(graph.layout.summary()), graph.layout.report().string()));
    });
  });
}

}  // namespace

Command preview_command() {
  return {"preview",
          "Register from a small part of the raw data, for a verdict and a report in minutes",
          config_parameters(),
          {"pellucid preview brain.yaml", "pellucid preview brain.yaml --set specimen.orientation=auto"},
          preview};
}

}  // namespace pellucid
