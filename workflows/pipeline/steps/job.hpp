#pragma once

#include "workflows/pipeline/steps/intake.hpp"
#include "workflows/pipeline/steps/pace.hpp"
#include "workflows/pipeline/steps/pass.hpp"

namespace pellucid {

/// What a job may know before any work. None of it may reach a result.
struct Foresight {
  Headers& headers;
  const Context& context;
  bool alone = false;  ///< whether all that the job builds on is finished, and will stay
};

/// One try at a job.
struct Attempt {
  const Context& context;
  const Provenance& provenance;
  bool resume = true;  ///< whether to go on from what earlier tries have left
  /// Where an export writes, in the place of the results folder.
  std::filesystem::path folder{};
};

/// One step's work. Its constructor takes all that it will use from an Intake, and it can reach nothing else.
/// So its fingerprint is what it was given.
class StepJob {
 public:
  StepJob() = default;
  StepJob(const StepJob&) = delete;
  StepJob& operator=(const StepJob&) = delete;
  virtual ~StepJob() = default;

  /// Checks the inputs' headers, and throws InputError if the job could not succeed. Root only.
  virtual Needs foresee(const Foresight& sight) const = 0;
  /// Collective.
  virtual void run(const Attempt& attempt) const = 0;
  /// May begin, on a thread of its own, what needs the registration alone. Only with one rank.
  virtual void start_ahead(const Context& /*context*/) const {}
  /// Throws if an output that exists is damaged. Root only.
  virtual void verify() const {}
  /// The bytes on disk from which a try with this fingerprint would go on.
  virtual Index resumable_bytes(const std::string& /*fingerprint*/) const { return 0; }
  /// Called once the record is written. Root only.
  virtual void tidy() const {}
  /// What redoing a finished result of an earlier release would correct. Root only.
  virtual std::string correction() const { return ""; }
};

/// A job that searches a channel block by block. It shares its reading with the others that are due.
class SearchJob : public StepJob {
 public:
  /// Reads through the pass, and gives it the blocks. Collective.
  virtual void lead(Pass& pass, const Attempt& attempt) const = 0;
  /// In a pass of its own.
  void run(const Attempt& attempt) const final;
};

/// A job that needs raw voxels in any order, and so can take them from the searches' pass.
class PassFollower {
 public:
  virtual ~PassFollower() = default;
  /// Its next `run` goes on from what it has gathered.
  virtual void follow(Pass& pass, const Context& context) const = 0;
};

/// Lets a step's callbacks stand for the job, which they keep alive. `headers` and `context` must outlive
/// them.
void attach(std::shared_ptr<const StepJob> job, Headers& headers, const Context& context, Step& step);

/// Adds a job of this type to the graph, unless it has one of that name. `identity` says which of its kind it
/// is, such as a channel's name. It is no place for settings.
template <class Kind, class... Identity>
void plan(Graph& graph, const std::string& name, Stage stage, const Identity&... identity) {
  if (std::ranges::count(graph.steps, name, &Step::name) > 0) return;
  Step step{.name = name, .stage = stage, .home = graph.layout.output()};
  Intake intake(graph, step);
  attach(std::make_shared<Kind>(intake, identity...), graph.headers, graph.context, step);
  graph.steps.push_back(std::move(step));
}

}  // namespace pellucid
