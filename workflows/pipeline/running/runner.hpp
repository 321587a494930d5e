#pragma once

#include "workflows/pipeline/records/survey.hpp"
#include "workflows/pipeline/steps/graph.hpp"

namespace pellucid {

struct RunRequest {
  /// Stages before `first` must be finished already, as far as they are built on.
  Stage first = Stage::kIngest;
  Stage last = Stage::kExport;
  /// From this stage on, finished steps are redone too.
  std::optional<Stage> redo_from{};

  bool includes(const Step& step) const { return first <= step.stage && step.stage <= last; }
  bool forces(const Step& step) const { return redo_from && *redo_from <= step.stage && includes(step); }
};

/// Runs the steps that are not up to date. Throws UntrustedResult, after writing the report, if the verdict
/// is "failed". Collective.
void run_steps(Graph& graph, const RunRequest& request);

Survey survey_steps(const Graph& graph);
/// For a command that only uses results. Of one step and all that it builds on, which spares a look at every
/// chunk of every export.
Survey survey_steps(const Graph& graph, const std::string& last);
/// Throws InputError unless the step and all that it builds on are finished.
void require_finished(const Graph& graph, const Survey& survey, const std::string& step);
/// Throws UntrustedResult if the finished registration's verdict is "failed", and warns if it is "doubtful".
void announce_verdict(const Graph& graph);

}  // namespace pellucid
