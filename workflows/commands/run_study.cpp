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

/// Adds a specimen, unless its fit to the atlas has failed. If it has none yet, returns why.
std::optional<std::string> add_if_fitted(StudyGraph& study, const Config& config) {
  auto& [name, graph, survey] = study.specimens.emplace_back(config.specimen.name, config, study.context);
  survey = survey_steps(graph, step_names::kFirstFit);
  for (const Step* step : graph.ancestry(step_names::kFirstFit)) {
    const StepStatus& status = survey[step->name];
    if (status.finished()) continue;
    std::string why = status.why.empty() ? "is not yet" : "is not up to date (" + status.why + ")";
    study.specimens.pop_back();
    return why;
  }
  graph.headers.forget();
  if (Transform(graph.layout.first_transform()).record().verdict == Verdict::kFailed) {
    study.context.log.warn("'{}' is left out of the study's template, as its fit to the atlas failed.", name);
    study.specimens.pop_back();
  }
  return std::nullopt;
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
    if (failures.contains(name)) continue;
    if (const auto why = add_if_fitted(study, own == chosen.end() ? member : *own)) {
      throw InputError(
          "registration.template is `study`, which needs every specimen fitted to the atlas first, and '{}' "
          "{}. Do `pellucid run --until align` on '{}' with all its specimens, or take that one out of the "
          "file.",
          name, *why, member.file.string());
    }
  }
  if (study.specimens.empty()) {
    throw InputError(
        "No specimen has a sound fit to the atlas, so the study has no template. Run with `--set "
        "registration.template=atlas` for reports that say why.");
  }
  jobs::plan_template(study, any.study_output.value_or(""));
  for (const auto& [name, outcome] : failures) {
    if (study.was_built_on(name, step_names::kFirstFit)) {
      throw InputError(
          "'{}' is part of the study's template, and ended with an error: {} Going on without it would "
          "change every animal's result. Mend that, or take it out of '{}'.",
          name, outcome.message, any.file.string());
    }
    context.log.warn("'{}' is left out of the study's template, as it ended with an error.", name);
  }
  if (study.specimens.size() == 1)
    context.log.warn(
        "The study's template has one animal, which it cannot help. Add more, or set `template: atlas`.");
  study.update();
}

}  // namespace

std::vector<std::string> describe_outdated_templates(const std::vector<Config>& configs, Context context) {
  context.log = Log::silent();
  context.ranks = {};
  std::vector<std::string> sentences;
  std::set<std::filesystem::path> seen;
  for (const Config& config : configs) {
    if (config.template_members == nullptr || !seen.insert(config.file).second) continue;
    StudyGraph study(context);
    for (const Config& member : *config.template_members) add_if_fitted(study, member);
    if (study.specimens.empty()) continue;
    jobs::plan_template(study, config.study_output.value_or(""));
    if (const StepStatus status = study.status(); status.state == State::kStale) {
      sentences.push_back(fmt::format(
          "The study's template is not up to date ({}). `pellucid run` on '{}' makes it anew, and registers "
          "every animal again.",
          status.why, config.file.string()));
    }
  }
  return sentences;
}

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
