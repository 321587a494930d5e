#include "workflows/pipeline/running/runner.hpp"

#include <fmt/format.h>

#include <fmt/ranges.h>
#include <fstream>
#include <utility>

#include "core/files/atomic_file.hpp"
#include "core/runtime/error.hpp"
#include "core/runtime/progress.hpp"
#include "store/transform/transform.hpp"
#include "workflows/config/documents.hpp"
#include "workflows/config/keys.hpp"
#include "workflows/pipeline/records/outdated.hpp"
#include "workflows/pipeline/records/own_files.hpp"
#include "workflows/pipeline/running/execution.hpp"
#include "workflows/pipeline/running/failure.hpp"
#include "workflows/pipeline/running/folder_lock.hpp"
#include "workflows/pipeline/running/preflight.hpp"
#include "workflows/pipeline/running/resources.hpp"
#include "workflows/pipeline/running/timetable.hpp"
#include "workflows/version.hpp"

namespace pellucid {
namespace {

namespace fs = std::filesystem;

/// `last` as for survey_steps.
Survey survey_of(const Graph& graph, const std::string& last, bool only_uses_registration) {
  Survey survey(default_settings(graph.config.preset), graph.config.registration.preset_name);
  if (only_uses_registration) survey.disregard_environment();
  if (last.empty()) {
    for (const Step& step : graph.steps) survey.look_at(step);
  }
  for (const Step* step : graph.ancestry(last)) survey.look_at(*step);
  return survey;
}

/// The root surveys and decides, and tells the other ranks.
class Runner {
 public:
  Runner(Graph& graph, const RunRequest& request)
      : graph_(graph), request_(request), context_(graph.context) {}

  void run() {
    for (const std::string& remark : graph_.config.remarks) context_.log.warn("{}", remark);
    if (root_says([&] { return plan(); })) {
      const FolderLock lock(graph_.layout.output(), FolderLock::IfHeld::kRefuse, context_);
      const Stopwatch clock;
      start_log();
      do_on_root(context_, [&] { remove_leftovers(graph_.layout.output()); });
      timetable_.emplace(forecast_, context_);
      for (const Step& step : graph_.steps) visit(step);
      do_on_root(context_, [&] { finish(); });
      context_.log.info("Finished in {}. The results are in '{}'.", format_duration(clock.seconds()),
                        graph_.layout.output().string());
    } else {
      context_.log.info("Nothing to do: '{}' is up to date.", graph_.layout.output().string());
    }
    if (request_.last >= Stage::kRegister) do_on_root(context_, [&] { announce_verdict(graph_); });
  }

 private:
  bool root_says(const std::function<bool()>& question) const {
    return on_root(context_, [&] { return question() ? "yes" : "no"; }) == "yes";
  }

  bool verdict_is_failed() const {
    return request_.last >= Stage::kRegister && survey_[step_names::kRegister].finished() &&
           Transform(graph_.layout.transform()).record().verdict == Verdict::kFailed;
  }

  bool is_due(const Step& step, bool failed) const {
    const bool unfinished = request_.forces(step) || !survey_[step.name].finished();
    if (!unfinished || step.stage != Stage::kExport || !failed) return unfinished && request_.includes(step);
    // The report explains a failed verdict, so it is written whichever stage was asked for.
    const auto ready = [&](const std::string& earlier) { return survey_[earlier].finished(); };
    return !step.needs_trust && (request_.includes(step) || std::ranges::all_of(step.builds_on, ready));
  }

  /// Finds every fault that can be found beforehand. False if there is nothing to do.
  bool plan() {
    survey_ = survey_of(graph_, "", request_.first > Stage::kRegister);
    const bool failed = request_.redo_from.value_or(Stage::kExport) == Stage::kExport && verdict_is_failed();
    std::vector<const Step*> due;
    for (const Step& step : graph_.steps) {
      for (const std::string& key : survey_[step.name].offline) {
        if (step.stage != Stage::kIngest || !survey_[step.name].finished()) continue;
        context_.log.info("The files of {} are not there, so what was ingested from them is used.", key);
      }
      if (is_due(step, failed)) due.push_back(&step);
      if (!request_.includes(step)) continue;
      for (const Step* earlier : graph_.ancestry(step.name)) {
        if (earlier->stage < request_.first) require_finished(graph_, survey_, earlier->name);
      }
    }
    const auto resumed = [&](const Step& step) {
      return request_.forces(step) ? "" : survey_[step.name].recipe.fingerprint();
    };
    forecast_ = Forecast::of(due, graph_, resumed);
    forecast_.check_fits(graph_);
    return !due.empty();
  }

  void start_log() const {
    context_.log.copy_to(graph_.layout.log());
    context_.log.detail("{}\n\n{}", version_and_features(), resolved_yaml(graph_.config));
    context_.log.info("Running '{}' on {} × {} (ranks × threads), with {} of memory per rank.",
                      graph_.config.specimen.name, context_.ranks.size(), context_.threads,
                      format_bytes(context_.memory_bytes));
  }

  void visit(const Step& step) {
    // Other specimens of a study may be making the shared atlas at this moment.
    std::optional<FolderLock> shared;
    if (step.home != graph_.layout.output()) shared.emplace(step.home, FolderLock::IfHeld::kWait, context_);
    if (done_.contains(&step) || !is_due_now(step)) return;
    if (step.lead_pass) return run_pass(step);
    if (step.name == step_names::kAtlas && overlaps() && run_beside_specimen(step)) return;
    if (step.stage == Stage::kExport && overlaps() && !std::exchange(started_ahead_, true)) {
      for (const Step* later : due_after(step)) {
        if (later->start_ahead) later->start_ahead();
      }
    }
    timetable_.value().start({&step});
    if (step.stage == Stage::kRegister) release_freed_memory();
    execute_step(as_due(step), survey_, context_);
  }

