#include "workflows/pipeline/running/preflight.hpp"

#include "core/runtime/error.hpp"
#include "core/runtime/progress.hpp"
#include "workflows/pipeline/running/output_guard.hpp"
#include "workflows/pipeline/running/resources.hpp"
#include "workflows/pipeline/steps/pace.hpp"

namespace pellucid {

Forecast Forecast::of(const std::vector<const Step*>& steps, const Graph& graph,
                      const std::function<std::string(const Step&)>& resumed) {
  const OutputGuard guard(graph.config.input_paths());
  for (const Step& step : graph.steps) guard.check_step(step);
  Forecast forecast;
  for (const Step* step : steps) {
    const bool alone = std::ranges::none_of(
        steps, [&](const Step* other) { return std::ranges::count(step->builds_on, other->name) > 0; });
    const Needs needs = alone && step->foresee_alone ? step->foresee_alone() : step->foresee();
    Needs& stage = forecast.stages[step->stage];
    // An earlier result frees no space until its replacement is whole.
    const Index kept = resumed && step->resumable_bytes ? step->resumable_bytes(resumed(*step)) : 0;
    stage.disk_bytes += std::max<Index>(needs.disk_bytes - kept, 0);
    stage.core_seconds += forecast.core_seconds[step->name] = needs.core_seconds + pace::kAnyStep;
    if (needs.memory_bytes > stage.memory_bytes)
      stage = {needs.memory_bytes, stage.disk_bytes, needs.to_fit, stage.core_seconds};
  }
  return forecast;
}

double wall_seconds(double core_seconds, const Context& context) {
  // The share of their time in which several threads all have work.
  constexpr double kBusyShare = 0.88;
  const int workers = context.threads * context.ranks.size();
  return workers == 1 ? core_seconds : core_seconds / (kBusyShare * workers);
}

Index Forecast::disk_bytes() const {
  Index bytes = 0;
  for (const auto& stage : stages) bytes += stage.second.disk_bytes;
  return bytes;
}

void Forecast::check_fits(const Graph& graph) const {
  const Context& context = graph.context;
  const auto largest =
      std::ranges::max_element(stages, {}, [](const auto& stage) { return stage.second.memory_bytes; });
  if (largest != stages.end() && largest->second.memory_bytes > context.memory_bytes) {
    const auto& [stage, needs] = *largest;
    throw InputError(
        "{} needs {} of memory per rank, but each has {}. {} resources.memory_gb and the job's limit, or "
        "spread "
        "it over more machines.",
        stage_name(stage), format_bytes(needs.memory_bytes), format_bytes(context.memory_bytes),
        needs.to_fit.empty() ? "Raise" : fmt::format("It would fit with `{}`. Or else raise", needs.to_fit));
  }
  const Index available = free_disk_bytes(graph.layout.output());
  if (disk_bytes() > available) {
    const bool exports_dominate =
        stages.contains(Stage::kExport) && 2 * stages.at(Stage::kExport).disk_bytes > disk_bytes();
    throw InputError(
        "This run needs about {} of disk, but '{}' has {} free. Earlier results stay until their "
        "replacements are whole. Free some space, or set {}.",
        format_bytes(disk_bytes()), graph.layout.output().string(), format_bytes(available),
        exports_dominate ? "a coarser export.resolution_um" : "`output` to a larger disk");
  }
}

}  // namespace pellucid
