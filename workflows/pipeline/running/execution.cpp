#include "workflows/pipeline/running/execution.hpp"

#include <fmt/ranges.h>

#include <future>
#include <random>

#include "core/runtime/error.hpp"
#include "core/runtime/progress.hpp"
#include "workflows/pipeline/records/outdated.hpp"
#include "workflows/pipeline/running/failure.hpp"
#include "workflows/pipeline/running/resources.hpp"
#include "workflows/pipeline/steps/pass.hpp"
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

/// A step from the note of its start to its record. Collective.
class Execution {
 public:
  Execution(const DueStep& due, Survey& survey, const Context& context)
      : step_(*due.step), survey_(survey), context_(context) {
    if (context.ranks.any(context.stop_requested()))
      throw Interrupted("Stopped before '{}'. Run the same command again to go on.", step_.name);
    const bool spoilt =
        on_root(context, [&] { return read_history(step_).is_spoilt() ? "yes" : "no"; }) == "yes";
    resumes_ = !due.afresh && !spoilt;
    do_on_root(context, [&] { start(step_, survey, due.why, context.log); });
    provenance_ = {program_version(), on_root(context, [&] { return survey[step_.name].recipe.text(); }),
                   on_root(context, [&] { return survey[step_.name].recipe.fingerprint(); })};
  }

  std::string heading() const { return step_.name + ": "; }
  void run() const { (!resumes_ && step_.run_afresh ? step_.run_afresh : step_.run)(provenance_); }
  void lead(Pass& pass) const { step_.lead_pass(pass, provenance_, resumes_); }

  /// A step that fails on one rank must not be recorded, nor leave the others waiting for the root.
  void carry_out(const std::function<void()>& work) {
    const Stopwatch clock;
    const Outcome outcome = attempt(context_, work, heading());
    account_for(outcome, clock.seconds());
    if (outcome.status != kDone) throw_failure(outcome);
  }

  /// For work that it has shared with others.
  void account_for(const Outcome& outcome, double seconds) {
    seconds_ += seconds;
    do_on_root(context_, [&] {
      const auto key = survey_.changed_input(step_);
      if (!key) return;
      note_spoilt(step_);
      if (outcome.status == kDone) throw changed_meanwhile(*key);
    });
  }

  void finish(const MemoryWatch& memory) {
    const auto peak_bytes = static_cast<Index>(context_.ranks.max(static_cast<double>(memory.peak_bytes())));
    do_on_root(context_, [&] { record(step_, survey_, seconds_, peak_bytes, context_.log); });
  }

 private:
  const Step& step_;
  Survey& survey_;
  const Context& context_;
  Provenance provenance_;
  bool resumes_ = true;
  double seconds_ = 0;
};

}  // namespace

void execute_step(const DueStep& due, Survey& survey, const Context& context) {
  Execution execution(due, survey, context);
  const MemoryWatch memory;
  execution.carry_out([&] { execution.run(); });
  execution.finish(memory);
}

void execute_side_by_side(const DueStep& first, const DueStep& second, Survey& survey,
                          const Context& context) {
  std::array executions{Execution(first, survey, context), Execution(second, survey, context)};
  const MemoryWatch memory;
  const auto timed = [&](const Execution& execution) {
    const Stopwatch clock;
    const Outcome outcome = attempt(
        context, [&] { execution.run(); }, execution.heading());
    return std::pair(outcome, clock.seconds());
  };
  const Stopwatch clock;
  auto of_first = std::async(std::launch::async, timed, std::cref(executions[0]));
  const auto of_second = timed(executions[1]);
  const std::array ends{of_first.get(), of_second};
  // So that their times add up to what has passed.
  const double share = clock.seconds() / (ends[0].second + ends[1].second);
  for (std::size_t i = 0; i < ends.size(); ++i) {
    executions[i].account_for(ends[i].first, share * ends[i].second);
    if (ends[i].first.status == kDone) executions[i].finish(memory);
  }
  for (const auto& [outcome, seconds] : ends) {
    if (outcome.status != kDone) throw_failure(outcome);
  }
}

void execute_pass(std::span<const DueStep> searches, std::span<const Step* const> followers, Survey& survey,
                  const Context& context) {
  const MemoryWatch memory;
  Pass pass(context);
  std::vector<Execution> executions;
  std::vector<std::string> names;
  for (const DueStep& due : searches) {
    Execution& execution = executions.emplace_back(due, survey, context);
    execution.carry_out([&] { execution.lead(pass); });
    names.push_back(due.step->name);
  }
  const Stopwatch clock;
  std::vector<double> shares(searches.size());
  const auto read = [&] {
    for (const Step* follower : followers) follower->follow_pass(pass);
    release_freed_memory();
    shares = pass.run();
    release_freed_memory();
  };
  const Outcome outcome = attempt(context, read, fmt::format("{}: ", fmt::join(names, ", ")));
  for (std::size_t i = 0; i < executions.size(); ++i)
    executions[i].account_for(outcome, shares[i] * clock.seconds());
  if (outcome.status != kDone) throw_failure(outcome);
  for (std::size_t i = 0; i < executions.size(); ++i) {
    executions[i].carry_out([&] {
      if (context.ranks.is_root()) pass.finish(i);
    });
    executions[i].finish(memory);
  }
}

}  // namespace pellucid
