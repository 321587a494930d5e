#include "workflows/commands/run_study.hpp"

#include "core/runtime/error.hpp"
#include "store/transform/transform.hpp"
#include "workflows/commands/shared.hpp"
#include "workflows/pipeline/jobs/study_template.hpp"
#include "workflows/pipeline/running/failure.hpp"

namespace pellucid {
namespace {

/// The error of each specimen that has had one, by its name.
using Failures = std::map<std::string, Outcome>;

/// Adds a specimen, unless its fit has failed. Throws InputError if it has none yet.
void add_if_fitted(StudyGraph& study, const Config& config) {
  auto& [name, graph, survey] = study.specimens.emplace_back(config.specimen.name, config, study.context);
  survey = survey_steps(graph, step_names::kFirstFit);
  if (const StepStatus& fit = survey[step_names::kFirstFit]; !fit.finished()) {
    throw InputError(
        "registration.template is `study`, which needs every specimen fitted to the atlas first, and '{}' "
        "{}. Do "
        "`pellucid run --until align` on '{}' with all its specimens, or take that one out of the file.",
        name, fit.why.empty() ? "is not yet" : "is not up to date (" + fit.why + ")", config.file.string());
  }
  graph.headers.forget();
  if (Transform(graph.layout.first_transform()).record().verdict != Verdict::kFailed) return;
  study.context.log.warn("'{}' is left out of the study's template, as its fit to the atlas failed.", name);
  study.specimens.pop_back();
}

/// `context` is the root's alone.
void update_template(const std::vector<Config>& chosen, const Config& any, const Failures& failures,
                     const Context& context) {
  StudyGraph study(context);
  for (const Config& member : *any.template_members) {
    const std::string& name = member.specimen.name;
    // The chosen may have arrays in the place of files.
    const auto own =
        std::ranges::find(chosen, name, [](const Config& config) { return config.specimen.name; });
    if (failures.contains(name)) {
      context.log.warn("'{}' is left out of the study's template, as it ended with an error.", name);
    } else {
      add_if_fitted(study, own == chosen.end() ? member : *own);
    }
  }
  if (study.specimens.empty()) {
    throw InputError(
        "No specimen has a sound fit to the atlas, so the study has no template. Run with `--set "
        "registration.template=atlas` for reports that say why.");
  }
  jobs::plan_template(study, any.study_output.value_or(""));
  study.update();
}

}  // namespace

void run_study(const std::vector<Config>& chosen, const RunRequest& request, const Context& context,
               const SpecimenRunner& run) {
  const auto member =
      std::ranges::find_if(chosen, [](const Config& config) { return config.template_members != nullptr; });
  if (member == chosen.end() || request.last < Stage::kRegister || request.first > Stage::kRegister)
    return for_each_specimen(chosen, context, [&](const Config& config) { run(config, request); });

  Failures failures;
  for (const Config& config : chosen) {
    if (request.first > Stage::kAlign) break;
    const Outcome outcome = attempt(context, [&] {
      run(config, {request.first, Stage::kAlign, request.redo_from});
    });
    context.log.copy_to({});
    if (outcome.status == kDone) continue;
    if (outcome.interrupted || chosen.size() == 1) throw_failure(outcome);
    context.log.info("Error in '{}': {}", config.specimen.name, outcome.message);
    failures[config.specimen.name] = outcome;
  }
  Context alone = context_for(*member, context);
  alone.ranks = {};
  do_on_root(context, [&] { update_template(chosen, *member, failures, alone); });

  RunRequest rest = request;
  if (rest.redo_from) rest.redo_from = std::max(*rest.redo_from, Stage::kRegister);
  for_each_specimen(chosen, context, [&](const Config& config) {
    if (failures.contains(config.specimen.name)) throw_failure(failures.at(config.specimen.name));
    run(config, rest);
  });
}

}  // namespace pellucid
