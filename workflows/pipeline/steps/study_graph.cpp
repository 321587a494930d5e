#include "workflows/pipeline/steps/study_graph.hpp"

#include "workflows/pipeline/records/own_files.hpp"
#include "workflows/pipeline/running/execution.hpp"
#include "workflows/pipeline/running/folder_lock.hpp"
#include "workflows/pipeline/running/output_guard.hpp"

namespace pellucid {

void StudyGraph::run() {
  Survey survey;
  OutputGuard guard;
  for (const Specimen& specimen : specimens) {
    survey.adopt(specimen.survey, prefix_of(specimen));
    guard.protect_results(specimen.graph);
  }
  for (const Step& step : steps) {
    guard.check_step_in_named_folder(step);
    step.foresee();
  }
  for (const Step& step : steps) {
    const FolderLock lock(step.home, FolderLock::IfHeld::kRefuse, context);
    remove_leftovers(step.home);
    survey.look_at(step);
    execute_step(step, survey, true, "", context);
  }
}

}  // namespace pellucid
