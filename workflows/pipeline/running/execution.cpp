#include "workflows/pipeline/running/execution.hpp"

#include <random>

#include "core/runtime/error.hpp"
#include "core/runtime/progress.hpp"
#include "workflows/pipeline/records/outdated.hpp"
#include "workflows/pipeline/running/failure.hpp"
#include "workflows/pipeline/running/resources.hpp"
#include "workflows/version.hpp"

namespace pellucid {
namespace {

void start(const Step& step, const Survey& survey, const std::string& why, const Log& log) {
  const StepStatus& status = survey[step.name];
  if (!status.obstacle.empty()) throw InputError("{}", status.obstacle);
  if (const auto key = survey.changed_input(step)) throw changed_meanwhile(*key);
  log.info("== {}{}", step.name, why.empty() ? "" : " (" + why + ")");
  // Exports see to that themselves, as they put their files in place.
  if (!step.staged) set_aside_strangers(step, log);
  note_start(step, status.recipe.fingerprint());
}

void record(const Step& step, Survey& survey, double seconds, Index peak_bytes, const Log& log) {
  const Recipe& recipe = survey[step.name].recipe;
  Record record{.step = step.name,
                .program_version = program_version(),
                .recipe = recipe,
                .stamp = recipe.fingerprint(),
                .seconds = seconds,
                .peak_memory_bytes = peak_bytes,
                .defaulted = step.defaulted};
  if (!step.repeatable) record.stamp += fmt::format("-{:08x}", std::random_device()());
  for (const Input& input : step.inputs) record.input_names[input.key] = input.names;
  note_finish(step, record);
  if (step.tidy) step.tidy();
  log.detail("'{}' took {} and {} of memory.", step.name, format_duration(seconds), format_bytes(peak_bytes));
  if (const StepStatus& status = survey.look_at(step); !status.finished())
    throw Error("'{}' ended, but its result is not sound: {}", step.name, status.why);
}

}  // namespace

void execute_step(const Step& step, Survey& survey, bool afresh, const std::string& why,
                  const Context& context) {
  if (context.ranks.any(context.stop_requested()))
    throw Interrupted("Stopped before '{}'. Run the same command again to go on.", step.name);
  const bool spoilt =
      on_root(context, [&] { return read_history(step).is_spoilt() ? "yes" : "no"; }) == "yes";
  do_on_root(context, [&] { start(step, survey, why, context.log); });
  const Provenance provenance{program_version(),
                              on_root(context, [&] { return survey[step.name].recipe.text(); }),
                              on_root(context, [&] { return survey[step.name].recipe.fingerprint(); })};
  const Stopwatch clock;
  const MemoryWatch memory;
  // A step that fails on one rank must not be recorded, nor leave the others waiting for the root.
  const auto& work = (afresh || spoilt) && step.run_afresh ? step.run_afresh : step.run;
  const Outcome outcome = attempt(
      context, [&] { work(provenance); }, step.name + ": ");
  do_on_root(context, [&] {
    const auto key = survey.changed_input(step);
    if (!key) return;
    note_spoilt(step);
    if (outcome.status == kDone) throw changed_meanwhile(*key);
  });
  if (outcome.status != kDone) throw_failure(outcome);
  const auto peak_bytes = static_cast<Index>(context.ranks.max(static_cast<double>(memory.peak_bytes())));
  do_on_root(context, [&] { record(step, survey, clock.seconds(), peak_bytes, context.log); });
}

}  // namespace pellucid
