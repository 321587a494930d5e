#pragma once

#include "workflows/pipeline/records/survey.hpp"
#include "workflows/pipeline/steps/graph.hpp"

/// Files that must neither stay among the results nor be lost go to the folder outdated/. Root only.
namespace pellucid {

/// Moves a file or folder of `home` there, and never over another.
void set_aside(const std::filesystem::path& home, const std::filesystem::path& name, std::string_view why,
               const Log& log);

/// Moves what lies under the names that a step of the store writes, unless Pellucid wrote it.
void set_aside_strangers(const Step& step, const Log& log);

/// Moves exports that came from an earlier registration or channel, and that this run has not replaced.
void set_aside_outdated(const Graph& graph, const Survey& survey);

}  // namespace pellucid