  /// Whether steps may run beside each other, which fills the time in which one of them waits or has only one
  /// thread's work.
  bool overlaps() const {
    constexpr Index kLeastMemory = Index{2} << 30;
    return context_.ranks.size() == 1 && context_.threads > 1 && context_.memory_bytes >= kLeastMemory;
  }

  /// Not if the specimen takes long: a fault in the atlas must show at once, and there is little to gain.
  bool run_beside_specimen(const Step& atlas) {
    constexpr double kMostCoreSeconds = 5;
    const Step& specimen =
        *std::ranges::find(graph_.steps, step_names::channel(kSpecimenChannel), &Step::name);
    const auto forecast = forecast_.core_seconds.find(specimen.name);
    if (!specimen.builds_on.empty() || forecast == forecast_.core_seconds.end() ||
        forecast->second > kMostCoreSeconds || !is_due_now(specimen))
      return false;
    timetable_.value().start({&atlas, &specimen});
    execute_side_by_side(as_due(atlas), as_due(specimen), survey_, context_);
    done_.insert(&specimen);
    return true;
  }

  /// Each is looked at, since whether one is due follows from those before it.
  std::vector<const Step*> due_after(const Step& step) {
    std::vector<const Step*> due;
    for (const Step& later : std::span(&step + 1, graph_.steps.data() + graph_.steps.size())) {
      if (is_due_now(later)) due.push_back(&later);
    }
    return due;
  }

  bool is_due_now(const Step& step) {
    return root_says([&] {
      survey_.look_at(step);
      if (&step == &*std::ranges::find(graph_.steps, Stage::kExport, &Step::stage))
        failed_ = verdict_is_failed();
      return is_due(step, failed_);
    });
  }

  DueStep as_due(const Step& step) const {
    const bool forced = request_.forces(step);
    return {&step, forced,
            forced                     ? "asked for with --from"
            : context_.ranks.is_root() ? survey_[step.name].why
                                       : ""};
  }

  /// With every later step that is due and can share it. No search builds on another.
  void run_pass(const Step& first) {
    std::vector<DueStep> searches{as_due(first)};
    std::vector<const Step*> followers, all{&first};
    for (const Step* later : due_after(first)) {
      if (later->lead_pass) searches.push_back(as_due(*later));
      if (later->follow_pass) followers.push_back(later);
      if (later->lead_pass || later->follow_pass) all.push_back(later);
    }
    timetable_.value().start(all);
    execute_pass(searches, followers, survey_, context_);
    for (const DueStep& search : searches) done_.insert(search.step);
  }

  void finish() const {
    if (request_.last == Stage::kExport || failed_) set_aside_outdated(graph_, survey_);
    std::error_code absent;
    if (fs::equivalent(graph_.layout.settings(), graph_.config.file, absent)) return;
    write_settings();
  }

  /// A result that is kept has the defaults of the version that made it.
  void write_settings() const {
    constexpr std::string_view kHeading = "# The settings of the last run here, by Pellucid ";
    const fs::path file = graph_.layout.settings();
    std::string first_line;
    if (fs::is_regular_file(fs::symlink_status(file))) std::getline(std::ifstream(file), first_line);
    if (is_taken(file) && !first_line.starts_with(kHeading))
      set_aside(file.parent_path(), file.filename(), "Pellucid did not write it", context_.log);

    Settings as_used;
    for (const Step& step : graph_.steps) {
      const StepStatus& status = survey_[step.name];
      if (!status.finished() || !status.record) continue;
      for (const auto& [key, value] : status.record->recipe.settings) {
        if (step.defaulted.contains(key)) as_used[key] = value;
      }
    }
    write_file(file,
               fmt::format("{}{}.\n{}", kHeading, program_version(), resolved_yaml(graph_.config, as_used)));
  }

  Graph& graph_;
  const RunRequest& request_;
  const Context& context_;
  std::set<const Step*> done_;  ///< ahead of their turn
  bool started_ahead_ = false;
  std::optional<Timetable> timetable_;
  // Known to the root alone:
  Survey survey_;
  Forecast forecast_;
  bool failed_ = false;
};

}  // namespace

void run_steps(Graph& graph, const RunRequest& request) { Runner(graph, request).run(); }

Survey survey_steps(const Graph& graph) { return survey_steps(graph, ""); }

Survey survey_steps(const Graph& graph, const std::string& last) {
  return survey_of(graph, last, !last.empty());
}

void require_finished(const Graph& graph, const Survey& survey, const std::string& step) {
  for (const Step* earlier : graph.ancestry(step)) {
    const StepStatus& status = survey[earlier->name];
    if (status.finished()) continue;
    throw InputError("In '{}', '{}' {}. First do `pellucid run` on '{}', with the same settings.",
                     graph.layout.output().string(), earlier->name,
                     status.why.empty() ? "has not run yet" : "is not up to date (" + status.why + ")",
                     graph.config.file.string());
  }
}

void announce_verdict(const Graph& graph) {
  const RegistrationRecord record = Transform(graph.layout.transform()).record();
  const std::string reasons = fmt::format("{}", fmt::join(record.reasons, " "));
  const std::string report = graph.layout.report().string();
  if (record.verdict == Verdict::kFailed) {
    throw UntrustedResult("The registration failed. {} See '{}'.", reasons, report);
  }
  if (record.verdict == Verdict::kDoubtful) {
    graph.context.log.warn("The registration is doubtful. {} See '{}'.", reasons, report);
  }
}

}  // namespace pellucid
