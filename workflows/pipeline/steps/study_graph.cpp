#include "workflows/pipeline/steps/study_graph.hpp"

#include "workflows/pipeline/records/own_files.hpp"
#include "workflows/pipeline/running/execution.hpp"
#include "workflows/pipeline/running/folder_lock.hpp"
#include "workflows/pipeline/running/output_guard.hpp"

namespace pellucid {

void StudyGraph::execute(bool afresh) {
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
    const FolderLock lock(step.home, afresh ? FolderLock::IfHeld::kRefuse : FolderLock::IfHeld::kWait,
                          context);
    remove_leftovers(step.home);
    const StepStatus& status = survey.look_at(step);
    if (afresh || !status.finished())
      execute_step(step, survey, true, afresh ? "" : std::string(status.why), context);
  }
}

}  // namespace pellucid
