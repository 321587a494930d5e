#pragma once

#include <filesystem>
#include <functional>
#include <map>
#include <optional>
#include <set>
#include <vector>

#include "core/geometry/box.hpp"
#include "store/provenance.hpp"

namespace pellucid {

enum class Stage { kIngest, kAlign, kRegister, kExport };
inline constexpr std::array kStages{Stage::kIngest, Stage::kAlign, Stage::kRegister, Stage::kExport};

inline std::string stage_name(Stage stage) {
  return std::array{"ingest", "align", "register", "export"}[static_cast<std::size_t>(stage)];
}

inline std::optional<Stage> stage_named(const std::string& name) {
  const auto* const found = std::ranges::find(kStages, name, stage_name);
  return found == kStages.end() ? std::nullopt : std::optional(*found);
}

/// Files of the user's that a step reads.
struct Input {
  std::string key;  ///< the YAML key that names them
  /// What the configuration calls them, in each way that still means them after a move.
  std::vector<std::string> names;
  /// False when they are offline or not yet downloaded.
  std::function<bool()> present;
  std::function<std::vector<std::filesystem::path>()> files;
  /// Whether even small files are known by their names, sizes and times, so that they need not be read.
  bool unread = false;
  /// Takes the place of `files` for an input that has none.
  std::function<std::string()> digest{};
  /// What its files' contents leave unsaid: see OpenedVolume.
  std::function<std::string()> arrangement{};
};

class Pass;

struct Needs {
  Index memory_bytes = 0;  ///< per rank
  Index disk_bytes = 0;
  std::string to_fit{};     ///< the setting with which less memory would do, if there is one
  double core_seconds = 0;  ///< of all threads of all ranks, at the pace of pace.hpp
};

/// The unit of work that is either finished or not: one channel's ingest, the affine, one export. The
/// program's own are made from jobs (job.hpp), in which nothing is listed apart from its use.
struct Step {
  std::string name;
  Stage stage = Stage::kIngest;
  /// The results folder that holds its outputs and its record.
  std::filesystem::path home{};

  // All that its result depends on:
  std::map<std::string, std::string> settings{};  ///< YAML keys, and as $NAME the environment's variables
  std::vector<Input> inputs{};
  std::vector<std::string> builds_on{};  ///< the names of earlier steps

  /// The first is always written, and the others may be.
  std::vector<std::filesystem::path> outputs{};
  /// The checkpoint or the shards, from which an interrupted attempt goes on.
  std::filesystem::path resumes_from{};
  /// Whether a rerun gives the very same result. If not, what builds on it is redone after each rerun.
  bool repeatable = true;
  /// Whether it is left out after a failed verdict.
  bool needs_trust = false;

  /// Throws if an output that exists is damaged. Root only.
  std::function<void()> verify{};
  /// Checks the inputs' headers, and throws InputError if the step could not succeed. Root only.
  std::function<Needs()> foresee{};
  /// Collective.
  std::function<void(const Provenance&)> run{};

  /// The keys among `settings` that the user left to their defaults.
  std::set<std::string> defaulted{};
  /// Takes the place of `foresee` where nothing that the step builds on is to be redone.
  std::function<Needs()> foresee_alone{};
  /// Takes the place of `run` where the step is to ignore what earlier attempts have left.
  std::function<void(const Provenance&)> run_afresh{};
  /// The bytes on disk from which an attempt with this fingerprint would go on.
  std::function<Index(const std::string& fingerprint)> resumable_bytes{};
  /// Called once the record is written. Root only.
  std::function<void()> tidy{};
  /// Whether it writes in a hidden folder, and then puts its outputs in place all together.
  bool staged = false;
  /// What redoing a finished result would correct, if anything. Root only.
  std::function<std::string()> correction{};
  /// Those of `builds_on` that only add columns. A result of release 0.2 is finished without them.
  std::set<std::string> unknown_to_old_results{};
  /// If it is a search: takes the place of `run`, and leaves its blocks to a pass. Collective.
  std::function<void(Pass&, const Provenance&, bool resume)> lead_pass{};
  /// Lets it begin its work during the pass of earlier steps, when all else that it reads there is finished.
  std::function<void(Pass&)> follow_pass{};
  /// Lets it begin what needs the registration alone, beside the steps before it.
  std::function<void()> start_ahead{};
};

}  // namespace pellucid
