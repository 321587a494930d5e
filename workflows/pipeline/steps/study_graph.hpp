#pragma once

#include <deque>

#include "workflows/pipeline/records/survey.hpp"
#include "workflows/pipeline/steps/job.hpp"

namespace pellucid {

/// The graphs of several specimens, and the steps of the whole study, which build on theirs. Root only.
class StudyGraph {
 public:
  struct Specimen {
    Specimen(std::string own_name, Config config, const Context& context)
        : name(std::move(own_name)), graph(std::move(config), context) {}

    std::string name;  ///< which no other has
    Graph graph;
    Survey survey{};  ///< of the steps that the study's will build on
  };

  explicit StudyGraph(Context resources) : context(std::move(resources)) {}
  StudyGraph(const StudyGraph&) = delete;
  StudyGraph& operator=(const StudyGraph&) = delete;

  /// Adds a job whose constructor takes an Intake for each specimen, in their order.
  template <class Kind, class... Identity>
  void plan(const std::string& name, const std::filesystem::path& home, Identity&&... identity) {
    Step step{.name = name, .stage = Stage::kExport, .home = home};
    std::vector<Intake> intakes;
    intakes.reserve(specimens.size());
    for (Specimen& specimen : specimens) intakes.emplace_back(specimen.graph, step, prefix_of(specimen.name));
    attach(std::make_shared<Kind>(intakes, std::forward<Identity>(identity)...),
           specimens.at(0).graph.headers, context, step);
    steps.push_back(std::move(step));
  }

  /// Adds an export that builds on no specimen, but on one file of the user's. `work` writes `outputs` in the
  /// folder that it is given.
  void plan_from_file(const std::string& name, const std::filesystem::path& home,
                      const std::filesystem::path& input, const std::vector<std::filesystem::path>& outputs,
                      std::function<void(const Attempt&)> work);

  /// Does the study's steps, finished or not.
  void run() { execute(true); }
  /// Does those that are not finished. If another process is at them, it waits.
  void update() { execute(false); }

  /// Of the only step, or the last.
  StepStatus status() const;
  /// Whether its present result was made from that step of a specimen, which need not be among these.
  bool was_built_on(const std::string& specimen, const std::string& step) const;

  const Context context;
  std::deque<Specimen> specimens;
  std::vector<Step> steps;

 private:
  void execute(bool afresh);
  Survey survey_of_specimens() const;
  static std::string prefix_of(const std::string& specimen) { return specimen + ": "; }

  std::vector<std::filesystem::path> files_;  ///< of the user's, besides the specimens'
};

}  // namespace pellucid
