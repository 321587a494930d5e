#include "workflows/pipeline/steps/study_graph.hpp"

#include "workflows/pipeline/records/own_files.hpp"
#include "workflows/pipeline/running/execution.hpp"
#include "workflows/pipeline/running/folder_lock.hpp"
#include "workflows/pipeline/running/output_guard.hpp"

namespace pellucid {

void StudyGraph::plan_from_file(const std::string& name, const std::filesystem::path& home,
                                const std::filesystem::path& input,
                                const std::vector<std::filesystem::path>& outputs,
                                std::function<void(const Attempt&)> work) {
  Step step{
      .name = name, .stage = Stage::kExport, .home = home, .foresee = [] { return Needs(); }, .staged = true};
  step.inputs.push_back(
      {"table", {input}, [input] { return is_present(input); }, [input] { return std::vector{input}; }});
  for (const std::filesystem::path& output : outputs) step.outputs.push_back(home / output);
  step.run = [this, identity = step, work = std::move(work)](const Provenance& provenance) {
    write_staged(identity, context, [&](const std::filesystem::path& twin) {
      work({context, provenance, false, twin});
    });
  };
  steps.push_back(std::move(step));
  files_.push_back(input);
}

Survey StudyGraph::survey_of_specimens() const {
  Survey survey;
  for (const Specimen& specimen : specimens) survey.adopt(specimen.survey, prefix_of(specimen.name));
  return survey;
}

StepStatus StudyGraph::status() const {
  Survey survey = survey_of_specimens();
  for (const Step& step : steps) survey.look_at(step);
  return survey[steps.back().name];
}

bool StudyGraph::was_built_on(const std::string& specimen, const std::string& step) const {
  const std::optional<Record> record = read_history(steps.back()).record;
  return record && record->recipe.builds_on.contains(prefix_of(specimen) + step);
}

void StudyGraph::execute(bool afresh) {
  Survey survey = survey_of_specimens();
  OutputGuard guard(files_);
  for (const Specimen& specimen : specimens) guard.protect_results(specimen.graph);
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
      execute_step({&step, true, afresh ? "" : std::string(status.why)}, survey, context);
  }
}

}  // namespace pellucid
