#pragma once

#include "workflows/pipeline/steps/study_graph.hpp"

namespace pellucid::jobs {

/// The steps of a specimen's that a comparison builds on, besides its summary, which must be finished.
std::vector<std::string> compared_steps(const Graph& graph);

/// `findings` gets a few lines on what differs, once the step has run.
void plan_comparison(StudyGraph& study, const std::filesystem::path& folder, const CompareConfig& settings,
                     std::string& findings);
/// The same for a table in `collect`'s form.
void plan_table_comparison(StudyGraph& study, const std::filesystem::path& table,
                           const std::filesystem::path& folder, const CompareConfig& settings,
                           std::string& findings);

}  // namespace pellucid::jobs
