#pragma once

#include "workflows/pipeline/records/survey.hpp"
#include "workflows/pipeline/steps/graph.hpp"

/// Files that must neither stay among the results nor be lost go to the folder outdated/. Root only.
namespace pellucid {

/// Moves what lies under the name of the step's output, unless an earlier attempt of the step wrote it.
void set_aside_strangers(const Step& step, const Log& log);

/// Moves exports that came from an earlier registration or channel, and that this run has not replaced.
void set_aside_outdated(const Graph& graph, const Survey& survey);

}  // namespace pellucid
