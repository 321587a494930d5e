#pragma once

#include "export/statistics/cohort.hpp"
#include "workflows/pipeline/steps/study_graph.hpp"

namespace pellucid::jobs {

/// The steps of a specimen's that a comparison builds on, besides its summary, which must be finished.
std::vector<std::string> compared_steps(const Graph& graph);

/// `findings` gets a few lines on what differs, once the step has run. `listed` are all the
/// specimens that the user gave, with those that are left out.
void plan_comparison(StudyGraph& study, const std::filesystem::path& folder, const CompareConfig& settings,
                     const std::vector<study::Subject>& listed, std::string& findings);
/// The same for a table in `collect`'s form.
void plan_table_comparison(StudyGraph& study, const std::filesystem::path& table,
                           const std::filesystem::path& folder, const CompareConfig& settings,
                           std::string& findings);

}  // namespace pellucid::jobs
